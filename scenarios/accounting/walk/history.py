"""What each node's forwarding table held, and which links were cut, at every moment that is known."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Generic, TypeVar

from controller_shared.protocol.commands import TablePage
from controller_shared.protocol.forwarding import ConnectionKey, CrossConnect, EntryKey, Port
from controller_shared.protocol.signalling import Mark
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.table_log import TimedEntry, TimedMilestone

NEVER = 1 << 62
_T = TypeVar("_T")
_START = attrgetter("start")


@dataclass(slots=True)
class Span(Generic[_T]):
    """A stretch of time during which something held. It includes its start, but not its end."""

    start: int
    end: int
    what: _T


def divide(spans: Sequence[Span[_T]], start: int, end: int) -> Iterator[tuple[int, int, _T | None]]:
    """Divide a stretch of time by sorted spans. Yield each part with what held during it, or with None."""
    for place in range(max(0, bisect_right(spans, start, key=_START) - 1), len(spans)):
        span = spans[place]
        if span.start >= end:
            break
        if span.end > max(start, span.start):
            if span.start > start:
                yield start, span.start, None
            yield max(start, span.start), min(end, span.end), span.what
            start = span.end
    if start < end:
        yield start, end, None


@dataclass
class NodeHistory:
    """What is known of one node's table, and how far its log has been read."""

    entries: dict[EntryKey, list[Span[CrossConnect]]] = field(default_factory=dict)
    present: dict[int, Span[CrossConnect]] = field(default_factory=dict)  # by their numbers in the log
    # The table is known during these spans. After a reading it is taken to stay as it is, until the next reading.
    known: list[Span[bool]] = field(default_factory=list)
    log_began: int = 0
    position: int = 0
    read_until: int = 0  # Every change before this time has been read.
    safe_until: int = 0  # The log may drop what is older than this, and leave no entry in `present` wrongly.
    entries_from: int = 0  # An entry that is older than this counts as added at this time.


class TableHistory:
    """Puts the pages of the nodes' logs together with the marks of cuts and repairs."""

    def __init__(self, spec: LabSpec) -> None:
        self.spec = spec
        topology = spec.topology
        self.nodes = [NodeHistory() for _ in topology.nodes]
        self.delay_us = [round(link.delay_ms * 1000) for link in topology.links]
        self.longest_flight_us = sum(sorted(self.delay_us)[-len(topology.nodes) :])
        self.cuts: list[list[Span[bool]]] = [[] for _ in topology.links]
        self.senders: defaultdict[ConnectionKey, set[int]] = defaultdict(set)  # the ends where packets enter
        self.milestones: defaultdict[ConnectionKey, list[TimedMilestone]] = defaultdict(list)
        self._ends = [topology.index[link.source] + topology.index[link.target] for link in topology.links]
        self._marks: defaultdict[int, set[Mark]] = defaultdict(set)
        self._users: defaultdict[tuple[int, Port], set[ConnectionKey]] = defaultdict(set)
        self._changed: dict[ConnectionKey, None] = {}

    def far_end(self, link: int, node: int) -> int:
        return self._ends[link] - node

    def take_changed(self) -> list[ConnectionKey]:
        """Return the connections whose packets may have met a change of a table since the last call."""
        changed, self._changed = self._changed, {}
        return list(changed)

    def add_marks(self, marks: Iterable[Mark]) -> None:
        """Take in cuts and repairs, in any order. A link is cut while any cause has cut it and is not repaired."""
        for mark in marks:
            if mark.maintenance or mark in (known := self._marks[mark.link]):
                continue
            known.add(mark)
            causes = set[int]()
            self.cuts[mark.link] = cuts = []
            for each in sorted(known, key=attrgetter("stamp", "down")):
                if each.down and not causes:
                    cuts.append(Span(each.stamp, NEVER, True))
                elif not each.down and causes == {each.cause}:
                    cuts[-1].end = each.stamp
                (causes.add if each.down else causes.discard)(each.cause)

    def begin_reading(self, node: int, since: int) -> None:
        """Prepare to read a node's log. What happened between the last reading and `since` will stay unknown."""
        own = self.nodes[node]
        if own.known and own.known[-1].end == NEVER:
            own.known[-1].end = own.read_until
        own.read_until = max(own.read_until, since)

    def add_page(self, node: int, page: TablePage) -> bool:
        """Take in the page that follows the node's `position`, and return whether there is more to read."""
        own = self.nodes[node]
        self.add_marks(page.marks)
        if page.began != own.log_began or page.complete_from > own.safe_until:
            # The node has restarted, or has dropped records that were never read. So the reading starts over.
            was_at_start = not own.position
            own.entries_from = max(own.read_until, page.complete_from)
            for span in own.present.values():
                span.end = own.entries_from
            own.present, own.position, own.log_began, own.safe_until = {}, 0, page.began, page.now
            if not was_at_start:
                return True
        own.read_until = max(own.read_until, page.complete_from)
        for timed in page.entries:
            self._add_entry(node, timed)
        for each in page.milestones:
            if each.at >= own.entries_from:
                insort(self.milestones[each.connection], each, key=attrgetter("at"))
        own.position = page.position
        if not page.more:
            if own.known and own.known[-1].end >= own.read_until:
                own.known[-1].end = NEVER
            else:
                own.known.append(Span(own.read_until, NEVER, True))
            own.read_until = own.safe_until = max(own.read_until, page.now)
        return page.more

    def _is_possible(self, node: int, entry: CrossConnect) -> bool:
        """Return whether a node could send as an entry says: on its own links, and on several only at a sending end."""
        topology = self.spec.topology
        links = (topology.links[port.link] for port in entry.outgoing)
        on_own_links = all(topology.nodes[node] in (link.source, link.target) for link in links)
        return on_own_links and (entry.incoming is None or len(entry.outgoing) <= 1)

    def _add_entry(self, node: int, timed: TimedEntry) -> None:
        own, entry = self.nodes[node], timed.entry
        span = own.present.pop(timed.number, None)
        if span is None:
            if not self._is_possible(node, entry) or 0 < timed.until <= max(own.entries_from, timed.since):
                return
            span = Span(max(timed.since, own.entries_from), NEVER, entry)
            insort(own.entries.setdefault(entry.key, []), span, key=_START)
            for port in entry.outgoing:
                self._users[self.far_end(port.link, node), port].add(entry.connection)
            if entry.incoming is None:
                self.senders[entry.connection].add(node)
        if timed.until:
            span.end = timed.until
        else:
            own.present[timed.number] = span
        self._changed[entry.connection] = None
        if entry.incoming:
            self._changed.update(dict.fromkeys(sorted(self._users.get((node, entry.incoming), ()))))
