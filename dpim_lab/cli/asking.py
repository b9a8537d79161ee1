"""`dpim connect`, `release`, `fail` and `repair`: one request to a running lab."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from controller_shared.errors import InputError, unknown
from controller_shared.network.service import Service
from controller_shared.network.units import bandwidth_quanta
from dpim_lab.cli import options
from dpim_lab.cli.output import Document, listed, print_json, printable, warn

if TYPE_CHECKING:
    from controller_shared.client.client import Client

_KINDS = ("link", "node", "srlg")
_IDS_SHOWN = 12

Kind = Annotated[str, typer.Argument(metavar="link|node|srlg", help="What fails as one.")]
First = Annotated[
    str, typer.Argument(metavar="NAME", help="A node, a risk group, a link's id or its one end.")
]
Second = Annotated[str | None, typer.Argument(metavar="END", help="A link's other end.")]


def connect(
    source: Annotated[str, typer.Argument(metavar="A", help="The ingress.")],
    target: Annotated[str, typer.Argument(metavar="B", help="The egress.")],
    bandwidth: Annotated[str, typer.Option(metavar="W", help="In the unit of the links' capacity.")],
    name: Annotated[str | None, typer.Option("--id", metavar="ID", help="[default: a new one]")] = None,
    service: Annotated[
        str, typer.Option("--class", metavar="NAME", help=f"One of {', '.join(Service)}.")
    ] = "protected",
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Ask a running lab for a connection. Exits with 1 if it is blocked."""
    from dpim_lab.lab.remote import actions
    from scenarios.files.quantities import plain_number

    try:
        amount = plain_number(bandwidth)
    except InputError as error:
        raise InputError(f"--bandwidth: {error}") from None
    bandwidth_quanta(amount)
    if service not in list(Service):
        raise InputError(unknown("class", service, [each.value for each in Service]))
    answer = _ask(
        broker, lab, lambda client: actions.connect(client, source, target, amount, name, Service(service))
    )
    _show(answer, as_json, _connection_lines)
    if answer["status"] == "blocked":
        raise typer.Exit(1)


def release(
    name: Annotated[str, typer.Argument(metavar="ID", help="The connection.")],
    source: Annotated[
        str | None, typer.Option(metavar="NODE", help="Its ingress, should two have the same id.")
    ] = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Release a connection of a running lab."""
    from dpim_lab.lab.remote import actions

    _show(_ask(broker, lab, lambda client: actions.release(client, name, source)), as_json, _connection_lines)


def _fault_command(action: Literal["fail", "repair"], about: str) -> Callable[..., None]:
    def command(
        kind: Kind,
        a: First,
        b: Second = None,
        broker: options.BrokerUrl = None,
        lab: options.LabName = "default",
        as_json: options.AsJson = False,
    ) -> None:
        from dpim_lab.lab.remote.actions import apply_fault
        from scenarios.scenario import Fault

        if kind not in _KINDS:
            raise InputError(unknown("kind of failure", kind, _KINDS))
        fault = Fault(0, action, cast("Literal['link', 'node', 'srlg']", kind), a, b)
        answer = _ask(broker, lab, lambda client: apply_fault(client, fault))
        _show(answer, as_json, _fault_lines)
        warn(answer["notes"])
        if any(link["down"] is None or (action == "fail" and not link["down"]) for link in answer["links"]):
            raise typer.Exit(1)

    command.__name__, command.__doc__ = action, about
    return command


fail = _fault_command("fail", "Cut a link, or all links of a node or a risk group, in a running lab.")
repair = _fault_command("repair", "End a failure, named as it was to `dpim fail`.")


def _ask(urls: list[str] | None, lab: str, question: Callable[["Client"], Awaitable[Document]]) -> Document:
    from controller_shared.mqtt.running import run_async
    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.lab.remote.session import open_client

    async def ask() -> Document:
        async with open_client(find_broker(urls, lab), lab) as client:
            return await question(client)

    return run_async(ask())


def _show(answer: Document, as_json: bool, lines: Callable[[Document], list[str]]) -> None:
    if as_json:
        print_json({"format": 1, **answer})
    else:
        print("\n".join(map(printable, lines(answer))), flush=True)


def _connection_lines(answer: Document) -> list[str]:
    what = f"{answer['id']}: {answer['source']} to {answer['target']}, bandwidth {answer['bandwidth']}"
    if answer["status"] == "blocked":
        return [f"Blocked {what}: {answer['reason']}"]
    if answer["status"] == "released":
        return [f"Released {what}"]
    paths = [f"  {role}  {' > '.join(answer[role])}" for role in ("active", "backup") if answer[role]]
    return [f"Connected {what}, {answer['class']}, in {answer['setup_ms']:.1f} ms", *paths]


def _fault_lines(answer: Document) -> list[str]:
    lines = [
        f"Link {link['id']} ({link['source']} to {link['target']}) is {'down' if link['down'] else 'up'}."
        for link in answer["links"]
        if link["down"] is not None
    ]
    if answer["action"] == "repair":
        groups = {"up again": "back_up", "still on a backup": "on_backup"}
    else:
        groups = {who: who for who in ("hit", "restored", "down", "preempted")}
    lines += [
        f"  {len(answer[key])} {label}: {listed(answer[key], _IDS_SHOWN)}"
        for label, key in groups.items()
        if answer[key]
    ]
    if (times := answer["restoration_ms"])["worst"] is not None:
        lines.append(
            f"  Restoration took {times['median']:.1f} ms (median), {times['worst']:.1f} ms at worst."
        )
    elif answer["action"] == "fail" and not answer["hit"]:
        lines.append("  No connection was hit.")
    return lines
