"""Turns what the node's forwarder finds out about the links into marks, as if the failures had been injected.

A link *has lost continuity* if its BFD session is down, or if this node's forwarder is dead. Each end of a link
records that under a cause of its own, so that neither end can undo the other's finding.

With BFD, an injected cut goes to the forwarder, and the core does not act on it. The core only keeps the cut's mark
aside. If the link then loses continuity, that mark is announced too. Restoration is therefore timed from the true cut,
and observers see which fault it was.
"""

from collections.abc import Iterable, Mapping

from controller_shared.network.failures import continuity_cause, is_continuity_cause
from controller_shared.network.topology import link_of
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.signalling import Mark
from dpim_node.core.context import Context
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours

_SPARE_S = 0.5


class Continuity:
    """Keeps this node's marks in step with its forwarder's findings."""

    def __init__(self, context: Context, books: LocalBooks, links: LinkState, neighbours: Neighbours) -> None:
        self._context = context
        self._books = books
        self._links = links
        self._neighbours = neighbours
        self._arc_of = {link_of(arc): arc for arc in books.arcs}
        # For each link of which something is known, this has the time at which it lost continuity, or None. A node
        # without a forwarder knows of no link, and treats all as whole.
        self._lost_at: dict[int, float | None] = (
            {} if context.spec.data_plane else dict.fromkeys(self._arc_of)
        )
        self._unnoticed: dict[tuple[int, int, bool], Mark] = {}
        # This is the revision of the links' marks that was last compared with the findings.
        self._followed = 0

    @property
    def cuts(self) -> list[Mark]:
        """Return the marks that say which links carry no packets.

        A finding of BFD is not among them. The checks must go on crossing the link, or it could never come up again.
        """
        topology, by_bfd = self._context.topology, self._context.spec.bfd
        return [
            mark
            for mark in (*self._links.marks, *self._unnoticed.values())
            if not (mark.maintenance or (by_bfd and is_continuity_cause(topology, mark.cause)))
        ]

    @property
    def patience_s(self) -> float:
        """Return how long BFD may take to notice a cut, or to bring a repaired link up."""
        delay_ms = max((self._context.topology.links[link].delay_ms for link in self._arc_of), default=0)
        return (2 * self._context.equipment.detection_ms + 4 * delay_ms) / 1000 + _SPARE_S

    def note(self, lost_at: Mapping[int, float | None]) -> None:
        self._lost_at |= lost_at
        self._followed = -1

    def inject(self, marks: Iterable[Mark]) -> None:
        """Keep the cuts aside until BFD finds them. A repaired link stays down until its session is up."""
        at_once = []
        for mark in marks:
            if not mark.down:
                at_once.append(mark)
            elif mark.link in self._arc_of:
                self._unnoticed[mark.key] = max(mark, self._unnoticed.get(mark.key, mark))
        self._neighbours.on_fault(tuple(at_once))
        self._followed = -1

    def has_noticed(self, marks: Iterable[Mark]) -> bool:
        """Return whether the node treats the links of some injected marks as what they really are, cut or whole."""
        links = self._arc_of.keys() & {mark.link for mark in marks}
        if any(mark.link in links and self._links.is_news(mark) for mark in self._unnoticed.values()):
            return False
        topology = self._context.topology
        cut = {
            each.link
            for each in self._links.marks
            if each.down and not is_continuity_cause(topology, each.cause)
        }
        return all((self._arc_of[link] in self._books.down_since) == (link in cut) for link in links)

    def follow(self) -> None:
        """Announce the marks that the findings call for. A neighbour may also bring back a mark from a past life."""
        if self._followed != self._links.revision and self._context.ready:
            if marks := tuple(mark for link in self._lost_at for mark in self._marks_for(link)):
                self._neighbours.on_fault(marks)
            self._followed = self._links.revision

    def _marks_for(self, link: int) -> list[Mark]:
        arc, lost_at = self._arc_of[link], self._lost_at[link]
        is_lost, marks = lost_at is not None, []
        if is_lost:
            marks = [
                each for each in self._unnoticed.values() if each.link == link and self._links.is_news(each)
            ]
        cause = continuity_cause(self._context.topology, arc)
        own = self._links.latest(link, cause)
        if is_lost != bool(own and own.down):
            cut_at = [mark.stamp for mark in marks] + list(filter(None, [self._books.down_since.get(arc)]))
            stamp = to_stamp(self._context.now) if lost_at is None else min(cut_at, default=to_stamp(lost_at))
            marks.append(Mark(link, cause, max(stamp, own.stamp + 1 if own else 0), is_lost))
        return marks
