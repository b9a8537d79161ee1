"""The commands `connect`, `release`, `fail`, `maintain` and `repair`, each of which asks a running lab once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from controller_shared.errors import InputError
from controller_shared.network.service import Service
from dpim_lab.cli import options
from dpim_lab.cli.output import Document, listed, print_json, print_tables, printable, warn

if TYPE_CHECKING:
    from controller_shared.network.topology import Topology
    from dpim_lab.scripting.answers import Failure
    from dpim_lab.scripting.lab import Lab

_TIMES = {
    "restoration": "Restoration took",
    "outage": "Packets were lost for",
    "worst outage": "The worst outage is",
}
_IDS_SHOWN = 12

Kind = Annotated[
    str, typer.Argument(metavar="link|node|srlg", help="A link, or all links of a node or a risk group.")
]
First = Annotated[
    str, typer.Argument(metavar="NAME", help="A node, a risk group, a link's id or its one end.")
]
Second = Annotated[str | None, typer.Argument(metavar="END", help="A link's other end.")]


def connect(
    source: Annotated[str, typer.Argument(metavar="A", help="The ingress.")],
    target: Annotated[str, typer.Argument(metavar="B", help="The egress.")],
    bandwidth: Annotated[
        str, typer.Option(metavar="W", help="In the unit of the links' capacity; with slots, in Gbit/s.")
    ],
    name: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="Its id, which the lab must not hold yet.  [default: a short new one]"
        ),
    ] = None,
    service: Annotated[
        str, typer.Option("--class", metavar="NAME", help=f"One of {', '.join(Service)}.")
    ] = "protected",
    bidirectional: Annotated[
        bool,
        typer.Option("--bidirectional", help="Take the bandwidth in both directions, on the same links."),
    ] = False,
    max_km: Annotated[str | None, typer.Option(metavar="N", help="Neither path may be longer.")] = None,
    max_delay_ms: Annotated[str | None, typer.Option(metavar="N", help="Neither path may be slower.")] = None,
    max_hops: Annotated[
        str | None, typer.Option(metavar="N", help="Neither path may have more links.")
    ] = None,
    avoid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Nodes, link ids or risk groups that neither path may touch."),
    ] = None,
    active_path: Annotated[
        str | None, typer.Option(metavar="A,...,B", help="Take this active path, and never move it.")
    ] = None,
    backup_path: Annotated[
        str | None, typer.Option(metavar="A,...,B", help="Take this backup for it, and never move it.")
    ] = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Ask a running lab for a connection.

    It exits with 1 if the request is blocked. One that gets no answer, or is interrupted, is withdrawn.
    """
    from controller_shared.network.rules import Rules
    from dpim_lab.scripting.arguments import checked_bandwidth, checked_number, checked_service

    amount, wanted = checked_bandwidth(bandwidth, "--bandwidth"), checked_service(service)
    limits = {"max_km": max_km, "max_delay_ms": max_delay_ms, "max_hops": max_hops}
    rules: dict[str, Any] = {key: checked_number(_flag(key), text) for key, text in limits.items() if text}
    Rules.of(**rules)
    with attached(broker, lab) as running:
        topology = running.topology
        rules["avoid"] = [each for text in avoid or () for each in _names(topology, text, "|")]
        for key, path in ("active_path", active_path), ("backup_path", backup_path):
            rules[key] = path and _names(topology, path, ">")
            if path and len(rules[key]) < 2:
                raise InputError(f"{_flag(key)} {path}: put commas between its nodes; a shell takes a bare >")
        answer = running.connect(
            source, target, amount, id=name, service=wanted, bidirectional=bidirectional, **rules
        )
    _show(answer, as_json, _connection_lines)
    if answer["status"] == "blocked":
        raise typer.Exit(1)


def release(
    name: Annotated[str, typer.Argument(metavar="ID", help="The connection.")],
    source: options.Ingress = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Release a connection of a running lab."""
    with attached(broker, lab) as running:
        _show(running.release(name, source=source), as_json, _connection_lines)


def _fault_command(action: Literal["fail", "repair"], about: str) -> Callable[..., None]:
    def command(
        kind: Kind,
        a: First,
        b: Second = None,
        broker: options.BrokerUrl = None,
        lab: options.LabName = "default",
        as_json: options.AsJson = False,
    ) -> None:
        from dpim_lab.scripting.arguments import checked_fault

        checked_fault(action, kind, a, b)
        with attached(broker, lab) as running:
            answer = running.fail(kind, a, b) if action == "fail" else running.repair(kind, a, b)
        _show(answer, as_json, _fault_lines)
        _conclude(answer)

    command.__name__, command.__doc__ = action, about
    return command


fail = _fault_command(
    "fail",
    """Cut a link, or all links of a node or a risk group.

    Both ends of each link are told, and one is enough. It returns when the lab is at rest. A failed node's
    controller runs on. Name parallel links by their ids, which `dpim inspect` shows.

    Restoration is timed from this host's clock to the ingress's, so on several hosts the clocks must agree.
    """,
)
repair = _fault_command(
    "repair",
    """End a failure or maintenance, named as it was begun.

    It waits for traffic to return from the backups, unless the timer `wait_to_restore_s` is above 3.

    Each cause is repaired on its own. A link that was cut by `fail link` and by `fail srlg` stays down until both
    are repaired, and the first repair warns of that.
    """,
)


def maintain(
    kind: Kind,
    a: First,
    b: Second = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Tell what would happen, and change nothing.")
    ] = False,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Move all paths off a link, a node or a risk group.

    Traffic moves with no gap, and paths keep off until `dpim repair`.
    """
    from dpim_lab.scripting.arguments import checked_fault
    from dpim_lab.views.lab_tables import maintenance_tables

    checked_fault("maintain", kind, a, b)
    with attached(broker, lab) as running:
        answer = running.maintain(kind, a, b, dry_run=dry_run)
    if as_json:
        print_json(answer)
    else:
        print_tables(maintenance_tables(answer))
    _conclude(answer)


def attached(urls: list[str] | None, lab: str) -> "Lab":
    from dpim_lab.scripting.lab import Lab

    return Lab(attach=True, lab=lab, broker=urls, events=False)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _names(topology: "Topology", text: str, separator: str) -> list[str]:
    """Split a list of names at the separator that request files use or, since a shell would take that, at commas."""
    if any(text in names for names in (topology.index, topology.link_index, topology.groups)):
        return [text]
    return text.split(separator if separator in text else ",")


def _conclude(answer: Document) -> None:
    """Print a fault's warnings, and exit with status 1 if the fault did not reach all of its links."""
    from dpim_lab.lab.remote.actions import took_effect

    warn(answer["notes"])
    if not (answer.get("dry_run") or all(took_effect(answer["action"], link) for link in answer["links"])):
        raise typer.Exit(1)


def _show(answer: Document, as_json: bool, lines: Callable[[Any], list[str]]) -> None:
    if as_json:
        print_json(answer)
    else:
        print("\n".join(map(printable, lines(answer))), flush=True)


def _connection_lines(answer: Document) -> list[str]:
    from scenarios.accounting.connections import ends_in_words, remarks

    what = f"{answer['id']}: {ends_in_words(answer)}, bandwidth {answer['bandwidth']}"
    if answer["status"] == "blocked":
        return [f"Blocked {what}: {answer['reason']}"]
    if answer["status"] == "released":
        return [f"Released {what}"]
    paths = [f"  {role}  {' > '.join(answer[role])}" for role in ("active", "backup") if answer[role]]
    more = [f"  {label}: {text}" for label, text in remarks(answer)]
    return [f"Connected {what}, {answer['class']}, in {answer['setup_ms']:.1f} ms", *paths, *more]


def _fault_lines(answer: "Failure") -> list[str]:
    from dpim_lab.views.lab_tables import link_condition

    lines = [
        f"Link {link['id']} ({link['source']} to {link['target']}) is {link_condition(link)}."
        for link in answer["links"]
        if link["down"] is not None
    ]
    lines += [f"  {len(ids)} {label}: {listed(ids, _IDS_SHOWN)}" for label, ids in answer.groups().items()]
    lines += [f"  {_TIMES[label]} {words}." for label, words in answer.times().items()]
    if answer["action"] == "fail" and not answer["hit"]:
        lines.append("  No connection was hit.")
    return lines
