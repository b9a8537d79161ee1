"""The controller's side of its forwarder: it keeps the forwarder in step with the core, and reports what it finds."""

import asyncio
import contextlib
import ipaddress
import json
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from controller_shared.client.frame_channel import FrameChannel
from controller_shared.clock import clock
from controller_shared.data_plane.frames import MAX_TOOL_FRAME_BYTES, Frame
from controller_shared.data_plane.loopback import LOOPBACK, loopback_id
from controller_shared.mqtt.connection import log
from controller_shared.mqtt.running import in_background
from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.forwarding import TableChange
from controller_shared.protocol.signalling import Mark
from dpim_node.core.node import Node
from dpim_node.forwarder.contact import Contact, contact_file, read_contact

_RETRY_S, _ASK_AGAIN_S = 0.05, 2.0
_FIRST_CONTACT_S = 15.0
_MAX_UNSENT_BYTES = 1 << 26


class ForwarderHome(NamedTuple):
    """Says where a node's forwarder is found, and who starts it."""

    folder: Path  # This holds the contact files.
    launched: bool  # A launcher starts the forwarder. Otherwise the node's own process does.
    in_container: bool  # The forwarder listens on the container's network, and ends only with the container.


class ForwarderListener(Protocol):
    """The calls that a `ForwarderLink` makes to its controller."""

    def on_continuity(self, lost_at: dict[int, float | None]) -> None: ...
    def on_forwarder_change(self) -> None: ...
    def send_to_neighbours(self, payload: bytes) -> None: ...
    def send_to_tool(self, client: int, payload: bytes) -> None: ...


class ForwarderLink:
    """Stays connected to one node's forwarder.

    The forwarder keeps working with what it has while the controller is away. Whenever the two meet again, the
    controller says everything once more, and the forwarder changes only what differs.
    """

    def __init__(self, node: Node, home: ForwarderHome, listener: ForwarderListener) -> None:
        self.contact: Contact | None = None
        self.first_contact = asyncio.Event()  # This is also set if the forwarder is overdue.
        self._node = node
        self._home = home
        self._listener = listener
        self._topology = topology = node.context.topology
        self._links = [link_of(arc) for arc in topology.arcs_out[node.context.me]]
        self._name = topology.nodes[node.context.me]
        self._file = contact_file(home.folder, node.context.me)
        self._loopback = loopback_id()
        self._channel: FrameChannel | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._addresses: dict[int, tuple[str, int]] = {}
        self._elsewhere: set[int] = set()
        self._state: dict[str, Any] = {}
        self._marks_revision = 0
        self._dismissed = False
        self._handlers: dict[str, Callable[[Frame], None]] = {
            "forwarding": self._on_forwarding,
            "continuity": self._on_continuity,
            "counters": self._on_counters,
            "relay": lambda frame: listener.send_to_tool(frame.head["client"], frame.body),
            "goodbye": self._on_goodbye,
        }

    def announce(self, asking: bool) -> None:
        """Tell the neighbours where this node's forwarder is and, if `asking`, have them tell where theirs are."""
        if not self.contact:
            return
        where = {
            "host": LOOPBACK,
            "port": self.contact.packet_port,
            "loopback": self._loopback,
            "asking": asking,
        }
        with contextlib.suppress(OSError):  # A container that is off its network has no address.
            if self._home.in_container:
                where["host"] = socket.gethostbyname(socket.gethostname())
            self._listener.send_to_neighbours(json.dumps(where).encode())

    def describe(self) -> dict[str, Any]:
        """Return the forwarder's part of the node's state."""
        process = {"pid": self.contact.pid, "port": self.contact.packet_port} if self.contact else {}
        return {"up": self._channel is not None, **process, **self._state}

    async def run(self) -> None:
        overdue = asyncio.get_running_loop().call_later(_FIRST_CONTACT_S, self._on_loss)
        try:
            while not self._dismissed:
                channel = await self._connect()
                overdue.cancel()
                with contextlib.closing(channel):
                    self._begin(channel)
                    async with in_background(self._ask_for_missing_addresses()):
                        await channel.closed.wait()
                self._channel = None
                if not self._dismissed:
                    self._on_loss()
        finally:
            overdue.cancel()
            if self._process and self._process.stdin and not self._home.in_container:
                self._process.stdin.close()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(1)

    def cut(self, faults: list[Mark]) -> None:
        """Pass on the injected faults, and any that the core has heard of in another way."""
        if faults or self._marks_revision != self._node.links.revision:
            self._send_cuts(faults)

    def change(self, changes: Iterable[TableChange]) -> None:
        """Hand changes to the forwarder, which makes them before it handles any later packet."""
        for change in changes:
            self._send(Frame({"do": "change", "change": change}))

    def on_address(self, neighbour: int, payload: bytes) -> None:
        """Learn where a neighbour's forwarder is."""
        try:
            where = json.loads(payload)
            host, port = ipaddress.IPv4Address(where["host"]), where["port"]
            if not (isinstance(port, int) and 0 < port < 1 << 16):
                raise ValueError("the port is out of range")
        except (ValueError, TypeError, KeyError, RecursionError):
            raise MalformedMessageError("this is not a forwarder's address") from None
        if where.get("asking"):
            self.announce(asking=False)
        shares_loopback = host.is_loopback and where.get("loopback") == self._loopback
        if not (not host.is_loopback if self._home.in_container else shares_loopback):
            if neighbour not in self._elsewhere:
                self._elsewhere.add(neighbour)
                names = self._name, self._topology.nodes[neighbour]
                log.warning("no packets cross between nodes %r and %r, which run on different hosts", *names)
        elif self._addresses.get(neighbour) != (str(host), port):
            self._addresses[neighbour] = str(host), port
            self._send_addresses()

    def relay(self, client: int, payload: bytes) -> None:
        """Pass a tool's request on to the forwarder, which checks it."""
        if self._channel and len(payload) + self._channel.unsent_bytes <= MAX_TOOL_FRAME_BYTES:
            self._send(Frame({"do": "relay", "client": client}, payload))

    def ask_for_counters(self) -> None:
        self._send(Frame({"do": "counters"}))

    async def _ask_for_missing_addresses(self) -> None:
        neighbours = set(self._topology.neighbours(self._node.context.me))
        while neighbours - self._addresses.keys() - self._elsewhere:
            await asyncio.sleep(_ASK_AGAIN_S)
            self.announce(asking=True)

    async def _connect(self) -> FrameChannel:
        while True:
            if contact := read_contact(self._file):
                with contextlib.suppress(OSError):
                    channel = await FrameChannel.open(
                        contact.control_port, contact.secret.encode(), self._on_frame
                    )
                    self.contact = contact
                    return channel
            if not self._home.launched and (self._process is None or self._process.poll() is not None):
                self._start_process()
            await asyncio.sleep(_RETRY_S)

    def _start_process(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
        command = [
            sys.executable,
            "-P",
            "-m",
            "dpim_node.forwarder",
            f"--contact={self._file}",
            f"--for={self._name}",
        ]
        command += ["--in-container"] * self._home.in_container
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)

    def _begin(self, channel: FrameChannel) -> None:
        self._channel, node, bfd = channel, self._node, self._node.context.spec.bfd
        settings = {
            "links": [[link, self._topology.links[link].delay_ms / 1000] for link in self._links],
            "detection_s": node.context.equipment.detection_ms / 1000,
            "bfd": bfd and {"interval_s": bfd.interval_ms / 1000, "multiplier": bfd.multiplier},
        }
        self._send(Frame({"do": "configure", **settings}))
        self._send_addresses()
        self._send_cuts([])
        if node.ready:
            self.change([TableChange((), tuple(node.transit.forwarding.table.values()), whole=True)])
        self.first_contact.set()
        self.announce(asking=True)
        self._listener.on_forwarder_change()

    def _on_loss(self) -> None:
        log.warning("node %r has no forwarder, so its links are down until one is back", self._name)
        self.first_contact.set()
        self._listener.on_continuity(dict.fromkeys(self._links, clock()))
        self._listener.on_forwarder_change()

    def _send(self, frame: Frame) -> None:
        if self._channel:
            self._channel.send(frame)
            if self._channel.unsent_bytes > _MAX_UNSENT_BYTES:
                self._channel.close()  # The forwarder has long stopped reading, and counts as dead.

    def _send_addresses(self) -> None:
        exits = self._topology.exits[self._node.context.me]
        addresses = [[link_of(arc), *self._addresses[head]] for arc, head in exits if head in self._addresses]
        self._send(Frame({"do": "neighbours", "addresses": addresses}))

    def _send_cuts(self, faults: list[Mark]) -> None:
        self._marks_revision = self._node.links.revision
        if marks := [mark[:4] for mark in (*self._node.continuity.cuts, *faults) if not mark.maintenance]:
            self._send(Frame({"do": "cuts", "marks": marks}))

    def _on_frame(self, frame: Frame) -> None:
        self._handlers[frame.head["do"]](frame)

    def _on_forwarding(self, frame: Frame) -> None:
        if not self._node.context.spec.bfd:
            self._listener.on_continuity(dict.fromkeys(self._links))

    def _on_continuity(self, frame: Frame) -> None:
        now, known = clock(), [each for each in frame.head["links"] if each[1] is not None]
        self._listener.on_continuity(
            {link: None if works else now - silent_s for link, works, silent_s in known}
        )

    def _on_counters(self, frame: Frame) -> None:
        self._state = frame.head["state"]
        self._listener.on_forwarder_change()

    def _on_goodbye(self, frame: Frame) -> None:
        self._dismissed = True
