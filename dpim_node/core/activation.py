"""Switches traffic onto the pools of a node's arcs, and off them.

Two kinds of traffic use a pool: activated backups (RFC 4872), and preemptible connections, which borrow it while
it is idle. `controller_shared.recovery.contention` says who wins when the pool is too small for all.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from controller_shared.network.service import Use
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import LspKey
from controller_shared.recovery.contention import traffic_of
from controller_shared.resources.interface import Traffic
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation


class Activation:
    """Keeps track of whose traffic is on the pools of this node's arcs."""

    def __init__(self, context: Context, books: LocalBooks, notices: Notices) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self._on_pools: dict[
            tuple[int, ...], tuple[Reservation, Traffic]
        ] = {}  # The keys are those of the LSPs.
        self._backups_on: Counter[int | None] = Counter()  # This counts the activated backups on each arc.

    def has_backups_on(self, arc: int | None) -> bool:
        """Return whether any activated backup is using an arc's pool."""
        return bool(self._backups_on.get(arc))

    def has_room(self, reservation: Reservation, priority: Priority) -> bool:
        """Return whether an LSP that carries no traffic here could be switched on with this priority."""
        if reservation.arc is None:
            return True
        if reservation.arc in self._books.down_since:
            return False
        traffic = _traffic(reservation, priority)
        return traffic is None or self._books.arcs[reservation.arc].can_carry(traffic)

    def switch_on(self, reservation: Reservation, priority: Priority) -> bool:
        """Switch an LSP's traffic on, displacing weaker traffic, and return whether there was room."""
        if reservation.priority == priority:
            return True
        if not self.has_room(reservation, priority):
            return False
        reservation.priority = priority
        if reservation.arc is not None and (traffic := _traffic(reservation, priority)):
            losers = [self._preempt(each) for each in self._books.arcs[reservation.arc].displaced_by(traffic)]
            self._put_on_pool(reservation, traffic)
            self._books.restate_arc(reservation.arc)
            # A loser's ingress finds out by signalling the LSP again, which is then refused with NO_ROOM.
            self._notices.tell(losers, recheck=True)
        return True

    def change_priority(self, reservation: Reservation, priority: Priority) -> None:
        """Give traffic that is switched on another priority, with no gap."""
        reservation.priority = priority
        if self._take_off_pool(reservation) and (traffic := _traffic(reservation, priority)):
            self._put_on_pool(reservation, traffic)

    def switch_off(self, reservation: Reservation) -> None:
        reservation.priority = Priority.NONE
        if reservation.arc is not None and self._take_off_pool(reservation):
            self._books.restate_arc(reservation.arc)

    def uncovered(self, reservations: Iterable[Reservation]) -> Iterator[LspKey]:
        """Return the idle backups that could not be activated beside the traffic that is now on their pools."""
        in_use = {arc: book for arc, book in self._books.arcs.items() if self.has_backups_on(arc)}
        for each in reservations if in_use else ():
            if each.priority or each.arc not in in_use or each.booking.use is not Use.SHARED:
                continue
            if not in_use[each.arc].covers(each.booking):
                yield each.key

    def _preempt(self, traffic: Traffic) -> Reservation:
        loser, _ = self._on_pools[traffic.lsp]
        self.switch_off(loser)
        self._context.changed_lsps.add(loser.key)
        self._context.note(loser.lsp.connection, "preempted here")
        return loser

    def _put_on_pool(self, reservation: Reservation, traffic: Traffic) -> None:
        self._on_pools[reservation.key] = reservation, traffic
        self._count(reservation, traffic, on=True)

    def _take_off_pool(self, reservation: Reservation) -> bool:
        """Take an LSP's traffic off its pool, and return whether it was there."""
        if entry := self._on_pools.pop(reservation.key, None):
            self._count(*entry, on=False)
        return bool(entry)

    def _count(self, reservation: Reservation, traffic: Traffic, *, on: bool) -> None:
        assert reservation.arc is not None
        self._books.arcs[reservation.arc].carry(traffic, on)
        if traffic.booking.use is Use.SHARED:
            self._backups_on[reservation.arc] += 1 if on else -1


def _traffic(reservation: Reservation, priority: Priority) -> Traffic | None:
    return traffic_of(reservation.lsp.connection, reservation.key, reservation.booking, priority)
