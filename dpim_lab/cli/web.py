"""The command `dpim web`."""

import sys
from typing import Annotated

import typer

from dpim_lab.cli import options
from dpim_lab.cli.interrupts import run_until_stopped
from dpim_lab.cli.output import print_json, printable


def web(
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Beyond loopback the page needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free port.")] = 8080,
    read_only: Annotated[bool, typer.Option("--read-only", help="Refuse every action.")] = False,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A host name that the page may be opened under. May be repeated."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Serve the live view of a lab until interrupted.

    The token comes from DPIM_WEB_TOKEN or DPIM_WEB_TOKEN_FILE. Where one is needed and none is set, one is
    generated, and the printed URL carries it.
    """
    import asyncio
    from functools import partial

    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.views.live.guards import token_from_environment
    from dpim_lab.views.live.server import serving

    locate = partial(find_broker, broker, lab)
    found = locate()
    view = serving(
        found,
        lab,
        host=host,
        port=port,
        read_only=read_only,
        token=token_from_environment(),
        allow_hosts=allow_host or (),
        find_again=locate,
    )

    async def serve() -> None:
        async with view as url:
            if as_json:
                print_json({"format": 1, "url": url, **found.to_json(), "lab": lab})
            else:
                print(url)
            sys.stdout.flush()
            print(printable(f"The live view of lab {lab} on {found.url}. Ctrl-C ends it."), file=sys.stderr)
            await asyncio.Event().wait()

    run_until_stopped(serve())
