"""The books of a whole network with the connections on them, where every change can be taken back."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

from controller_shared.routing.contention import crowded, precedence

from controller_shared.network.risks import apart_from
from controller_shared.network.service import Service, Use
from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ArcBooks
from controller_shared.resources.interface import Booking
from controller_shared.routing.scheme import Demand, Route
from dpim_lab.engines.central import CentralController
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.lab_spec import checked_scheme
from scenarios.scenario import Scenario

_IN_VIEW = ("residual", "backup", "in_use", "lent", "peak", "total", "backup_profiles", "active_profiles")


class Standing(NamedTuple):
    """What is up at the end of a run. A worker needs no more."""

    scenario: Scenario
    entries: Sequence[Entry]
    arcs: Sequence[ArcBooks]

    @classmethod
    def after(cls, run: Result) -> Self:
        return cls(
            replace(run.scenario, requests=()), [entry for entry in run.entries if entry.held], run.arcs
        )


@dataclass(slots=True, eq=False)
class Held:
    """A connection. Its `spare` arcs are those of its backup; a preemptible one has nothing but spare arcs."""

    id: str
    bit: int  # stands for it in a set of connections
    demand: Demand
    service: Service
    route: Route
    spare: Path
    booking: Booking  # on those
    rank: int = 0  # which failure cut its active path, from 1
    carried: bool = False  # on those

    def precedence(self) -> tuple[object, ...]:
        return precedence(self.service is Service.PREEMPTIBLE, self.rank, self.id)

    @property
    def up(self) -> bool:
        return self.carried or not (self.rank or self.service is Service.PREEMPTIBLE)


@dataclass(slots=True)
class OnArc:
    """The connections that have something on one arc."""

    active: list[Held] = field(default_factory=list)
    spare: dict[Held, None] = field(default_factory=dict)
    carried: dict[Held, None] = field(default_factory=dict)  # on the pool


class Network(CentralController):
    """It makes the changes that it is told to. `Recovery` decides on them."""

    def __init__(self, standing: Standing) -> None:
        super().__init__(standing.scenario.risks, checked_scheme(standing.scenario))
        self.on = [OnArc() for _ in standing.arcs]
        self.cut: frozenset[int] = frozenset()  # arcs
        self.down: set[Held] = set()
        self._undo: list[Callable[[], None]] = []
        self._crowded: dict[int, set[int]] = {}  # by bandwidth
        self._saved: bytes | None = None  # the books, until they change
        self.connections = [self._admit(entry, 1 << at) for at, entry in enumerate(standing.entries)]
        for report in standing.arcs:
            self._match_pool(report)

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Whatever is done in the block is undone after it. Copying the books back is quicker than unbooking."""
        books, view, mark, cut = self.books, self.view, len(self._undo), self.cut
        saved = self._saved or pickle.dumps(
            (books.arcs, books.risks, {key: vars(view)[key] for key in _IN_VIEW})
        )
        self._saved = saved
        yield
        while len(self._undo) > mark:
            self._undo.pop()()
        if self._saved is not saved:
            books.arcs, books.risks, in_view = pickle.loads(saved)
            vars(view).update(in_view)
            self._crowded.clear()
        self.cut, self._saved = cut, saved

    def crowded(self, bandwidth: int) -> set[int]:
        if bandwidth not in self._crowded:
            self._crowded[bandwidth] = crowded(self.view, bandwidth)
        return self._crowded[bandwidth]

    def set_rank(self, held: Held, rank: int) -> None:
        self._undo.append(partial(self._note_state, held, held.rank, held.carried))
        self._note_state(held, rank, held.carried)

    def carry(self, held: Held, on: bool) -> None:
        if held.carried == on:
            return
        self._undo.append(partial(self._note_state, held, held.rank, held.carried))
        self._note_state(held, held.rank, on)
        if held.booking.use is not Use.DEDICATED:
            view, self._saved = self.view, None
            for arc in held.spare:
                book = self.books.arcs[arc]
                book.carry(held.booking, on)
                view.residual[arc], view.backup[arc], view.in_use[arc] = book.scalars()
            self._crowded.clear()

    def replace_backup(self, held: Held, backup: Path) -> bool:
        """Make before break, unless a hop refuses. Where old and new take the same, it is booked once."""
        route, bandwidth = Route(held.route.active, backup), held.demand.bandwidth
        _, booking = self.bookings(route, bandwidth, held.service, self.view.claim(route.active, bandwidth))
        spare = apart_from(*route)
        kept = set(spare).intersection(held.spare) if booking.amount == held.booking.amount else ()
        taken, left = (tuple([arc for arc in path if arc not in kept]) for path in (spare, held.spare))
        if not all(self.books.arcs[arc].fits(booking) for arc in taken):
            return False
        self._saved = None
        for arcs, each, on in (taken, booking, True), (left, held.booking, False):
            self._hold_arcs(arcs, each, on)
            if each.use is Use.SHARED:
                self._enter_profiles(arcs, each, on)
            elif any(self.view.in_use[arc] for arc in arcs):  # it takes room from their pools
                self._crowded.clear()
        self._undo.append(partial(self._note_backup, held, held.route, held.spare, held.booking))
        self._note_backup(held, route, spare, booking)
        return True

    def _admit(self, entry: Entry, bit: int) -> Held:
        request, route = entry.request, Route(entry.active, entry.backup)
        demand = Demand.of(
            self.risks.topology, request.source, request.target, request.bandwidth, request.rules
        )
        self.hold(route, demand.bandwidth, request.service, True)
        on_active, on_backup = self.bookings(route, demand.bandwidth, request.service)
        borrows = request.service is Service.PREEMPTIBLE
        spare, booking = (route.active, on_active) if borrows else (apart_from(*route), on_backup)
        held = Held(request.id, bit, demand, request.service, route, spare, booking)
        for arc in route.active:
            self.on[arc].active.append(held)
        self._note_backup(held, route, spare, booking)
        self._note_state(held, 0, borrows)
        return held

    def _match_pool(self, report: ArcBooks) -> None:
        """SPI's pools depend on their history, so one backup is booked again with the pool as its estimate."""
        if self.books.arcs[report.arc].report(report.arc).shared != report.shared:
            booking = next(
                each.booking for each in self.on[report.arc].spare if each.booking.use is Use.SHARED
            )
            for on in False, True:
                self._hold_arcs([report.arc], booking._replace(claim=report.shared), on)

    def _note_state(self, held: Held, rank: int, carried: bool) -> None:
        if carried != held.carried and held.booking.use is not Use.DEDICATED:
            for arc in held.spare:
                if carried:
                    self.on[arc].carried[held] = None
                else:
                    del self.on[arc].carried[held]
        held.rank, held.carried = rank, carried
        (self.down.discard if held.up else self.down.add)(held)

    def _note_backup(self, held: Held, route: Route, spare: Path, booking: Booking) -> None:
        for arc in held.spare:
            self.on[arc].spare.pop(held, None)
        for arc in spare:
            self.on[arc].spare[held] = None
        held.route, held.spare, held.booking = route, spare, booking
