"""Serves the requests of `dpim ping`, `dpim exec` and `dpim capture`.

A request comes through the controller, or on a stream that the controller has let the tool open. Either way it may be
lost, so a tool repeats its requests, and each is harmless to repeat. A request's `id` names the ping, the attachment
or the capture, and comes back in every answer.
"""

import os
import time
from collections import Counter
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple, TypeVar

from controller_shared.data_plane.frames import Frame
from dpim_node.forwarder import wire
from dpim_node.forwarder.link import LinkEnd
from dpim_node.forwarder.probes import PROBE, ProbeSource, ProbeTally, checksum
from dpim_node.forwarder.switch import Connection, Switch

Reply = Callable[[Frame], None]
_K = TypeVar("_K")
_V = TypeVar("_V")

_MAX_AT_ONCE = 256
_LEASE_S = 3.0  # An attachment or a capture ends if its request is not repeated within this time.
_MAX_RATE, _MAX_PAYLOAD_BYTES = 100_000, 9000


class _Lease(NamedTuple):
    """A tool's standing request for packets."""

    id: int
    reply: Reply
    until: float


class Tools:
    """The pings, attached programs and captures at one forwarder."""

    def __init__(self, counters: Counter[str]) -> None:
        self.switch = Switch(counters, self._deliver)
        self._counters = counters
        self._life = int.from_bytes(os.urandom(4))  # This shows a tool that the counts have begun again.
        self._sources: dict[int, tuple[ProbeSource, Reply]] = {}
        self._tallies: dict[int, ProbeTally] = {}
        self._attached: dict[Connection, _Lease] = {}
        self._captures: dict[int, tuple[LinkEnd, _Lease]] = {}
        self._captured: Counter[int] = Counter()
        self._handlers = {
            "probe": self._probe,
            "tally": self._tally,
            "attach": self._attach,
            "capture": self._capture,
            "stop": self._stop,
        }

    @property
    def deadline(self) -> float:
        return min((source.deadline for source, _ in self._sources.values()), default=inf)

    def handle(self, request: Frame, reply: Reply, now: float) -> None:
        """Carry out a request. Raise ValueError, TypeError or LookupError if it is malformed."""
        head = request.head
        if head["do"] == "packet":
            if len(request.body) > _MAX_PAYLOAD_BYTES:
                raise ValueError("the packet is too long")
            self.switch.enter(_connection(head), wire.IPV4, request.body, now)
            return
        lease = _Lease(_whole(head["id"], 1 << 64), reply, now + _LEASE_S)
        answer = self._handlers[head["do"]](head, lease, now)
        reply(Frame({"do": head["do"], "id": lease.id, "life": self._life, **answer}))

    def send_probes(self, now: float) -> None:
        for source, _ in self._sources.values():
            for probe in source.take_due(now):
                self.switch.enter(source.connection, wire.PROBE, probe, now)

    def end_leases(self, has_ended: Callable[[_Lease], bool]) -> None:
        self._attached = {key: lease for key, lease in self._attached.items() if not has_ended(lease)}
        self._captures = {key: each for key, each in self._captures.items() if not has_ended(each[1])}
        self._captured = Counter({key: self._captured[key] for key in self._captures})
        for link in self.switch.links.values():
            link.tap = self._record if any(link is tapped for tapped, _ in self._captures.values()) else None

    def forget_tool(self, reply: Reply) -> None:
        """End all that a tool has asked for, because its stream has closed."""
        self.end_leases(lambda lease: lease.reply == reply)
        self._sources = {ping: each for ping, each in self._sources.items() if each[1] != reply}

    def _probe(self, head: dict[str, Any], lease: _Lease, now: float) -> dict[str, Any]:
        """Start sending a ping's probes, unless they are under way, and say how many have been sent."""
        if lease.id not in self._sources:
            if not 0 < head["rate"] <= _MAX_RATE:
                raise ValueError("the rate is out of range")
            numbers = range(_whole(head["first"], 1 << 32), _whole(head["count"], 1 << 32))
            source = ProbeSource(lease.id, _connection(head), head["rate"], numbers, now)
            if len(self._sources) >= _MAX_AT_ONCE:
                del self._sources[max(self._sources, key=lambda ping: self._sources[ping][0].deadline)]
            self._sources[lease.id] = source, lease.reply
        return {"sent": self._sources[lease.id][0].next_number}

    def _tally(self, head: dict[str, Any], lease: _Lease, now: float) -> dict[str, Any]:
        return vars(self._tallies.get(lease.id) or ProbeTally())

    def _attach(self, head: dict[str, Any], lease: _Lease, now: float) -> dict[str, Any]:
        """Hand a connection's IP packets to a tool, unless another tool has them."""
        holder = self._attached.get(connection := _connection(head), lease)
        if granted := holder.id == lease.id:
            put_bounded(self._attached, connection, lease)
        return {"granted": granted}

    def _capture(self, head: dict[str, Any], lease: _Lease, now: float) -> dict[str, Any]:
        link = self.switch.links[head["link"]]
        put_bounded(self._captures, lease.id, (link, lease))
        link.tap = self._record
        return {}

    def _stop(self, head: dict[str, Any], lease: _Lease, now: float) -> dict[str, Any]:
        """End a ping, an attachment or a capture, and say how many packets it has sent or captured."""
        count = self._captured[lease.id]
        if lease.id in self._sources:
            source, _ = self._sources[lease.id]
            source.stop()
            count = source.next_number
        self.end_leases(lambda each: each.id == lease.id)
        return {"count": count}

    def _record(self, link: LinkEnd, packet: bytes, leaving: bool) -> None:
        for tapped, lease in self._captures.values():
            if tapped is link:
                self._captured[lease.id] += 1
                head = {"do": "packet", "id": lease.id, "time": time.time(), "leaving": leaving}
                lease.reply(Frame(head, packet))

    def _deliver(self, connection: Connection, ether_type: int, payload: bytes) -> None:
        if ether_type == wire.PROBE:
            ping, meant_for, number = PROBE.unpack(payload)
            if ping not in self._tallies:
                put_bounded(self._tallies, ping, ProbeTally())
            if meant_for == checksum(connection):
                self._tallies[ping].count(number)
            else:
                self._tallies[ping].misdelivered += 1
                self._counters["misdelivered"] += 1
        elif lease := self._attached.get(connection):
            lease.reply(Frame({"do": "packet", "id": lease.id}, payload))


def put_bounded(table: dict[_K, _V], key: _K, value: _V) -> None:
    """Put a value into a table as its newest, and drop the oldest if the table has grown too large."""
    table.pop(key, None)
    table[key] = value
    if len(table) > _MAX_AT_ONCE:
        del table[next(iter(table))]


def _connection(head: dict[str, Any]) -> Connection:
    ingress, name = head["connection"]
    return _whole(ingress, 1 << 32), str(name)


def _whole(value: object, limit: int) -> int:
    if not (isinstance(value, int) and 0 <= value < limit):
        raise ValueError("a whole number is out of range")
    return value
