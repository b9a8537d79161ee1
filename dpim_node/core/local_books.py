"""The books that one node keeps: those of the arcs that leave it, and those of the risks that it is keeper of."""

from collections.abc import Hashable

from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on
from controller_shared.network.risks import apart_from, booked_arcs
from controller_shared.network.service import Use
from controller_shared.network.topology import Path, reverse
from controller_shared.protocol.adverts import MAINTAINED, UNUSABLE, ArcAdvert, RiskAdvert
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.fields import LabelSet
from controller_shared.protocol.signalling import Lsp, Probe
from controller_shared.resources.books import Bookkeeper
from controller_shared.resources.interface import Booking
from controller_shared.resources.labels import narrowed_by
from dpim_node.core.context import Context
from dpim_node.core.reservation import Reservation

_NOTHING = Booking(Use.DEDICATED, 0)
"""A backup books this on an arc that its own active path uses too, since the active path's booking serves both."""


class LocalBooks(Bookkeeper):
    """Admits and frees reservations, and keeps the adverts of this node's own arcs and risks up to date."""

    def __init__(self, context: Context, needs_totals: bool) -> None:
        view = context.view
        super().__init__(view.risks, view.information, context.me)
        self._context = context
        self._needs_totals = needs_totals
        self.down_since: dict[int, int] = {}  # This has the time stamp of the cut for each arc that is cut.
        self.ever_marked: set[int] = set()  # These arcs are cut or under maintenance, or have been.
        self.toward_silent: set[int] = set()  # These arcs lead to a controller that does not answer.
        self.maintained: set[int] = set()
        self.arc_adverts: dict[int, ArcAdvert] = {}
        self.risk_adverts: dict[int, RiskAdvert] = {}  # This stays empty if the scheme advertises no risks.
        # During make before break, a connection's old and new LSP share their bookings on the arcs that both use.
        self._siblings: dict[Hashable, list[Booking]] = {}
        if view.information is not Information.COMPLETE:
            # The ingress prices its own arcs exactly. With complete information, adverts bring every profile.
            view.backup_profiles = {arc: book.profile for arc, book in self.arcs.items()}
        self.restate_all()

    def book(self, reservation: Reservation, *, recovering: bool = False) -> int | None:
        """Admit an LSP on all its arcs here, or on none. Return the arc that has no room, or None if all is well.

        An arc that is out of service takes no new LSP, but does take one that the node is `recovering`.
        """
        for arc in reservation.arcs:
            booking, refused = (
                self._booking_on(arc, reservation.lsp, recovering),
                not recovering and self._is_out_of_service(arc),
            )
            siblings = self._siblings.get(key := _sibling_key(arc, reservation, booking), [])
            if refused or not self.join(arc, booking, siblings):
                self._unbook(reservation)
                return arc
            self._siblings[key] = [*siblings, booking]
            reservation.bookings[arc] = booking
            self.restate_arc(arc)
        self._update_active_profiles(reservation, (), reservation.lsp.other_path)
        return None

    def free(self, reservation: Reservation) -> None:
        self._update_active_profiles(reservation, reservation.lsp.other_path, ())
        self._unbook(reservation)

    def change_backup(self, active: Reservation, backup: Path) -> None:
        """Record that an active path now has another backup."""
        self._update_active_profiles(active, active.lsp.other_path, backup)
        active.lsp = active.lsp._replace(other_path=backup)

    def adverts_of(self, reservation: Reservation) -> tuple[tuple[ArcAdvert, ...], tuple[RiskAdvert, ...]]:
        """Return the adverts that this hop adds to an LSP's Ack."""
        arcs = list(reservation.arcs)
        # The ingress may have missed this node's word that the incoming link is repaired, so the Ack repeats it.
        # An activation's Ack leaves that out, since an ingress is told of every change on a backup that it holds.
        if self.ever_marked and not (reservation.lsp.is_backup and reservation.wanted_priority):
            arcs += [
                back
                for back in map(reverse, reservation.lsp.path)
                if back in self.ever_marked and back not in arcs
            ]
        risks = reservation.kept_risks if self.risk_adverts else ()
        arc_adverts = tuple([self.arc_adverts[arc] for arc in arcs])
        return arc_adverts, tuple([self.risk_adverts[risk] for risk in risks])

    def fold_profiles(self, probe: Probe, gathered: dict[int, int]) -> dict[int, int]:
        """Merge what a Probe has gathered with the active profiles that this node keeps for its path's risks."""
        kept = self._context.spec.risks.kept_at(self._context.me, probe.path, probe.bidirectional)
        return self.resource.fold([gathered, *[self.risks[risk].profile for risk in kept]])

    def offer(self, arc: int, labels: LabelSet, probe: Probe, replaced: Booking | None) -> LabelSet:
        """Return those runs of slots that one of this node's arcs can give the new backup that a Probe asks about."""
        if self._is_out_of_service(arc):
            return labels._replace(runs=())
        risks = self._exposed(probe.protects or (), probe.bidirectional)
        return narrowed_by(self.arcs[arc], labels, risks, replaced)

    def reports_with_faults(self) -> tuple[ArcBooks, ...]:
        """Return each arc's books, together with whether the arc is cut or under maintenance."""
        return tuple(
            book.report(arc, arc in self.down_since)._replace(maintained=arc in self.maintained or None)
            for arc, book in self.arcs.items()
        )

    def restate_all(self) -> None:
        for arc in self.arcs:
            self.restate_arc(arc)
        for risk in self.risks:
            self._restate_risk(risk)

    def restate_arc(self, arc: int) -> None:
        """Make a new advert for an arc that has changed, and put it into this node's own view. Nothing is sent."""
        book, down_since = self.arcs[arc], self.down_since.get(arc, 0)
        profile = dict(book.profile) if self._information is Information.COMPLETE else {}
        self.arc_adverts[arc] = advert = ArcAdvert(
            arc, self._context.stamp(), *book.scalars(), down_since, profile
        )
        if down_since or arc in self.toward_silent:
            advert.residual = UNUSABLE
        elif arc in self.maintained:
            advert.residual = MAINTAINED
        self._context.view.set_arc(advert)

    def _restate_risk(self, risk: int) -> None:
        if self._information in (Information.SPI, Information.DPIM):
            total = self.risks[risk].total if self._needs_totals else None
            self.risk_adverts[risk] = advert = RiskAdvert(risk, self._context.stamp(), self.peak(risk), total)
            self._context.view.set_risk(advert)

    def _is_out_of_service(self, arc: int) -> bool:
        return arc in self.down_since or arc in self.toward_silent or arc in self.maintained

    def _booking_on(self, arc: int, lsp: Lsp, recovering: bool) -> Booking:
        protects, both_ways = lsp.other_path if lsp.is_backup else (), lsp.bidirectional
        if arc in booked_arcs(protects, both_ways) and arc not in booked_arcs(
            apart_from(protects, lsp.path), both_ways
        ):
            return _NOTHING
        claim = 0 if recovering else lsp.claim
        return self.booking(lsp.service, amount_on(lsp.path, lsp.bandwidth), protects, claim, both_ways)

    def _unbook(self, reservation: Reservation) -> None:
        for arc, booking in reservation.bookings.items():
            siblings = self._siblings[key := _sibling_key(arc, reservation, booking)]
            siblings.remove(booking)
            if not siblings:
                del self._siblings[key]
            self.leave(arc, booking, siblings)
            if booking.use is not Use.PREEMPTIBLE:
                self.restate_arc(arc)
        reservation.bookings = {}

    def _update_active_profiles(self, active: Reservation, old_backup: Path, new_backup: Path) -> None:
        """Move an active path's entries, in the profiles that this node keeps, from one backup to another."""
        lsp = active.lsp
        for risk in active.kept_risks if self.shares(lsp.service) else ():
            for backup, update in (old_backup, self.risks[risk].remove), (new_backup, self.risks[risk].add):
                if backup:
                    arcs = booked_arcs(apart_from(lsp.path, backup), lsp.bidirectional)
                    update(arcs, amount_on(backup, lsp.bandwidth))
            self._restate_risk(risk)


def _sibling_key(arc: int, reservation: Reservation, booking: Booking) -> Hashable:
    """Return a key that is equal for the LSPs of one connection that use one arc in the same way."""
    return arc, reservation.ingress, reservation.lsp.connection, booking.use
