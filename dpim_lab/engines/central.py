"""A central controller, which keeps every node's books in one place and so needs no messages."""

from collections.abc import Mapping, Sequence

from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on
from controller_shared.network.risks import Risks, apart_from, booked_arcs
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.books import Bookkeeper
from controller_shared.resources.interface import Booking
from controller_shared.resources.labels import chosen, narrowed_by
from controller_shared.routing.moves import better_backup, may_move
from controller_shared.routing.refusal import Refusal, RefusalCode, no_room
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.spectrum.router import router_for
from controller_shared.routing.view import View

NO_ROOM_AT_HOPS = Refusal(RefusalCode.NO_CAPACITY, "no capacity on the paths that the scheme chose")


class _FreshView(View):
    """A view that reads the books directly, so that its probes are answered at once."""

    def __init__(self, risks: Risks, scheme: Scheme, books: Bookkeeper) -> None:
        super().__init__(risks, scheme.information, scheme.probes)
        self._books = books
        # While a backup is being replaced, this has its booking for each arc, which the new backup may reuse.
        self.replaced: Mapping[int, Booking] = {}
        self.backup_profiles = {arc: book.profile for arc, book in books.arcs.items()}
        if scheme.information is Information.COMPLETE:
            self.active_profiles = {risk: book.profile for risk, book in books.risks.items()}

    def probe(self, paths: Sequence[Path], bidirectional: bool = False) -> list[Mapping[int, int]]:
        kept = (
            [risk for risk in self.risks.exposed(path, bidirectional) if risk < len(self.risks.keeper)]
            for path in paths
        )
        return [self.resource.fold([self._books.risks[risk].profile for risk in risks]) for risks in kept]

    def choose_run(self, path: Path, active: Path, labels: LabelSet, bidirectional: bool = False) -> LabelSet:
        exposed = self.risks.exposed(active, bidirectional)
        for arc in booked_arcs(path, bidirectional):
            labels = narrowed_by(self._books.arcs[arc], labels, exposed, self.replaced.get(arc))
        return chosen(labels)


class CentralController:
    """Routes and books the connections of a whole network.

    Its view is never stale. But the view holds only what the nodes would have advertised under the scheme, so the
    scheme chooses the paths that it would choose on a node.
    """

    def __init__(self, risks: Risks, scheme: Scheme) -> None:
        self.risks = risks
        self.books = Bookkeeper(risks, scheme.information)
        self.view = _FreshView(risks, scheme, self.books)
        self.router = router_for(scheme, self.view)
        self._complete = scheme.information is Information.COMPLETE
        self._totals = scheme.needs_totals

    def connect(self, demand: Demand, service: Service) -> Route | Refusal:
        """Route a connection and book its paths, or return why it is blocked."""
        route = self.router.route(demand, service)
        if isinstance(route, Refusal):
            return route
        claim = self.view.claim(route.active, demand.bandwidth, bidirectional=demand.bidirectional)
        # A built-in scheme never chooses paths that a fresh view shows to be full, so its paths need no check.
        must_check = not self.router.built_in or demand.constraints
        if must_check and (refusal := self.refusal_by_hops(demand, service, route, claim)):
            return refusal
        self.hold(route, demand.bandwidth, service, True, claim, demand.bidirectional)
        return route

    def refusal_by_hops(self, demand: Demand, service: Service, route: Route, claim: int) -> Refusal | None:
        """Return the refusal that a new connection gets if an arc on its paths has no room for it."""
        bookings = self.bookings(route, demand.bandwidth, service, claim, demand.bidirectional)
        for path, booking in zip((route.active, apart_from(*route)), bookings, strict=True):
            arcs = booked_arcs(path, demand.bidirectional)
            if full := [arc for arc in arcs if not self.books.arcs[arc].fits(booking)]:
                if demand.explicit.backup:
                    return no_room("backup_path", self.risks.topology.arc_name(full[0]))
                return NO_ROOM_AT_HOPS
        return None

    def release(
        self, active: Path, backup: Path, bandwidth: int, service: Service, bidirectional: bool = False
    ) -> None:
        self.hold(Route(active, backup), bandwidth, service, False, 0, bidirectional)

    def hold(
        self,
        route: Route,
        bandwidth: int,
        service: Service,
        on: bool,
        claim: int = 0,
        bidirectional: bool = False,
    ) -> None:
        """Book a connection's two paths without admission control or, if `on` is false, free them."""
        on_active, on_spare = self.bookings(route, bandwidth, service, claim, bidirectional)
        backup = booked_arcs(apart_from(*route), bidirectional)
        self._hold_arcs(booked_arcs(route.active, bidirectional), on_active, on)
        self._hold_arcs(backup, on_spare, on)
        if self.books.shares(service):
            self.enter_profiles(backup, on_spare, on)

    def move_backup(self, demand: Demand, active: Path, backup: Path, *, loosen: bool) -> Path | None:
        """Move a shared backup to a cheaper path and return that path, or return None if there is none."""
        if not may_move(self.view, demand, active, backup):
            return None
        two_way = demand.bidirectional
        booking = self.books.booking(Service.PROTECTED, demand.bandwidth, active, bidirectional=two_way)
        old = booked_arcs(backup, two_way)
        freed = {arc: self.books.arcs[arc].freed_without(booking) for arc in old}
        gathered = {} if self._complete else self.view.probe([active], two_way)[0]
        if better := better_backup(self.view, demand, active, gathered, freed, loosen=loosen):
            new = booked_arcs(better, two_way)
            for path, other, on in (new, old, True), (old, new, False):
                self._hold_arcs([arc for arc in path if arc not in other], booking, on)
                self.enter_profiles(path, booking, on)
        return better

    def bookings(
        self, route: Route, bandwidth: int, service: Service, claim: int = 0, bidirectional: bool = False
    ) -> tuple[Booking, Booking]:
        """Return the booking of the active path, and that of the backup."""
        (active, backup), booking = route, self.books.booking
        return booking(service, amount_on(active, bandwidth)), booking(
            service, amount_on(backup, bandwidth), tuple(active), claim, bidirectional
        )

    def _hold_arcs(self, arcs: Sequence[int], booking: Booking, on: bool) -> None:
        view, books = self.view, self.books.arcs
        self.books.hold(arcs, booking, on)
        for arc in arcs:
            view.residual[arc], view.backup[arc], view.in_use[arc] = books[arc].scalars()

    def enter_profiles(self, backup: Path, booking: Booking, on: bool) -> None:
        """Enter a shared backup in the active profiles of the risks that it protects against, or take it out."""
        view, groups = self.view, self.risks.group_links
        for risk in booking.risks:
            book = self.books.risks[risk]
            (book.add if on else book.remove)(backup, booking.amount)
            peak, total = self.books.peak(risk), book.total if self._totals else 0
            if self._complete or not groups:
                view.peak[risk], view.total[risk] = peak, total
            elif risk not in groups:
                view.set_peak(risk, peak, total)
