"""Switches traffic onto the pools of a node's arcs, and off them.

Two kinds of traffic use a pool: activated backups (RFC 4872), and preemptible connections, which borrow it while
it is idle. `controller_shared.recovery.contention` says who wins when the pool is too small for all.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from controller_shared.network.service import Use
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import LspKey
from controller_shared.protocol.table_log import Milestone
from controller_shared.recovery.contention import traffic_of
from controller_shared.resources.interface import PoolTraffic
from dpim_node.core.context import Context
from dpim_node.core.forwarding import Forwarding
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer

_GRACE = 4  # Traffic that is preempted softly is cut off after this many retransmission intervals.


class Activation:
    """Keeps track of whose traffic is on the pools of this node's arcs."""

    def __init__(self, context: Context, books: LocalBooks, notices: Notices, forwarding: Forwarding) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self._forwarding = forwarding
        # For each LSP that is on a pool, by its key, this has its traffic on each of its arcs here.
        self._on_pools: dict[tuple[int, ...], tuple[Reservation, dict[int, PoolTraffic]]] = {}
        self._backups_on: Counter[int] = Counter()  # This counts the activated backups on each arc.

    def has_backups_on(self, arc: int) -> bool:
        """Return whether any activated backup is using an arc's pool."""
        return bool(self._backups_on.get(arc))

    def arc_without_room(self, reservation: Reservation, priority: Priority) -> int | None:
        """Return an arc that could not take an idle LSP's traffic with this priority, or None if all of them could."""
        traffic = _traffic(reservation, priority)
        for arc in reservation.arcs:
            if arc in self._books.down_since or (
                arc in traffic and not self._books.arcs[arc].can_carry(traffic[arc])
            ):
                return arc
        return None

    def switch_on(self, reservation: Reservation, priority: Priority) -> int | None:
        """Switch an LSP's traffic on, displacing weaker traffic. Return an arc with no room, or None if all is well."""
        if reservation.priority == priority:
            return None
        if (full := self.arc_without_room(reservation, priority)) is not None:
            return full
        reservation.priority, traffic, losers = priority, _traffic(reservation, priority), []
        for arc, mine in traffic.items():
            losers += [self._preempt(weaker) for weaker in self._books.arcs[arc].displaced_by(mine)]
        self._put_on_pools(reservation, traffic)
        for arc in traffic:
            self._books.restate_arc(arc)
        # A loser's ingress finds out by signalling the LSP again, which is then refused with NO_ROOM.
        self._notices.tell(losers, recheck=True)
        return None

    def resume(self, reservation: Reservation, was_on_here: bool) -> None:
        """Switch on again the traffic that a recovered LSP had before the node restarted.

        Preemptible traffic keeps its bandwidth when releases shrink the pool under it. So if it `was_on_here`, it need
        not fit the pool now, as long as nobody else uses that bandwidth.
        """
        priority, arcs = reservation.wanted_priority, self._books.arcs
        if not (was_on_here and reservation.lsp.service.is_preemptible):
            self.switch_on(reservation, priority)
        elif all(
            arc not in self._books.down_since and arcs[arc].has_unused(booking.amount)
            for arc, booking in reservation.bookings.items()
        ):
            self.change_priority(reservation, priority)

    def change_priority(self, reservation: Reservation, priority: Priority) -> None:
        """Give traffic that is switched on another priority, with no gap."""
        reservation.priority = priority
        self._take_off_pools(reservation)
        self._put_on_pools(reservation, _traffic(reservation, priority))

    def switch_off(self, reservation: Reservation) -> None:
        reservation.priority = Priority.NONE
        for arc in self._take_off_pools(reservation):
            self._books.restate_arc(arc)

    def uncovered(self, reservations: Iterable[Reservation]) -> Iterator[LspKey]:
        """Return the idle backups that could not be activated beside the traffic that is now on their pools."""
        in_use = {arc: book for arc, book in self._books.arcs.items() if self.has_backups_on(arc)}
        for each in reservations if in_use else ():
            for arc, booking in () if each.priority else each.bookings.items():
                if arc in in_use and booking.use is Use.SHARED and not in_use[arc].covers(booking):
                    yield each.key
                    break

    def _preempt(self, traffic: PoolTraffic) -> Reservation:
        """Switch weaker traffic off. A two-way LSP that loses one direction loses both."""
        loser, _ = self._on_pools[traffic.lsp]
        self.switch_off(loser)
        # Traffic that is only waiting to restore has a whole path to go to. It stays connected for the moment that
        # its ingress needs to move it there, as in RFC 5712's soft preemption. Any other loser is cut off at once.
        if traffic.priority.answers_a_cut or traffic.booking.use is Use.PREEMPTIBLE:
            self._cut_off(loser)
        else:
            context = self._context
            grace_s = _GRACE * (context.timers.retransmit_s + context.round_trip_s(loser.lsp.path))
            context.scheduler.set((Timer.SOFT_PREEMPTION, loser.key), grace_s, partial(self._cut_off, loser))
        self._context.changed_lsps.add(loser.key)
        self._context.note(loser.lsp.connection, "preempted here")
        return loser

    def _cut_off(self, loser: Reservation) -> None:
        """Disconnect a preempted LSP, unless it has been switched on again or has been called off in the meantime."""
        if loser.connected and not (loser.priority or loser.called_off or loser.closing):
            loser.connected = False
            self._context.log.note(self._context.now, loser.connection, Milestone.CUT_OFF)
            self._forwarding.update(loser)

    def _put_on_pools(self, reservation: Reservation, traffic: dict[int, PoolTraffic]) -> None:
        if traffic:
            self._on_pools[reservation.key] = reservation, traffic
            self._count(traffic, on=True)

    def _take_off_pools(self, reservation: Reservation) -> Iterable[int]:
        """Take an LSP's traffic off the pools that it is on, and return their arcs."""
        if (entry := self._on_pools.pop(reservation.key, None)) is None:
            return ()
        self._count(entry[1], on=False)
        return entry[1]

    def _count(self, traffic: dict[int, PoolTraffic], *, on: bool) -> None:
        for arc, each in traffic.items():
            self._books.arcs[arc].carry(each, on)
            if each.booking.use is Use.SHARED:
                self._backups_on[arc] += 1 if on else -1


def _traffic(reservation: Reservation, priority: Priority) -> dict[int, PoolTraffic]:
    """Return an LSP's traffic on each of its arcs here whose pool it needs."""
    name, key = reservation.lsp.connection, reservation.key
    by_arc = {arc: traffic_of(name, key, booking, priority) for arc, booking in reservation.bookings.items()}
    return {arc: traffic for arc, traffic in by_arc.items() if traffic}
