"""The commands `ping`, `exec` and `capture`, which send and watch real packets in a running lab."""

import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError, LabError, unknown
from dpim_lab.cli import options
from dpim_lab.cli.interrupts import run_until_stopped
from dpim_lab.cli.output import print_json, printable, warn

if TYPE_CHECKING:
    from controller_shared.protocol.commands import ConnectionState
    from dpim_lab.lab.packets.access import Forwarders

ConnectionId = Annotated[str, typer.Argument(metavar="ID", help="The connection.")]


def ping(
    name: ConnectionId,
    rate: Annotated[str, typer.Option(metavar="N", help="Packets a second.")] = "1000",
    duration: Annotated[str, typer.Option(metavar="S", help="For how many seconds to send.")] = "5",
    source: options.Ingress = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Send numbered packets through a connection, and count what arrives.

    The packets go one way, from the connection's source to its target. The outage is the number lost, divided by
    the rate. Ctrl-C ends the stream early, and still prints the counts. It exits with 1 if no packet arrived, or if
    any reached another connection's end.
    """
    from dpim_lab.lab.packets.ping import Ping, probe_count
    from dpim_lab.scripting.answers import PingResult
    from dpim_lab.scripting.arguments import checked_number

    packets_a_second, duration_s = checked_number("--rate", rate), checked_number("--duration", duration)
    probe_count(packets_a_second, duration_s)
    streams: list[Ping] = []

    async def send() -> None:
        async with _reaching(broker, lab, name, source) as (forwarders, state):
            streams.append(Ping(forwarders, state, packets_a_second, duration_s))
            await streams[0].run()

    run_until_stopped(send())
    if not streams:
        raise typer.Exit(1)
    answer = PingResult({"format": 1, **streams[0].document()})
    if as_json:
        print_json(answer)
    else:
        print(answer)
    if answer.misdelivered or not answer.received:
        raise typer.Exit(1)


def exec(
    name: ConnectionId,
    command: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND...", help="The program and its arguments.")
    ],
    end: Annotated[
        str, typer.Option(metavar="source|target", help="At which end of the connection to run it.")
    ],
    source: options.Ingress = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
) -> None:
    """Run a program at one end of a two-way connection, and exit with its status.

    The program gets a network namespace of its own, whose only way out is the connection. `DPIM_LOCAL` holds its IP
    address, and `DPIM_PEER` that of the program at the other end. An end answers, even to `ping`, only while a program
    runs there. It needs Linux, and the right to make namespaces and TUN devices.
    """
    from controller_shared.mqtt.running import run_async
    from dpim_lab.lab.packets.program import ADDRESSES, run_program

    if end not in ADDRESSES:
        raise InputError(unknown("end", end, ADDRESSES))

    async def run() -> int:
        async with _reaching(broker, lab, name, source) as (forwarders, state):
            return await run_program(forwarders, state, end, command)

    raise typer.Exit(run_async(run()))


def capture(
    kind: Annotated[str, typer.Argument(metavar="link", help="What to capture on. Only a link can be.")],
    a: Annotated[str, typer.Argument(metavar="NAME", help="The link's id or its one end.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The pcap file to write.")],
    b: Annotated[str | None, typer.Argument(metavar="END", help="The link's other end.")] = None,
    duration: Annotated[
        str | None,
        typer.Option(metavar="S", help="For how many seconds to capture.  [default: until Ctrl-C]"),
    ] = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Write the packets on a link, in both directions, to a pcap file.

    The packets are recorded at the end that is named first, which has the address 192.0.2.1 in the file. Wireshark
    and tshark decode them as MPLS in UDP. `--out` replaces only a capture file.
    """
    from controller_shared.network.failures import failed_links
    from dpim_lab.lab.packets.access import open_forwarders
    from dpim_lab.lab.packets.capture import Capture, require_replaceable
    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.lab.remote.discovery import discover
    from dpim_lab.scripting.arguments import checked_number

    if kind != "link":
        raise InputError(f"packets are captured on a link, as in `dpim capture link A B`, not on {kind!r}")
    duration_s = None if duration is None else checked_number("--duration", duration)
    if duration_s is not None and not 0 < duration_s <= 86_400:
        raise InputError(f"--duration must be above 0 and at most 86400 seconds, not {duration}")
    require_replaceable(out)
    done: dict[str, Any] = {}

    async def record() -> None:
        where = find_broker(broker, lab)
        topology = (spec := await discover(where, lab)).topology
        [link] = failed_links(topology, kind, a, b)
        node = topology.node(topology.links[link].source if b is None else a)
        async with open_forwarders(where, lab, spec) as forwarders:
            await forwarders.reach(node)
            recording = Capture(forwarders, node, link)
            await recording.start()
            print(printable(f"Capturing on link {topology.links[link].id}."), file=sys.stderr, flush=True)
            try:
                await recording.write_to(out, duration_s)
            finally:
                done.update(link=topology.links[link].id, packets=recording.packets, missed=recording.missed)

    try:
        run_until_stopped(record())
    except OSError as error:
        raise LabError(f"cannot write {out}: {error.strerror}") from None
    if not done:
        raise typer.Exit(1)
    if done["missed"] != 0:
        warn(
            [
                f"{done['missed'] or 'some'} packets may be missing from the file: the forwarder was out of reach"
            ]
        )
    if as_json:
        print_json({"format": 1, "file": str(out), **done})
    else:
        print(printable(f"Wrote {done['packets']} packets to {out}."))


@asynccontextmanager
async def _reaching(
    urls: list[str] | None, lab: str, name: str, source: str | None
) -> AsyncIterator[tuple["Forwarders", "ConnectionState"]]:
    """Provide the way to a lab's forwarders, and a connection as its ingress reports it."""
    from dpim_lab.lab.packets.access import open_forwarders
    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.lab.remote.discovery import discover
    from dpim_lab.lab.remote.lookup import find_connection
    from dpim_lab.lab.remote.session import open_client

    broker = find_broker(urls, lab)
    spec = await discover(broker, lab)
    async with open_forwarders(broker, lab, spec) as forwarders:
        async with open_client(broker, lab, spec) as client:
            _, state = await find_connection(client, name, source)
        yield forwarders, state
