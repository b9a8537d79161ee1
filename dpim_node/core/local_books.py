"""The books that one node keeps: of the arcs that leave it, and of the risks that it is keeper of."""

from collections import Counter
from itertools import chain

from controller_shared.books.arc import ArcBook
from controller_shared.books.risk import RiskBook
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.fields import ArcScalars, RiskScalars
from controller_shared.protocol.signalling import Lsp
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import UNUSABLE, Information, fold
from dpim_node.core.context import Context
from dpim_node.core.reservation import Reservation
from dpim_node.core.te_database import TeDatabase


class LocalBooks:
    def __init__(self, context: Context, scheme: Scheme, view: TeDatabase) -> None:
        topology, me = context.topology, context.me
        self._context = context
        self._view = view
        self._information = scheme.information
        self._needs_totals = scheme.needs_totals
        self.arcs = {arc: ArcBook(topology.capacity[arc]) for arc in topology.arcs_out[me]}
        self.risks = {risk: RiskBook() for risk, keeper in enumerate(view.risks.keeper) if keeper == me}
        self.down_since: dict[int, int] = {}
        self.once_cut: set[int] = set()
        self.unanswered: set[int] = set()  # arcs whose far end is silent
        self.arc_scalars: dict[int, ArcScalars] = {}
        self.risk_scalars: dict[int, RiskScalars] = {}  # empty where the scheme advertises none
        # While a backup moves, its old and its new LSP are booked once on the arcs that they have in common.
        self._backup_lsps: Counter[tuple[int, int, str, int, Service, Path]] = Counter()
        if scheme.information is not Information.COMPLETE:  # there the scalars bring every profile
            view.backup_profiles = {arc: book.profile for arc, book in self.arcs.items()}
        self.restate_all()

    def shares(self, lsp: Lsp) -> bool:
        return lsp.service is Service.PROTECTED and self._information is not Information.RESIDUAL

    def book(self, held: Reservation, *, recovering: bool = False) -> bool:
        """Admit an LSP against the books, or leave them as they are."""
        lsp, arc = held.lsp, held.arc
        if arc is not None:
            if not recovering and (arc in self.down_since or arc in self.unanswered):
                return False
            if not self._book_arc(held, arc, 0 if recovering else lsp.claim):
                return False
            self.restate_arc(arc)
        self._enter_profiles(held, (), lsp.other_path)
        return True

    def free(self, held: Reservation) -> None:
        lsp, arc = held.lsp, held.arc
        self._enter_profiles(held, lsp.other_path, ())
        if arc is None or held.preemptible:
            return
        book = self.arcs[arc]
        if not lsp.is_backup:
            book.active -= lsp.bandwidth
        elif self._backup_lsps[key := _booking(held, arc)] > 1:
            self._backup_lsps[key] -= 1
        else:
            del self._backup_lsps[key]
            if self.shares(lsp):
                book.remove_shared(held.exposed, lsp.bandwidth, self._information is not Information.SPI)
            else:
                book.dedicated -= lsp.bandwidth
        self.restate_arc(arc)

    def change_other_path(self, held: Reservation, other_path: Path) -> None:
        self._enter_profiles(held, held.lsp.other_path, other_path)
        held.lsp = held.lsp._replace(other_path=other_path)

    def scalars_of(self, held: Reservation) -> tuple[tuple[ArcScalars, ...], tuple[RiskScalars, ...]]:
        arcs: tuple[ArcScalars, ...] = () if held.arc is None else (self.arc_scalars[held.arc],)
        if self.once_cut:  # the ingress may have missed this end's word of the repair
            arcs += tuple(self.arc_scalars[arc ^ 1] for arc in held.lsp.path if arc ^ 1 in self.once_cut)
        if held.lsp.is_backup or not self.risk_scalars:
            return arcs, ()
        return arcs, tuple([self.risk_scalars[risk] for risk in held.exposed])

    def fold_profiles(self, path: Path, gathered: dict[int, int]) -> dict[int, int]:
        kept = self._view.risks.kept_at(self._context.me, path)
        return fold([gathered, *[self.risks[risk].profile for risk in kept]])

    def restate_all(self) -> None:
        for arc in self.arcs:
            self.restate_arc(arc)
        for risk in self.risks:
            self._restate_risk(risk)

    def restate_arc(self, arc: int) -> None:
        """Give the arc's scalars a new stamp, after any change to it."""
        book, down_since = self.arcs[arc], self.down_since.get(arc, 0)
        residual = UNUSABLE if down_since or arc in self.unanswered else book.residual
        rest = [book.shared, book.carried + book.lent, down_since]
        if self._information is Information.COMPLETE:
            rest += chain.from_iterable(book.profile.items())
        while rest and not rest[-1]:
            rest.pop()
        self.arc_scalars[arc] = entry = (arc, self._context.stamp(), residual, *rest)
        self._view.set_arc(entry)

    def _restate_risk(self, risk: int) -> None:
        if self._information in (Information.SPI, Information.DPIM):
            book = self.risks[risk]
            peak = book.load if self._information is Information.SPI else book.peak
            totals = (book.total,) if self._needs_totals else ()
            self.risk_scalars[risk] = entry = (risk, self._context.stamp(), peak, *totals)
            self._view.set_risk(entry)

    def _book_arc(self, held: Reservation, arc: int, claim: int) -> bool:
        lsp, book = held.lsp, self.arcs[arc]
        if held.preemptible:
            return True  # it takes bandwidth only while it is carried
        if not lsp.is_backup:
            if book.residual < lsp.bandwidth:
                return False
            book.active += lsp.bandwidth
            return True
        if (key := _booking(held, arc)) not in self._backup_lsps:
            if self.shares(lsp):
                if not book.fits_shared(held.exposed, lsp.bandwidth, claim):
                    return False
                book.add_shared(held.exposed, lsp.bandwidth, claim)
            elif book.residual >= lsp.bandwidth:
                book.dedicated += lsp.bandwidth
            else:
                return False
        self._backup_lsps[key] += 1
        return True

    def _enter_profiles(self, held: Reservation, old: Path, new: Path) -> None:
        lsp = held.lsp
        if lsp.is_backup or not self.shares(lsp):
            return
        for risk in held.exposed:
            if old:
                self.risks[risk].remove(old, lsp.bandwidth)
            if new:
                self.risks[risk].add(new, lsp.bandwidth)
            self._restate_risk(risk)


def _booking(held: Reservation, arc: int) -> tuple[int, int, str, int, Service, Path]:
    lsp = held.lsp
    return arc, held.key[0], lsp.connection, lsp.bandwidth, lsp.service, lsp.other_path
