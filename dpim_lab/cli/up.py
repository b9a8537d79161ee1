"""The command `dpim up`."""

import math
import sys
from contextlib import AsyncExitStack, redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError
from dpim_lab.cli import options, securing
from dpim_lab.cli.interrupts import run_until_stopped
from dpim_lab.cli.output import print_json, printable, warn

if TYPE_CHECKING:
    from controller_shared.protocol.spec import LabSpec
    from dpim_lab.lab.launch.lab import Launch

_WEB_PORT = 8080

NodeNames = Annotated[
    list[str] | None,
    typer.Option(
        "--nodes",
        metavar="A,B,...",
        help="Run only these nodes, and wait for the others. "
        "May be repeated, which is how to give a name with a comma in it.",
    ),
]


@options.with_flags(options.SCHEME, options.CONTROL, options.PACKETS, options.NETWORK)
def up(
    overrides: dict[str, Any],
    source: options.ScenarioName = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=65535,
            help="Port of the lab's own broker; a second takes N + 1.  [default: a free one]",
        ),
    ] = None,
    brokers: options.OwnBrokers = 1,
    listen: securing.Listen = None,
    secure: securing.Secure = False,
    tls: securing.Tls = False,
    nodes: NodeNames = None,
    per_process: options.PerProcess = 1,
    state: options.StateFolder = None,
    web: Annotated[
        bool,
        typer.Option(
            "--web", help="Serve the live view too, on loopback, and print its URL on a second line."
        ),
    ] = False,
    web_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Its port; 0 takes a free one.  [default: 8080]"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Start a lab and stay in the foreground until interrupted.

    It takes the scenario's network and settings, and no traffic. Once every node answers it prints `ready` and the
    broker's URL; with `--json`, a document of `status`, `broker`, `brokers`, `lab`, `nodes`, `web` and `resumed`.
    What the nodes log as a warning or an error appears on standard error.

    A node or a broker of its own that dies is reported and started again; after ten restarts within 20 s it gives
    up. It waits for a lost `--broker` for as long as it takes.

    To split a lab, give each part the same scenario, flags, `--lab` and broker, and its own `--nodes`. A part with
    other settings is refused, as is a node that runs already.
    """
    from dpim_lab.lab.launch.lab import Launch
    from dpim_lab.lab.remote.address import given_broker

    if broker is not None and port:
        raise InputError("--port is for the lab's own broker: leave out either it or --broker")
    if broker is not None and brokers > 1:
        raise InputError("--brokers is for the lab's own brokers; to use two of yours, repeat --broker")
    if port == 65535 and brokers > 1:
        raise InputError("the second broker takes the port after --port, so that must be below 65535")
    spec = spec_for(source, overrides)
    theirs = None if broker is None else given_broker(broker)
    how = Launch(lab, theirs, port, named_nodes(spec, nodes) if nodes else None, per_process, math.inf)
    policy = securing.policy_for(broker, listen, secure, tls, lab, spec.topology.nodes, brokers > 1)
    how = replace(how, policy=policy, state=state)
    run_until_stopped(_stay_up(spec, how, _WEB_PORT if web and web_port is None else web_port, as_json))


def spec_for(source: str | None, overrides: dict[str, Any]) -> "LabSpec":
    """Return the lab that a scenario's network and settings describe. The scenario's traffic is not used."""
    from scenarios.lab_spec import lab_spec
    from scenarios.loading import load_for_new_lab

    with redirect_stdout(sys.stderr):  # a user's scheme may print
        scenario = load_for_new_lab(source, overrides)
        warn(scenario.warnings)
        return lab_spec(scenario, data_plane=True)


def named_nodes(spec: "LabSpec", given: list[str]) -> list[str]:
    """Return the nodes that the flags name. A value that is not itself a node's name is split at its commas."""
    topology = spec.topology
    parts = [part for text in given for part in ([text] if text in topology.index else text.split(","))]
    names = (topology.own_spelling(part if part in topology.index else part.strip()) for part in parts)
    return list(dict.fromkeys(names))


def _warn_of_namesakes(how: "Launch", told: list[str]) -> list[str]:
    """Warn of other labs with this lab's name, except those in `told`, and return the URLs of all of them.

    A launcher on the same broker runs another part of this lab, and is not warned of.
    """
    from dpim_lab.lab.remote.address import announced_brokers

    ours = set(how.broker.urls if how.broker else ())
    others = [urls[0] for urls in announced_brokers(how.lab) if ours.isdisjoint(urls)]
    warn(
        f"a lab named {how.lab!r} is already up on {url}. This one hides it: commands will reach that one "
        f"only with --broker {url}. To keep them apart, give this one another name with --lab"
        for url in others
        if url not in told
    )
    return others


async def _stay_up(spec: "LabSpec", how: "Launch", web_port: int | None, as_json: bool) -> None:
    import asyncio

    from dpim_lab.lab.launch.lab import launch
    from dpim_lab.lab.remote.address import announced

    async with AsyncExitStack() as stack:
        hidden = _warn_of_namesakes(how, [])
        running = await stack.enter_async_context(launch(spec, how))
        _warn_of_namesakes(how, hidden)  # another lab may have started in the meantime
        stack.enter_context(announced(how.lab, running.broker))
        nodes, url = list(how.nodes or spec.topology.nodes), running.broker.url
        page = None
        if web_port is not None:
            from dpim_lab.views.live.guards import token_from_environment
            from dpim_lab.views.live.server import serving

            view = serving(running.broker, how.lab, port=web_port, token=token_from_environment())
            page = await stack.enter_async_context(view)
        if as_json:
            ready = {"format": 1, "status": "ready", **running.broker.to_json(), "lab": how.lab}
            print_json(ready | {"nodes": nodes, "web": page, "resumed": running.resumed})
        else:
            print(f"ready {url}" + (f"\nlive view {page}" if page else ""))
        sys.stdout.flush()
        if how.state:
            resumed = f"{running.resumed} connection{'s' * (running.resumed != 1)}"
            print(printable(f"Resumed {resumed} from {how.state}."), file=sys.stderr)
        if running.broker.others:
            print(f"Its brokers are {','.join(running.broker.urls)}", file=sys.stderr)
        about = f"{len(nodes)} nodes of {spec.topology.name}, {spec.scheme}, {spec.protect} protection"
        about += f", {grid.slots} slots" if (grid := spec.topology.grid) else ""
        about += ", most disjoint" * (spec.disjoint == "most")
        print(printable(f"Lab {how.lab} runs {about}. Ctrl-C ends it."), file=sys.stderr)
        await asyncio.Event().wait()
