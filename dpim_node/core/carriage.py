"""Traffic on backup bandwidth: activated backups, and the preemptible connections that yield to them.

Who is carried follows from ranks alone, not from who came first, so contention always ends the same way.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from controller_shared.protocol.signalling import WAITING, LegKey
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation


class Carriage:
    def __init__(self, context: Context, books: LocalBooks, notices: Notices) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self._carried: dict[int, dict[LegKey, Reservation]] = {arc: {} for arc in books.arcs}

    def fits(self, held: Reservation, carry: int) -> bool:
        arc, bandwidth = held.arc, held.leg.bandwidth
        if arc is None or held.carry == carry:
            return True
        if arc in self._books.down_since:
            return False
        book = self._books.arcs[arc]
        if held.rides:
            return bandwidth <= book.idle
        if not self._draws_on_pool(held) or book.carried + bandwidth <= book.room:
            return True
        rank = held.rank(carry)
        ahead = [
            other for other in self._backups(arc) if other is not held and other.rank(other.carry) < rank
        ]
        return sum(other.leg.bandwidth for other in ahead) + bandwidth <= book.room

    def start(self, held: Reservation, carry: int) -> bool:
        if held.carry == carry:
            return True
        self.stop(held)
        if not self.fits(held, carry):
            return False
        held.carry = carry
        if held.arc is not None and self._draws_on_pool(held):
            self._carried[held.arc][held.key] = held
            self._count(held, held.arc, held.leg.bandwidth)
            if not held.rides:
                self._make_room(held.arc)
        return True

    def stop(self, held: Reservation) -> None:
        held.carry = 0
        if held.arc is not None and held.key in self._carried[held.arc]:
            del self._carried[held.arc][held.key]
            self._count(held, held.arc, -held.leg.bandwidth)

    def uncovered(self, legs: Iterable[Reservation]) -> Iterator[LegKey]:
        """The waiting backups that their pool could not take, with all that shares a risk, beside what it carries."""
        carried, switched = Counter[int](), dict[int, Counter[int]]()
        for arc in self._carried:
            for held in self._backups(arc):
                if held.carry < WAITING:
                    carried[arc] += held.leg.bandwidth
                    switched.setdefault(arc, Counter()).update(
                        dict.fromkeys(held.exposed, held.leg.bandwidth)
                    )
        for held in legs if switched else ():
            if (
                held.arc in switched
                and held.leg.is_backup
                and not held.carry
                and self._books.shares(held.leg)
            ):
                book, by_risk = self._books.arcs[held.arc], switched[held.arc]
                if (
                    carried[held.arc] + max(book.profile[risk] - by_risk[risk] for risk in held.exposed)
                    > book.shared
                ):
                    yield held.key

    def _draws_on_pool(self, held: Reservation) -> bool:
        return held.rides or (held.leg.is_backup and self._books.shares(held.leg))

    def _backups(self, arc: int) -> list[Reservation]:
        return [held for held in self._carried[arc].values() if not held.rides]

    def _count(self, held: Reservation, arc: int, change: int) -> None:
        book = self._books.arcs[arc]
        if held.rides:
            book.lent += change
        else:
            book.carried += change
        self._books.restate_arc(arc)

    def _make_room(self, arc: int) -> None:
        book = self._books.arcs[arc]
        if book.idle >= 0:
            return
        losers, backups, riders = [], 0, 0
        for held in sorted(self._carried[arc].values(), key=lambda held: (held.rides, held.rank(held.carry))):
            bandwidth = held.leg.bandwidth
            if not held.rides and backups + bandwidth <= book.room:
                backups += bandwidth
            elif held.rides and backups + riders + bandwidth <= book.shared:
                riders += bandwidth
            else:
                losers.append(held)
        for held in losers:
            self.stop(held)
            self._context.touched.add(held.key)
            self._context.note(held.leg.connection, "preempted here")
        self._notices.tell(losers, recheck=True)
