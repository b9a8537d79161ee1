"""Keeps track of which of a node's links are cut or under maintenance, and tells the ingresses that are affected.

A cut or a repair arrives as a `Mark`, at both ends of the link. The two ends also exchange their marks in every
hello, so an end that missed a mark, or has restarted, learns it from the other.

A switch-over should have the broker to itself, so the ingresses are told in two rounds:

1. At once, this node tells the ingresses whose traffic *leaves* it by the link.
2. Later it tells all the others: those with an idle backup on the link, and those whose traffic *enters* by it.
   The other end has normally told the latter in its own first round, and shows that with a hello. If no such hello
   comes, the other end may be dead, and so the second round follows sooner.
"""

from collections.abc import Iterable
from functools import partial

from controller_shared.network.topology import link_of
from controller_shared.protocol.signalling import Mark, cut_since, maintained_after
from dpim_node.core.adverts import Adverts
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer
from dpim_node.core.transit import Transit

_WITHOUT_HELLO_S = 0.015  # The second round follows the first after this long if the other end stays quiet.
_AFTER_HELLO_S = 0.1  # Otherwise it follows the other end's hello after this long.


class LinkState:
    """The cuts, repairs and maintenance of this node's links."""

    def __init__(
        self, context: Context, books: LocalBooks, transit: Transit, notices: Notices, adverts: Adverts
    ) -> None:
        self._context = context
        self._books = books
        self._transit = transit
        self._notices = notices
        self._adverts = adverts
        self._arc_of = {link_of(arc): arc for arc in books.arcs}
        self._marks: dict[tuple[int, int, bool], Mark] = {}
        self.revision = 0  # This grows whenever a mark is news.

    @property
    def marks(self) -> tuple[Mark, ...]:
        return tuple(self._marks.values())

    def marks_toward(self, neighbour: int) -> tuple[Mark, ...]:
        """Return the marks of the links between this node and a neighbour."""
        head = self._context.topology.head
        return tuple(mark for mark in self._marks.values() if head[self._arc_of[mark.link]] == neighbour)

    def latest(self, link: int, cause: int) -> Mark | None:
        """Return the last cut or repair of a link by one cause."""
        return self._marks.get((link, cause, False))

    def is_news(self, mark: Mark) -> bool:
        known = self._marks.get(mark.key)
        return mark.link in self._arc_of and (
            known is None or (known.stamp, known.down) < (mark.stamp, mark.down)
        )

    def record(self, marks: Iterable[Mark]) -> set[int]:
        """Keep the marks that are news, without telling anyone, and return the arcs whose state they change."""
        changed = set()
        for mark in marks:
            if self.is_news(mark):
                self._marks[mark.key] = mark
                self.revision += 1
                self._context.must_write = True
                self._books.ever_marked.add(self._arc_of[mark.link])
                if self._update_cut(mark.link) | self._update_maintenance(mark):
                    changed.add(self._arc_of[mark.link])
        return changed

    def announce(self, marks: Iterable[Mark]) -> None:
        """Keep the marks that are news, and tell the ingresses and the other nodes what they change."""
        if changed := self.record(marks):
            leaving = (each for each in self._transit.reservations.values() if each.arc in changed)
            self._notices.tell(filter(_carries_traffic, leaving), recheck=False)
            for arc in changed:
                self._start_second_round(arc, 0 if arc in self._books.toward_silent else _WITHOUT_HELLO_S)
            self._adverts.collect_own(changed)
            # The advert can wait. A set-up that is routed over the cut in the meantime is refused here.
            self._adverts.publish_soon()

    def on_hello(self, neighbour: int, marks: tuple[Mark, ...]) -> None:
        """Take in a neighbour's marks. If they match this node's, the neighbour has done its own first round."""
        self.announce(marks)
        context = self._context
        if marks and set(marks) == set(self.marks_toward(neighbour)):
            for arc in context.topology.arcs_between(context.me, neighbour):
                if (Timer.LATE_NOTICE, arc) in context.scheduler:
                    self._start_second_round(arc, _AFTER_HELLO_S)

    def _start_second_round(self, arc: int, delay_s: float) -> None:
        self._context.scheduler.set((Timer.LATE_NOTICE, arc), delay_s, partial(self._tell_the_rest, arc))

    def _tell_the_rest(self, arc: int) -> None:
        rest = (each for each in self._transit.crossing([arc]) if each.arc != arc or each.lsp.is_backup)
        self._notices.tell(rest, recheck=False)

    def _update_cut(self, link: int) -> bool:
        """Work out from its marks since when a link has been cut, and return whether that has changed."""
        arc, down_since = self._arc_of[link], self._books.down_since
        cut_at = cut_since(self._marks, link)
        if cut_at == down_since.get(arc, 0):
            return False
        if cut_at:
            down_since[arc] = cut_at
        else:
            del down_since[arc]
        self._books.restate_arc(arc)
        self._context.note(f"link {self._context.topology.links[link].id}", "down" if cut_at else "up")
        return True

    def _update_maintenance(self, mark: Mark) -> bool:
        """Work out from a new mark whether its link is under maintenance, and return whether that has changed."""
        link, arc = mark.link, self._arc_of[mark.link]
        was_closed = arc in self._books.maintained
        closed = maintained_after(self._marks, mark, was_closed)
        if closed == was_closed:
            return False
        self._books.maintained ^= {arc}
        self._books.restate_arc(arc)
        name = self._context.topology.links[link].id
        self._context.note(f"link {name}", "under maintenance" if closed else "in service")
        return True


def _carries_traffic(reservation: Reservation) -> bool:
    """Return whether an LSP carries traffic, or is about to. Only an idle shared backup does not."""
    lsp = reservation.lsp
    idle = not (reservation.priority or reservation.wanted_priority)
    return not (lsp.is_backup and lsp.service.needs_activation and idle)
