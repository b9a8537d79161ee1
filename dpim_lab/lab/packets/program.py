"""Runs a program at one end of a two-way connection, and carries its IP packets to and from that end's forwarder."""

import asyncio
import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from controller_shared.data_plane.frames import Frame
from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.commands import ConnectionState
from dpim_lab.lab.packets.access import RENEW_S, ForwarderAnswer, Forwarders, Stopped

# Every connection has these two addresses, since they exist only inside the namespaces of its two programs.
ADDRESSES = {"source": "10.0.0.1", "target": "10.0.0.2"}
_USE_PING = "`dpim ping` sends packets through a connection without either"
_POLL_S = 0.02
_LINGER_S = 10.0
_PACKETS_AT_ONCE = 32


class _Attachment(ForwarderAnswer):
    granted: bool


class _Program(NamedTuple):
    """A process in its namespace, which becomes the user's program once it is told to `start`."""

    process: subprocess.Popen[bytes]
    start: socket.socket
    tun: int
    tcp_table: int


async def run_program(
    forwarders: Forwarders, state: ConnectionState, end: str, command: Sequence[str]
) -> int:
    """Run a command at the `source` or the `target` of a connection, and return its exit status as a shell would."""
    if not state.bidirectional:
        raise InputError(
            f"connection {state.connection!r} is one-way, so no reply could come back: "
            "connect with --bidirectional, or use `dpim ping`"
        )
    topology = forwarders.topology
    source, target = topology.tail[state.active[0]], topology.head[state.active[-1]]
    node, connection = source if end == "source" else target, [source, state.connection]
    await forwarders.reach(node)
    with _in_namespace(end, command) as program:
        attachment = await forwarders.ask(node, "attach", _Attachment, connection=connection)
        if attachment is None:
            raise forwarders.silent(node)
        if not attachment.granted:
            raise LabError(
                f"another `dpim exec` runs at the {end} of {state.connection!r}; "
                "to run several programs there, start them from one shell"
            )
        try:
            async with in_background(_carry_packets(forwarders, node, connection, program.tun)):
                status = await _run_to_end(program)
                await _await_unsent_data(program.tcp_table)
        finally:
            await forwarders.ask(node, "stop", Stopped, RENEW_S)
    return status if status >= 0 else 128 - status


@contextmanager
def _in_namespace(end: str, command: Sequence[str]) -> Iterator[_Program]:
    if sys.platform != "linux":
        raise LabError(f"`dpim exec` needs Linux's network namespaces and TUN devices; {_USE_PING}")
    [peer] = (address for name, address in ADDRESSES.items() if name != end)
    with contextlib.ExitStack() as stack:
        ours, theirs = map(stack.enter_context, socket.socketpair())
        helper = [sys.executable, "-P", "-m", "dpim_lab.lab.packets.namespace", str(theirs.fileno())]
        process = subprocess.Popen([*helper, ADDRESSES[end], peer, *command], pass_fds=[theirs.fileno()])
        stack.callback(process.wait)
        stack.callback(process.kill)
        theirs.close()
        message, descriptors, _, _ = socket.recv_fds(ours, 1024, 2)
        for descriptor in descriptors:
            stack.callback(os.close, descriptor)
        if len(descriptors) < 2:
            cause = message.decode(errors="replace") or "its helper failed"
            raise LabError(
                f"`dpim exec` needs a network namespace and a TUN device, which are not allowed here ({cause}); "
                + _USE_PING
            )
        yield _Program(process, ours, *descriptors)


async def _carry_packets(forwarders: Forwarders, node: int, connection: list[object], tun: int) -> None:
    def send() -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(_PACKETS_AT_ONCE):
                if (packet := os.read(tun, 1 << 16))[0] >> 4 == 4:  # The connection carries only IPv4.
                    forwarders.send(node, Frame({"do": "packet", "connection": connection}, packet))

    def deliver(frame: Frame) -> None:
        with contextlib.suppress(OSError):  # The kernel refuses what is no IP packet.
            os.write(tun, frame.body)

    loop = asyncio.get_running_loop()
    os.set_blocking(tun, False)
    loop.add_reader(tun, send)
    forwarders.on_packet = deliver
    try:
        while True:
            await asyncio.sleep(RENEW_S)
            forwarders.send(node, Frame({"do": "attach", "id": forwarders.id, "connection": connection}))
    finally:
        forwarders.on_packet = lambda frame: None
        loop.remove_reader(tun)


async def _run_to_end(program: _Program) -> int:
    """Start the program and wait for it, passing on the signals that ask `dpim exec` to end."""
    loop, process = asyncio.get_running_loop(), program.process

    def pass_on(number: int) -> None:
        with contextlib.suppress(OSError):
            # A terminal sends its Ctrl-C to the program too, which must not get it twice.
            if number == signal.SIGINT and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp():
                return
        process.send_signal(number)

    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    for number in numbers:
        loop.add_signal_handler(number, pass_on, number)
    try:
        program.start.send(b"!")
        return await asyncio.to_thread(process.wait)
    finally:
        process.kill()
        for number in numbers:
            loop.remove_signal_handler(number)


async def _await_unsent_data(tcp_table: int) -> None:
    """Wait while the kernel still sends what the program wrote to TCP sockets before it ended."""
    clock, least, give_up_at = asyncio.get_running_loop().time, 0, 0.0
    while True:
        await asyncio.sleep(_POLL_S)
        rows = os.pread(tcp_table, 1 << 20, 0).splitlines()[1:]
        unsent = sum(int(row.split()[4].partition(b":")[0], 16) for row in rows)
        if unsent != least:
            least, give_up_at = unsent, clock() + _LINGER_S
        if not unsent or clock() >= give_up_at:
            return
