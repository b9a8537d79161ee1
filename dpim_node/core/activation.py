"""Traffic on backup bandwidth: activated backups (RFC 4872), and the preemptible connections that yield to them.

Who is carried follows from ranks alone, not from who came first, so contention always ends the same way.
"""

from collections.abc import Iterable, Iterator

from controller_shared.network.service import Use
from controller_shared.protocol.signalling import WAITING, LspKey
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation

_ON_POOL = (Use.SHARED, Use.PREEMPTIBLE)


class Activation:
    """Switches traffic onto the pools of this node's arcs, and off them."""

    def __init__(self, context: Context, books: LocalBooks, notices: Notices) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self._carried: dict[int, dict[LspKey, Reservation]] = {arc: {} for arc in books.arcs}

    def has_backups_on(self, arc: int) -> bool:
        return any(held.booking.use is Use.SHARED for held in self._carried[arc].values())

    def fits(self, held: Reservation, rank: int) -> bool:
        if held.arc is None or held.rank == rank:
            return True
        if held.arc in self._books.down_since:
            return False
        others = (other for other in self._carried[held.arc].values() if other is not held)
        ahead = (other.booking for other in others if other.precedence() < held.precedence(rank))
        return held.booking.use not in _ON_POOL or self._books.arcs[held.arc].can_carry(held.booking, ahead)

    def start(self, held: Reservation, rank: int) -> bool:
        if held.rank == rank:
            return True
        self.stop(held)
        if not self.fits(held, rank):
            return False
        held.rank = rank
        if held.arc is not None and held.booking.use in _ON_POOL:
            self._carried[held.arc][held.key] = held
            self._books.arcs[held.arc].carry(held.booking, on=True)
            self._books.restate_arc(held.arc)
            if held.booking.use is Use.SHARED:
                self._preempt(held.arc)
        return True

    def stop(self, held: Reservation) -> None:
        held.rank = 0
        if held.arc is not None and held.key in self._carried[held.arc]:
            del self._carried[held.arc][held.key]
            self._books.arcs[held.arc].carry(held.booking, on=False)
            self._books.restate_arc(held.arc)

    def uncovered(self, reservations: Iterable[Reservation]) -> Iterator[LspKey]:
        """The idle backups that their pool could not take beside the traffic of real failures."""
        failures = {
            arc: [
                held.booking
                for held in carried.values()
                if held.booking.use is Use.SHARED and held.rank < WAITING
            ]
            for arc, carried in self._carried.items()
        }
        idle = (held for held in reservations if held.booking.use is Use.SHARED and not held.rank)
        for held in idle if any(failures.values()) else ():
            if held.arc is not None and not self._books.arcs[held.arc].covers(
                held.booking, failures[held.arc]
            ):
                yield held.key

    def _preempt(self, arc: int) -> None:
        ranked = sorted(self._carried[arc].values(), key=Reservation.precedence)
        losers = [ranked[place] for place in self._books.arcs[arc].losers([held.booking for held in ranked])]
        for held in losers:
            self.stop(held)
            self._context.touched.add(held.key)
            self._context.note(held.lsp.connection, "preempted here")
        self._notices.tell(losers, recheck=True)
