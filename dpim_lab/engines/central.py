"""Every node's books in one place, with no messages between them."""

from collections.abc import Mapping, Sequence

from controller_shared.books.arc import ArcBook
from controller_shared.books.risk import RiskBook
from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.routing.moves import better_backup
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.view import Information, View, fold
from controller_shared.protocol.commands import ArcBooks

_PREEMPTIBLE = Service.PREEMPTIBLE  # looked up once, not for every request


class _FreshView(View):
    def __init__(self, risks: Risks, scheme: Scheme, books: Sequence[RiskBook]) -> None:
        super().__init__(risks, scheme.information, scheme.probes)
        self._kept = books[: len(risks.keeper)]

    def probe(self, paths: Sequence[Path]) -> list[Mapping[int, int]]:
        kept = self._kept
        return [
            fold([kept[risk].profile for risk in self.risks.of_path(path) if risk < len(kept)])
            for path in paths
        ]


class CentralController:
    """Its view is never stale, but holds only what the scheme would have had advertised."""

    def __init__(self, risks: Risks, scheme: Scheme) -> None:
        self.risks = risks
        self.arc_books = [ArcBook(capacity) for capacity in risks.topology.capacity]
        self.risk_books = [RiskBook() for _ in range(risks.count)]
        self.view = _FreshView(risks, scheme, self.risk_books)
        self.view.backup_profiles = {arc: book.profile for arc, book in enumerate(self.arc_books)}
        self._complete = scheme.information is Information.COMPLETE
        self._exact = scheme.information is not Information.SPI
        self._totals = scheme.needs_totals
        if self._complete:
            self.view.active_profiles = {risk: book.profile for risk, book in enumerate(self.risk_books)}
        self.router = Router(scheme, self.view)

    def connect(self, demand: Demand, service: Service) -> Route | str:
        route = self.router.route(demand, service)
        if isinstance(route, str):
            return route
        active, backup = route
        bandwidth = demand.bandwidth
        claim = 0 if self._exact else self.view.claim(active, bandwidth)
        if not self.router.built_in and not self._fits(route, bandwidth, service, claim):
            return "no capacity on the paths that the scheme chose"
        if shares := self.router.shares(service):
            self._share(active, backup, backup, bandwidth, claim)
        self._hold(active, () if shares else backup, bandwidth, service)
        return route

    def release(self, active: Path, backup: Path, bandwidth: int, service: Service) -> None:
        if shares := self.router.shares(service):
            self._unshare(active, backup, backup, bandwidth)
        self._hold(active, () if shares else backup, -bandwidth, service)

    def move_backup(self, demand: Demand, active: Path, backup: Path, *, loosen: bool) -> Path | None:
        """Move a shared backup if that gains, and return where to."""
        bandwidth, exposed = demand.bandwidth, self.risks.of_path(active)
        freed = {arc: self.arc_books[arc].freed_without(exposed, bandwidth) for arc in backup}
        gathered = {} if self._complete else self.view.probe([active])[0]
        better = better_backup(self.view, demand, active, gathered, freed, loosen=loosen)
        if better:
            self._share(active, better, [arc for arc in better if arc not in backup], bandwidth, 0)
            self._unshare(active, backup, [arc for arc in backup if arc not in better], bandwidth)
        return better

    def reports(self) -> list[ArcBooks]:
        return [
            ArcBooks(
                book.active, book.shared + book.dedicated, 0, book.lent, False, book.unshared, book.dedicated
            )
            for book in self.arc_books
        ]

    def _fits(self, route: Route, bandwidth: int, service: Service, claim: int) -> bool:
        """What the hops would check. Built-in schemes never overstep a fresh view."""
        books, exposed = self.arc_books, self.risks.of_path(route.active)
        if service is not Service.PROTECTED:
            return True
        if not self.router.shares(service):
            return all(books[arc].residual >= bandwidth for arc in route.active + route.backup)
        return all(books[arc].residual >= bandwidth for arc in route.active) and all(
            books[arc].fits_shared(exposed, bandwidth, claim) for arc in route.backup
        )

    def _hold(self, active: Path, dedicated: Path, change: int, service: Service) -> None:
        """Book, or with a negative change free, all that is not shared."""
        books, residual = self.arc_books, self.view.residual
        if service is _PREEMPTIBLE:
            for arc in active:
                books[arc].lent += change
                self.view.lent[arc], residual[arc] = books[arc].lent, books[arc].residual
            return
        for arc in active:
            books[arc].active += change
            residual[arc] -= change
        for arc in dedicated:
            books[arc].dedicated += change
            residual[arc] -= change

    def _share(self, active: Path, backup: Path, arcs: Sequence[int], bandwidth: int, claim: int) -> None:
        exposed, books, pools = self.risks.of_path(active), self.arc_books, self.view.backup
        for arc in arcs:
            (book := books[arc]).add_shared(exposed, bandwidth, claim)
            if book.shared != pools[arc]:
                pools[arc], self.view.residual[arc] = book.shared, book.residual
        for risk in exposed:
            self.risk_books[risk].add(backup, bandwidth)
        self._show_risks(exposed)

    def _unshare(self, active: Path, backup: Path, arcs: Sequence[int], bandwidth: int) -> None:
        exposed, books, pools = self.risks.of_path(active), self.arc_books, self.view.backup
        for arc in arcs:
            (book := books[arc]).remove_shared(exposed, bandwidth, self._exact)
            if book.shared != pools[arc]:
                pools[arc], self.view.residual[arc] = book.shared, book.residual
        for risk in exposed:
            self.risk_books[risk].remove(backup, bandwidth)
        self._show_risks(exposed)

    def _show_risks(self, risks: Sequence[int]) -> None:
        view, groups = self.view, self.risks.group_links
        for risk in risks:
            book = self.risk_books[risk]
            peak, total = book.peak if self._exact else book.load, book.total if self._totals else 0
            if self._complete or not groups:
                view.peak[risk] = peak
                view.total[risk] = total
            elif risk not in groups:
                view.set_peak(risk, peak, total)
