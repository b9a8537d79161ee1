"""The forwarder's sockets and its loop."""

import contextlib
import os
import select
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from controller_shared.data_plane.frames import (
    MAX_CONTROL_FRAME_BYTES,
    MAX_TOOL_FRAME_BYTES,
    Frame,
    FrameStream,
    MalformedFrameError,
    fingerprint,
)
from controller_shared.data_plane.loopback import LOOPBACK, loopback_id
from dpim_node.forwarder.bfd import BfdSession
from dpim_node.forwarder.contact import Contact
from dpim_node.forwarder.link import Address, LinkEnd
from dpim_node.forwarder.switch import TableEntry
from dpim_node.forwarder.tools import Reply, Tools, put_bounded

COUNTERS = (
    *("sent", "forwarded", "delivered", "misdelivered"),
    *("link_down", "no_entry", "no_neighbour", "ttl_expired", "overflow", "from_strangers", "malformed"),
)
_MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error)
_BATCH = 64
_UPKEEP_S = 1.0
_SOCKET_BUFFER_BYTES = 4 << 20
_MAX_UNSENT_BYTES = 1 << 20
_MAX_STRANGERS, _MAX_TOOLS, _MAX_GREETING_BYTES = 16, 64, 256


class Forwarder:
    """Switches packets, and takes orders from one controller at a time.

    Whoever connects to the control port is a stranger until it presents a secret. The controller has its secret from
    the contact file. A tool chooses a secret of its own, and first sends its hash through the controller, so that
    those who may only read the broker's messages cannot use it.
    """

    def __init__(self, packets: socket.socket) -> None:
        self._packets = packets
        packets.setblocking(False)
        # Packets for a container that has stopped wait in the send buffer, and must leave room for all the others.
        for buffer in socket.SO_RCVBUF, socket.SO_SNDBUF:
            with contextlib.suppress(OSError):
                packets.setsockopt(socket.SOL_SOCKET, buffer, _SOCKET_BUFFER_BYTES)
        self._listener = socket.create_server((LOOPBACK, 0))
        self._listener.setblocking(False)
        ports = packets.getsockname()[1], self._listener.getsockname()[1]
        self.contact = Contact(os.getpid(), *ports, os.urandom(16).hex())
        self._counters = Counter(dict.fromkeys(COUNTERS, 0))
        self._tools = Tools(self._counters)
        self._switch = self._tools.switch
        self._controller: FrameStream | None = None
        self._tool_streams: dict[FrameStream, Reply] = {}
        self._strangers: list[FrameStream] = []
        self._invited: dict[bytes, None] = {}  # These are the hashes of the secrets that tools may present.
        self._bfd: dict[str, Any] | None = None
        self._told: dict[str, object] = {}  # This has what the controller was last told.
        self._upkeep_at = 0.0
        self._orders: dict[str, Callable[[Frame, float], None]] = {
            "configure": self._configure,
            "neighbours": self._meet_neighbours,
            "cuts": self._learn_cuts,
            "change": self._change_table,
            "counters": lambda frame, now: self._tell_counters(),
            "relay": self._serve_relayed,
        }

    def run(self, dismissal: socket.socket) -> None:
        """Forward packets until `dismissal` can be read, and then tell the controller that this is no failure."""
        while dismissal not in (readable := self._wait(dismissal)):
            datagrams, now = self._read_packets() if self._packets in readable else [], time.monotonic()
            self._tools.send_probes(now)
            # The order matters. Changes that were sent before the packets and the tools' requests are made first.
            requests = [
                (each, self._read(each)) for each in list(self._tool_streams) if each.socket in readable
            ]
            self._obey_controller(now)
            for datagram, sender in datagrams:
                try:
                    self._switch.receive(datagram, sender, now)
                except _MALFORMED:
                    self._counters["malformed"] += 1
            for stream, frames in requests:
                for frame in frames:
                    self._serve(frame, self._tool_streams[stream], now)
                if stream.ended:
                    self._tools.forget_tool(self._tool_streams.pop(stream))
                    stream.socket.close()
            self._admit(readable)
            self._switch.tick(now)
            if self._bfd:
                self._tell_continuity(now)
            if now >= self._upkeep_at and len(datagrams) < _BATCH:
                self._do_upkeep(now)
        self._tell_controller(Frame({"do": "goodbye"}))

    def _wait(self, dismissal: socket.socket) -> list[socket.socket]:
        """Wait for input or the next deadline. Unlike epoll, `select` has a time-out finer than a millisecond."""
        streams = [*filter(None, [self._controller]), *self._tool_streams, *self._strangers]
        deadline = min(self._switch.deadline, self._tools.deadline, self._upkeep_at)
        readable, writable, _ = select.select(
            [self._packets, self._listener, dismissal, *(each.socket for each in streams)],
            [each.socket for each in streams if each.unsent],
            [],
            max(0.0, deadline - time.monotonic()),
        )
        for stream in streams if writable else ():
            stream.flush()
        return readable

    def _read_packets(self) -> list[tuple[bytes, Address]]:
        datagrams = []
        with contextlib.suppress(OSError):
            for _ in range(_BATCH):
                datagrams.append(self._packets.recvfrom(1 << 14))
        return datagrams

    def _transmit(self, datagram: bytes, neighbour: Address) -> None:
        try:
            self._packets.sendto(datagram, neighbour)
        except OSError as error:
            self._counters["overflow" if isinstance(error, BlockingIOError) else "no_neighbour"] += 1

    def _read(self, stream: FrameStream) -> list[Frame]:
        try:
            return stream.receive()
        except MalformedFrameError:
            self._counters["from_strangers" if stream in self._strangers else "malformed"] += 1
            stream.ended = True
            return []

    def _admit(self, readable: list[socket.socket]) -> None:
        """Accept a new connection, and find out who has made the earlier ones."""
        for stream in [each for each in self._strangers if each.socket in readable]:
            if (frames := self._read(stream)) or stream.ended:
                self._strangers.remove(stream)
                if not (frames and self._recognise(stream, frames[0])):
                    self._counters["from_strangers"] += len(frames)
                    stream.socket.close()
        if self._listener in readable:
            with contextlib.suppress(OSError):
                self._strangers.append(FrameStream(self._listener.accept()[0], _MAX_GREETING_BYTES))
            if len(self._strangers) > _MAX_STRANGERS:
                self._strangers.pop(0).socket.close()

    def _recognise(self, stream: FrameStream, greeting: Frame) -> bool:
        """Return whether a stream is the controller's or an invited tool's, and if so, welcome it."""
        digest = fingerprint(greeting.body)
        if digest == fingerprint(self.contact.secret.encode()):
            if self._controller:
                self._controller.socket.close()
            self._controller, self._told, stream.max_frame_bytes = stream, {}, MAX_CONTROL_FRAME_BYTES
        elif digest in self._invited and len(self._tool_streams) < _MAX_TOOLS:
            del self._invited[digest]
            self._tool_streams[stream], stream.max_frame_bytes = (
                partial(self._offer, stream),
                MAX_TOOL_FRAME_BYTES,
            )
        else:
            return False
        stream.send(Frame({"do": "welcome"}))
        return True

    def _obey_controller(self, now: float) -> None:
        if controller := self._controller:
            for frame in self._read(controller):
                self._orders[frame.head["do"]](frame, now)
            if controller.ended:
                controller.socket.close()
                self._controller = None

    def _configure(self, frame: Frame, now: float) -> None:
        """Set the links up. A controller that has restarted says the same again, which changes nothing."""
        self._bfd = frame.head["bfd"]
        for index, delay_s in frame.head["links"]:
            self._switch.links.setdefault(
                index, LinkEnd(index, delay_s, frame.head["detection_s"], self._transmit)
            )

    def _meet_neighbours(self, frame: Frame, now: float) -> None:
        for index, host, port in frame.head["addresses"]:
            self._switch.links[index].neighbour = host, port
            self._switch.links[index].tell_cuts(now)

    def _learn_cuts(self, frame: Frame, now: float) -> None:
        for index, link in self._switch.links.items():
            link.learn([mark[1:] for mark in frame.head["marks"] if mark[0] == index], now)

    def _change_table(self, frame: Frame, now: float) -> None:
        removed, added, whole = frame.head["change"]
        self._switch.change(
            map(TableEntry.from_json, removed), list(map(TableEntry.from_json, added)), whole, now
        )
        if whole:
            # The continuity checks begin only now, so that the neighbours avoid a forwarder that has no table.
            for link in self._switch.links.values():
                if self._bfd and not link.bfd:
                    link.bfd = BfdSession(self._bfd["interval_s"], self._bfd["multiplier"], link.delay_s, now)
            self._tell_controller(Frame({"do": "forwarding"}))

    def _serve_relayed(self, frame: Frame, now: float) -> None:
        client = frame.head["client"]

        def reply(answer: Frame) -> None:
            if self._controller:
                self._offer(self._controller, Frame({"do": "relay", "client": client}, answer.encode()))

        try:
            request = Frame.decode(frame.body)
        except MalformedFrameError:
            self._counters["malformed"] += 1
            return
        if request.head["do"] == "invite":
            put_bounded(self._invited, request.body[:32], None)
            where = {"port": self.contact.control_port, "loopback": loopback_id()}
            reply(Frame({"do": "invite", **where}))
        else:
            self._serve(request, reply, now)

    def _serve(self, request: Frame, reply: Reply, now: float) -> None:
        try:
            self._tools.handle(request, reply, now)
        except _MALFORMED:
            self._counters["malformed"] += 1

    def _offer(self, stream: FrameStream, frame: Frame) -> None:
        """Send a frame that is meant for a tool, unless the stream is too far behind."""
        if len(stream.unsent) < _MAX_UNSENT_BYTES:
            stream.send(frame)
        else:
            self._counters["overflow"] += 1

    def _tell_controller(self, frame: Frame) -> None:
        if self._controller:
            self._controller.send(frame)

    def _is_news(self, subject: str, state: object) -> bool:
        is_news, self._told[subject] = self._told.get(subject) != state, state
        return is_news

    def _tell_continuity(self, now: float) -> None:
        """Tell the controller which links work, and for how long each has been silent, whenever that changes."""
        sessions = {index: link.bfd for index, link in self._switch.links.items() if link.bfd}
        if self._is_news("continuity", [each.works for each in sessions.values()]):
            links = [[index, each.works, now - each.heard_at] for index, each in sessions.items()]
            self._tell_controller(Frame({"do": "continuity", "links": links}))

    def _tell_counters(self) -> None:
        state: dict[str, Any] = {"entries": self._switch.entries, "counters": dict(self._counters)}
        if silences := [link.bfd.longest_silence_s for link in self._switch.links.values() if link.bfd]:
            state["longest_silence_ms"] = round(max(silences) * 1000)
        if self._controller and not self._controller.unsent and self._is_news("counters", state):
            self._tell_controller(Frame({"do": "counters", "state": state}))

    def _do_upkeep(self, now: float) -> None:
        self._upkeep_at = now + _UPKEEP_S
        self._switch.forget_removed(now)
        self._tools.end_leases(
            lambda lease: lease.until <= now and lease.reply not in self._tool_streams.values()
        )
        self._tell_counters()
