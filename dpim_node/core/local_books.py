"""The books that one node keeps: of the arcs that leave it, and of the risks that it is keeper of."""

from collections import Counter
from itertools import chain

from controller_shared.books.arc import ArcBook
from controller_shared.books.risk import RiskBook
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.fields import ArcScalars, RiskScalars
from controller_shared.protocol.signalling import Leg
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import UNUSABLE, Information, fold
from dpim_node.core.context import Context
from dpim_node.core.knowledge import Knowledge
from dpim_node.core.reservation import Reservation


class LocalBooks:
    def __init__(self, context: Context, scheme: Scheme, view: Knowledge) -> None:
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
        # While a backup moves, its old and its new leg are booked once on the arcs that they have in common.
        self._backup_legs: Counter[tuple[int, int, str, int, Service, Path]] = Counter()
        if scheme.information is not Information.COMPLETE:  # there the scalars bring every profile
            view.backup_profiles = {arc: book.profile for arc, book in self.arcs.items()}
        self.restate_all()

    def shares(self, leg: Leg) -> bool:
        return leg.service is Service.PROTECTED and self._information is not Information.RESIDUAL

    def book(self, held: Reservation, *, recovering: bool = False) -> bool:
        """Admit a leg against the books, or leave them as they are."""
        leg, arc = held.leg, held.arc
        if arc is not None:
            if not recovering and (arc in self.down_since or arc in self.unanswered):
                return False
            if not self._book_arc(held, arc, 0 if recovering else leg.claim):
                return False
            self.restate_arc(arc)
        self._enter_profiles(held, (), leg.mate)
        return True

    def free(self, held: Reservation) -> None:
        leg, arc = held.leg, held.arc
        self._enter_profiles(held, leg.mate, ())
        if arc is None or held.rides:
            return
        book = self.arcs[arc]
        if not leg.is_backup:
            book.active -= leg.bandwidth
        elif self._backup_legs[key := _booking(held, arc)] > 1:
            self._backup_legs[key] -= 1
        else:
            del self._backup_legs[key]
            if self.shares(leg):
                book.remove_shared(held.exposed, leg.bandwidth, self._information is not Information.SPI)
            else:
                book.dedicated -= leg.bandwidth
        self.restate_arc(arc)

    def change_mate(self, held: Reservation, mate: Path) -> None:
        self._enter_profiles(held, held.leg.mate, mate)
        held.leg = held.leg._replace(mate=mate)

    def scalars_of(self, held: Reservation) -> tuple[tuple[ArcScalars, ...], tuple[RiskScalars, ...]]:
        arcs: tuple[ArcScalars, ...] = () if held.arc is None else (self.arc_scalars[held.arc],)
        if self.once_cut:  # the ingress may have missed this end's word of the repair
            arcs += tuple(self.arc_scalars[arc ^ 1] for arc in held.leg.path if arc ^ 1 in self.once_cut)
        if held.leg.is_backup or not self.risk_scalars:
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
        leg, book = held.leg, self.arcs[arc]
        if held.rides:
            return True  # it takes bandwidth only while it is carried
        if not leg.is_backup:
            if book.residual < leg.bandwidth:
                return False
            book.active += leg.bandwidth
            return True
        if (key := _booking(held, arc)) not in self._backup_legs:
            if self.shares(leg):
                if not book.fits_shared(held.exposed, leg.bandwidth, claim):
                    return False
                book.add_shared(held.exposed, leg.bandwidth, claim)
            elif book.residual >= leg.bandwidth:
                book.dedicated += leg.bandwidth
            else:
                return False
        self._backup_legs[key] += 1
        return True

    def _enter_profiles(self, held: Reservation, old: Path, new: Path) -> None:
        leg = held.leg
        if leg.is_backup or not self.shares(leg):
            return
        for risk in held.exposed:
            if old:
                self.risks[risk].remove(old, leg.bandwidth)
            if new:
                self.risks[risk].add(new, leg.bandwidth)
            self._restate_risk(risk)


def _booking(held: Reservation, arc: int) -> tuple[int, int, str, int, Service, Path]:
    leg = held.leg
    return arc, held.key[0], leg.connection, leg.bandwidth, leg.service, leg.mate
