"""Works out what a node must not forget, and hands it out to be stored before the messages that rely on it leave."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from controller_shared.protocol.commands import Released
from controller_shared.protocol.fields import NodeIndex, Stamp
from controller_shared.protocol.signalling import LspKey, LspRecord, Mark
from controller_shared.protocol.topics import Channel
from dpim_node.core.context import Context, Packet
from dpim_node.core.link_state import LinkState
from dpim_node.core.scheduler import Timer
from dpim_node.core.transit import Transit

# A change of priority alone is written after this long, to keep out of a switch-over's way.
_PRIORITIES_S = 0.1
FLUSH_S = 1.0
"""A write must survive the death of its process at once, and a power cut after at most this many seconds."""


class StoreHeader(NamedTuple):
    """The part of every write that concerns the whole node. It replaces the header that the store had."""

    stamp: Stamp  # This is larger than every stamp that the node had used.
    # This says how far it vouches for each neighbour: see `restart`.
    vouched: tuple[tuple[NodeIndex, Stamp], ...]
    marks: tuple[Mark, ...]  # These are all the cuts, repairs and maintenance of the node's links.


class Write(NamedTuple):
    """One transaction for the node's store. The adapter must apply each write whole, and all of them in order."""

    header: StoreHeader
    # These are the LSPs that have changed since the last write. A record replaces the stored one, and None deletes it.
    lsps: Mapping[LspKey, LspRecord | None]
    # If this is true, the output has a `Released` answer. That answer may leave only once this write would survive
    # a power cut, or the connection could come back after its release. No other message needs to wait for that.
    flush: bool


class Stored(NamedTuple):
    """What a node finds in its store when it starts: the last header, and every LSP that was not deleted."""

    header: StoreHeader
    lsps: Mapping[LspKey, LspRecord]


class Writes:
    """Turns the changes since the last write into the next one."""

    def __init__(
        self,
        context: Context,
        transit: Transit,
        links: LinkState,
        vouched: Callable[[int], int],
        stored: Stored | None,
    ) -> None:
        self._context = context
        self._transit = transit
        self._links = links
        self._vouched = vouched
        self._neighbours = context.topology.neighbours(context.me)
        # The store has these once `_unwritten` is written.
        self._records = dict(stored.lsps) if stored else {}
        self._unwritten: dict[LspKey, LspRecord | None] = {}

    def take(self, packets: list[Packet]) -> Write | None:
        """Return the write that must come before some packets, or None if they rely on nothing new."""
        context = self._context
        for key in context.changed_lsps:
            self._note_change(key)
        context.changed_lsps.clear()
        if not context.must_write:
            if self._unwritten:
                context.scheduler.ensure(Timer.STORE, _PRIORITIES_S, self._write_now)
            return None
        lsps, self._unwritten, context.must_write = self._unwritten, {}, False
        context.scheduler.cancel(Timer.STORE)
        vouched = tuple([(each, self._vouched(each)) for each in self._neighbours])
        reports = [packet.envelope.messages for packet in packets if packet.channel is Channel.REPORT]
        flush = bool(reports) and any(isinstance(report, Released) for report in reports[0])
        return Write(StoreHeader(context.stamp(), vouched, self._links.marks), lsps, flush)

    def _note_change(self, key: LspKey) -> None:
        reservation, before, record = self._transit.reservations.get(key), self._records.pop(key, None), None
        # A hop may forget an LSP that it has not yet acknowledged, because the ingress will repeat the Signal.
        if reservation and (reservation.confirmed_at or reservation.ingress == self._context.me):
            self._records[key] = record = reservation.record()
        if before != record:
            self._unwritten[key] = record
            # A priority alone is not urgent: after a restart, the stored cut would make the ingress signal it again.
            if not (before and record and _differ_only_in_priority(before, record)):
                self._context.must_write = True

    def _write_now(self) -> None:
        self._context.must_write = True


def _differ_only_in_priority(one: LspRecord, other: LspRecord) -> bool:
    return one._replace(priority=other.priority) == other
