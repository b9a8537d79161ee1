"""Traffic on backup bandwidth: activated backups, and the preemptible connections that yield to them.

Who is carried follows from ranks alone, not from who came first, so contention always ends the same way.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from controller_shared.protocol.signalling import WAITING, LspKey
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation


class Activation:
    def __init__(self, context: Context, books: LocalBooks, notices: Notices) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self._carried: dict[int, dict[LspKey, Reservation]] = {arc: {} for arc in books.arcs}

    def fits(self, held: Reservation, rank: int) -> bool:
        arc, bandwidth = held.arc, held.lsp.bandwidth
        if arc is None or held.rank == rank:
            return True
        if arc in self._books.down_since:
            return False
        book = self._books.arcs[arc]
        if held.preemptible:
            return bandwidth <= book.idle
        if not self._draws_on_pool(held) or book.carried + bandwidth <= book.room:
            return True
        precedence = held.precedence(rank)
        ahead = [
            other
            for other in self._backups(arc)
            if other is not held and other.precedence(other.rank) < precedence
        ]
        return sum(other.lsp.bandwidth for other in ahead) + bandwidth <= book.room

    def start(self, held: Reservation, rank: int) -> bool:
        if held.rank == rank:
            return True
        self.stop(held)
        if not self.fits(held, rank):
            return False
        held.rank = rank
        if held.arc is not None and self._draws_on_pool(held):
            self._carried[held.arc][held.key] = held
            self._count(held, held.arc, held.lsp.bandwidth)
            if not held.preemptible:
                self._make_room(held.arc)
        return True

    def stop(self, held: Reservation) -> None:
        held.rank = 0
        if held.arc is not None and held.key in self._carried[held.arc]:
            del self._carried[held.arc][held.key]
            self._count(held, held.arc, -held.lsp.bandwidth)

    def uncovered(self, lsps: Iterable[Reservation]) -> Iterator[LspKey]:
        """The waiting backups that their pool could not take, with all that shares a risk, beside what it carries."""
        carried, switched = Counter[int](), dict[int, Counter[int]]()
        for arc in self._carried:
            for held in self._backups(arc):
                if held.rank < WAITING:
                    carried[arc] += held.lsp.bandwidth
                    switched.setdefault(arc, Counter()).update(
                        dict.fromkeys(held.exposed, held.lsp.bandwidth)
                    )
        for held in lsps if switched else ():
            if held.arc in switched and held.lsp.is_backup and not held.rank and self._books.shares(held.lsp):
                book, by_risk = self._books.arcs[held.arc], switched[held.arc]
                if (
                    carried[held.arc] + max(book.profile[risk] - by_risk[risk] for risk in held.exposed)
                    > book.shared
                ):
                    yield held.key

    def _draws_on_pool(self, held: Reservation) -> bool:
        return held.preemptible or (held.lsp.is_backup and self._books.shares(held.lsp))

    def _backups(self, arc: int) -> list[Reservation]:
        return [held for held in self._carried[arc].values() if not held.preemptible]

    def _count(self, held: Reservation, arc: int, change: int) -> None:
        book = self._books.arcs[arc]
        if held.preemptible:
            book.lent += change
        else:
            book.carried += change
        self._books.restate_arc(arc)

    def _make_room(self, arc: int) -> None:
        book = self._books.arcs[arc]
        if book.idle >= 0:
            return
        losers, backups, riders = [], 0, 0
        for held in sorted(
            self._carried[arc].values(), key=lambda held: (held.preemptible, held.precedence(held.rank))
        ):
            bandwidth = held.lsp.bandwidth
            if not held.preemptible and backups + bandwidth <= book.room:
                backups += bandwidth
            elif held.preemptible and backups + riders + bandwidth <= book.shared:
                riders += bandwidth
            else:
                losers.append(held)
        for held in losers:
            self.stop(held)
            self._context.touched.add(held.key)
            self._context.note(held.lsp.connection, "preempted here")
        self._notices.tell(losers, recheck=True)
