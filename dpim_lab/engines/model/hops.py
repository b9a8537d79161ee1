"""The books of all the hops of a modelled network. They obey or refuse, and decide nothing about a connection."""

from collections.abc import Iterable, Iterator
from itertools import count

from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on
from controller_shared.network.risks import Risks, apart_from, booked_arcs
from controller_shared.network.service import Use
from controller_shared.network.topology import Path, arcs_of_link
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import Mark, cut_since, maintained_after
from controller_shared.recovery.contention import traffic_of
from controller_shared.resources.interface import ArcBook, Booking, PoolTraffic, RiskBook
from controller_shared.routing.scheme import Scheme
from dpim_lab.engines.central import CentralController
from dpim_lab.engines.model.connection import BookedLsp, ModelConnection
from dpim_lab.engines.model.undo import UndoLog

UNKNOWN_CAUSE = -1
"""A reading shows that a link is out of service, but not why. Any repair that includes the link ends this cause."""


class Hops(CentralController):
    """The central controller's books, kept LSP by LSP, together with the traffic on the pools and the cuts."""

    def __init__(self, risks: Risks, scheme: Scheme, undo_log: UndoLog) -> None:
        super().__init__(risks, scheme)
        self._undo_log = undo_log
        self._serials = count(1)
        self._marks: dict[int, dict[tuple[int, int, bool], Mark]] = {}  # The keys are links.
        self.down_since: dict[int, int] = {}  # This has the time stamp of the cut for each arc that is cut.
        self.toward_silent: frozenset[int] = frozenset()  # These arcs lead to a controller that is silent.
        self._maintained: set[int] = set()
        self._out_of_service: frozenset[int] = frozenset()
        self._lsps_on: list[set[BookedLsp]] = [set() for _ in self.books.arcs]
        # The keys are `PoolTraffic.lsp`.
        self._on_pools: dict[tuple[int, ...], tuple[BookedLsp, PoolTraffic]] = {}
        # These are the idle backups that had no room at each arc's last review, and the arcs changed since.
        self._uncovered: dict[int, frozenset[BookedLsp]] = {}
        self._unreviewed: set[int] = set()

    def save(self) -> None:
        """Save what is quicker to copy whole than to follow change by change. Call this as a fork opens."""
        view, undo = self.view, self._undo_log.on_undo
        for values in view.residual, view.backup, view.in_use, view.peak, view.total:
            undo(values.__setitem__, slice(None), values[:])
        undo(setattr, view, "maintained", view.maintained)
        undo(setattr, self, "_out_of_service", self._out_of_service)
        for name in "_marks", "down_since", "_maintained", "_uncovered", "_unreviewed":
            undo(setattr, self, name, getattr(self, name).copy())

    def reports(self) -> list[ArcBooks]:
        return [
            book.report(arc, arc in self.down_since)._replace(maintained=arc in self._maintained or None)
            for arc, book in self.books.arcs.items()
        ]

    def connections_on(self, arcs: Iterable[int]) -> set[ModelConnection]:
        """Return the connections that have either path on any of these arcs."""
        return {lsp.connection for arc in arcs for lsp in self._lsps_on[arc]}

    # These methods are about links that are out of service.

    def mark(self, marks: Iterable[Mark]) -> set[ModelConnection]:
        """Cut, repair or maintain links, and return the connections that have a path on those links."""
        arcs = []
        for mark in marks:
            is_repair, known = not (mark.down or mark.maintenance), self._marks.get(mark.link, {}).values()
            own = {each.key: each for each in known if not (is_repair and each.cause == UNKNOWN_CAUSE)}
            self._marks[mark.link] = own = own | {mark.key: mark}
            for arc in arcs_of_link(mark.link):
                arcs.append(arc)
                self.down_since.pop(arc, None)
                if cut_at := cut_since(own, mark.link):
                    self.down_since[arc] = cut_at
                if maintained_after(own, mark, arc in self._maintained) != (arc in self._maintained):
                    self._maintained ^= {arc}
        self._update_service(arcs)
        return self.connections_on(arcs)

    def silence(self, nodes: Iterable[int]) -> None:
        """Record that these nodes' controllers do not answer. Their links still carry traffic."""
        self.toward_silent = frozenset(arc for node in nodes for arc in self.risks.topology.arcs_in(node))
        self._update_service(self.toward_silent)

    def cut_since(self, path: Path) -> int:
        """Return the time stamp of the earliest cut on a path, or 0 if the path is whole."""
        down = self.down_since
        return 0 if down.keys().isdisjoint(path) else min([down[arc] for arc in path if arc in down])

    def _update_service(self, changed: Iterable[int]) -> None:
        unusable = self.toward_silent.union(self.down_since)
        self._out_of_service = unusable | self._maintained
        # An advert says only one thing of an arc, so a cut or a silent neighbour hides that it is under maintenance.
        self.view.maintained = self._maintained - unusable
        self._advertise(changed)

    # These methods book and free LSPs.

    def describe(
        self, connection: ModelConnection, path: Path, protects: Path = (), claim: int = 0
    ) -> BookedLsp:
        """Return a new LSP that is not yet booked. It is a backup if it `protects` an active path."""
        amount, two_way = amount_on(path, connection.demand.bandwidth), connection.demand.bidirectional
        booking = self.books.booking(connection.service, amount, tuple(protects), claim, two_way)
        key = connection.demand.source, next(self._serials)
        return BookedLsp(connection, key, path, booked_arcs(apart_from(protects, path), two_way), booking)

    def book(self, lsp: BookedLsp, beside: BookedLsp | None) -> bool:
        """Book an LSP hop by hop and return True, or take it out again and return False if a hop refuses.

        `beside` is the LSP that the new one is to replace, with which it shares the bandwidth of common arcs.
        """
        self._touch(lsp.arcs)
        for booked, arc in enumerate(lsp.arcs):
            if arc in self._out_of_service or not self.books.join(arc, lsp.booking, _siblings(arc, beside)):
                self._leave(lsp.arcs[:booked], lsp.booking, beside)
                return False
        self._advertise(lsp.arcs)
        self._index(lsp, True)
        self._undo_log.on_undo(self._index, lsp, False)
        return True

    def take_over(self, lsp: BookedLsp) -> None:
        """Book an LSP that a lab or a run already holds, without admission control."""
        self.enter(lsp.arcs, lsp.booking)
        self._index(lsp, True)

    def enter(self, arcs: Path, booking: Booking, traffic: PoolTraffic | None = None) -> None:
        """Enter a booking without admission control, along with any traffic of an LSP that the model does not hold."""
        self._touch(arcs)
        for arc in arcs:
            self.books.arcs[arc].add(booking)
            if traffic:
                self.books.arcs[arc].carry(traffic, True)
        self._advertise(arcs)

    def free(self, lsp: BookedLsp, beside: BookedLsp | None = None) -> None:
        """Switch an LSP's traffic off and free its bandwidth, except for what the LSP `beside` it still needs."""
        self.switch_off(lsp)
        self._touch(lsp.arcs)
        self._leave(lsp.arcs, lsp.booking, beside)
        self._index(lsp, False)
        self._undo_log.on_undo(self._index, lsp, True)

    def count_in_profiles(self, backup: BookedLsp | None, on: bool) -> None:
        """Enter a connection's backup in the active profiles of the risks that it protects against, or take it out."""
        if backup and backup.booking.use is Use.SHARED:
            for risk in self._undo_log.unsaved("risk", backup.booking.risks):
                self._undo_log.on_undo(self._put_risk_back, risk, self.books.risks[risk].copy())
            self.enter_profiles(backup.arcs, backup.booking, on)

    def _leave(self, arcs: Path, booking: Booking, beside: BookedLsp | None) -> None:
        for arc in arcs:
            self.books.leave(arc, booking, _siblings(arc, beside))
        self._advertise(arcs)

    def _index(self, lsp: BookedLsp, on: bool) -> None:
        for arc in booked_arcs(lsp.path, lsp.connection.demand.bidirectional):
            (self._lsps_on[arc].add if on else self._lsps_on[arc].remove)(lsp)

    # These methods switch traffic onto the pools and off them.

    def switch_on(self, lsp: BookedLsp, priority: Priority) -> list[ModelConnection] | None:
        """Switch an LSP's traffic on, and return the connections that it displaces, or None if it has no room.

        As on the nodes, every hop first checks for room. The traffic is then switched on from the egress backwards,
        and a loser gives up its other hops only after that.
        """
        books, traffic = self.books.arcs, _traffic(lsp, priority)
        if traffic is None:
            return []
        if not all(books[arc].can_carry(traffic) for arc in lsp.arcs):
            return None
        self._touch(lsp.arcs)
        lost_at: dict[tuple[int, ...], list[int]] = {}
        for arc in reversed(lsp.arcs):
            for loser in books[arc].displaced_by(traffic):
                books[arc].carry(loser, False)
                lost_at.setdefault(loser.lsp, []).append(arc)
            books[arc].carry(traffic, True)
        self._note_on_pool(lsp, traffic)
        self._advertise(lsp.arcs)
        losers = [self._on_pools[key][0] for key in lost_at if key in self._on_pools]
        for displaced in losers:
            self.switch_off(displaced, except_at=lost_at[displaced.key])
        return [displaced.connection for displaced in losers]

    def keep_on(self, lsp: BookedLsp, priority: Priority) -> None:
        """Give traffic that the hops already carry another priority. It needs no room, and displaces nobody."""
        self.switch_off(lsp)
        if traffic := _traffic(lsp, priority):
            self._carry(lsp.arcs, traffic, True)
            self._note_on_pool(lsp, traffic)

    def switch_off(self, lsp: BookedLsp, except_at: Iterable[int] = ()) -> None:
        if entry := self._on_pools.pop(lsp.key, None):
            self._undo_log.on_undo(self._on_pools.__setitem__, lsp.key, entry)
            self._carry(tuple([arc for arc in lsp.arcs if arc not in except_at]), entry[1], False)

    def review(self) -> Iterator[ModelConnection]:
        """Check the idle backups on the changed arcs, and return the connections that have lost or regained room."""
        unreviewed, self._unreviewed = self._unreviewed, set()
        changed: set[BookedLsp] = set()
        for arc in unreviewed:
            before = self._uncovered.pop(arc, _NONE)
            if now := self._uncovered_on(arc):
                self._uncovered[arc] = now
            changed |= before ^ now
        return (lsp.connection for lsp in changed if lsp is lsp.connection.backup)

    def is_uncovered(self, backup: BookedLsp) -> bool:
        """Return whether a backup had no room at one of its arcs when they were last reviewed."""
        uncovered = self._uncovered
        return any(backup in uncovered[arc] for arc in backup.arcs if arc in uncovered)

    def _uncovered_on(self, arc: int) -> frozenset[BookedLsp]:
        if not self.view.in_use[arc]:
            return _NONE
        covers = self.books.arcs[arc].covers
        return frozenset(
            [
                lsp
                for lsp in self._lsps_on[arc]
                if lsp.booking.use is _SHARED
                and not lsp.connection.on_pool
                and arc in lsp.arcs
                and not covers(lsp.booking)
            ]
        )

    def _carry(self, arcs: Path, traffic: PoolTraffic, on: bool) -> None:
        self._touch(arcs)
        for arc in arcs:
            self.books.arcs[arc].carry(traffic, on)
        self._advertise(arcs)

    def _note_on_pool(self, lsp: BookedLsp, traffic: PoolTraffic) -> None:
        self._on_pools[traffic.lsp] = lsp, traffic
        self._undo_log.on_undo(self._on_pools.pop, traffic.lsp)

    # Every change to an arc's book comes between a `_touch` and an `_advertise`.

    def _touch(self, arcs: Path) -> None:
        self._unreviewed.update(arcs)
        books, undo_log = self.books.arcs, self._undo_log
        for arc in undo_log.unsaved("arc", arcs):
            undo_log.on_undo(self._put_arc_back, arc, books[arc].copy())

    def _advertise(self, arcs: Iterable[int]) -> None:
        view, books = self.view, self.books.arcs
        for arc in arcs:
            view.residual[arc], view.backup[arc], view.in_use[arc] = books[arc].scalars()
            if arc in self._out_of_service:
                view.residual[arc] = UNUSABLE

    def _put_arc_back(self, arc: int, book: ArcBook) -> None:
        self.books.arcs[arc], self.view.backup_profiles[arc] = book, book.profile

    def _put_risk_back(self, risk: int, book: RiskBook) -> None:
        self.books.risks[risk] = book
        if self.view.information is Information.COMPLETE:
            self.view.active_profiles[risk] = book.profile


_NONE = frozenset[BookedLsp]()
_SHARED = Use.SHARED  # Looking a member up on its enum is slow enough to show in a review.


def _siblings(arc: int, beside: BookedLsp | None) -> tuple[Booking, ...]:
    return (beside.booking,) if beside and arc in beside.arcs else ()


def _traffic(lsp: BookedLsp, priority: Priority) -> PoolTraffic | None:
    return traffic_of(lsp.connection.id, lsp.key, lsp.booking, priority)
