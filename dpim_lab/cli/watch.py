"""The command `dpim watch`."""

import itertools
import math
import sys
from typing import Annotated

import typer

from dpim_lab.cli import options
from dpim_lab.cli.interrupts import run_until_stopped
from dpim_lab.cli.output import Document, print_json, printable


def watch(
    nodes: Annotated[
        list[str] | None,
        typer.Option(
            "--node", metavar="NAME", help="Only what this node sends, or is sent by name. May be repeated."
        ),
    ] = None,
    connections: Annotated[
        list[str] | None,
        typer.Option(
            "--connection",
            metavar="ID",
            help="Only what concerns it, with the messages that name just one of its paths. May be repeated.",
        ),
    ] = None,
    background: Annotated[
        bool, typer.Option("--all", help="Also hellos, refreshes and clients' polling.")
    ] = False,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="End after N messages.")] = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document a line.")] = False,
) -> None:
    """Follow a lab's messages, decoded, until interrupted.

    It only listens, and goes on when the broker or the lab is restarted. Beside the protocol's messages it shows
    `Status` when a node comes or goes, and `Malformed` for what cannot be decoded.
    """
    import asyncio

    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.lab.remote.discovery import connected, discover
    from dpim_lab.lab.remote.watching import MAX_EVENTS, MessageFilter, Watcher
    from dpim_lab.views.event_lines import as_line

    async def follow() -> None:
        where = find_broker(broker, lab)
        spec = await discover(where, lab)
        names = [spec.topology.own_spelling(name) for name in nodes or ()]
        events: asyncio.Queue[Document] = asyncio.Queue(MAX_EVENTS)

        def deliver(event: Document) -> None:
            if not events.full():
                events.put_nowait(event)

        wanted = MessageFilter(names, connections or (), background)
        watcher = Watcher(where, lab, spec, wanted, deliver, late=bool(connections))
        async with connected(watcher.connection, math.inf):
            print(printable(f"Watching lab {lab} on {where.url}. Ctrl-C ends it."), file=sys.stderr)
            for _ in range(count) if count else itertools.count():
                event = await events.get()
                if as_json:
                    print_json(event)
                else:
                    print(printable(as_line(event)))
                sys.stdout.flush()

    run_until_stopped(follow())
