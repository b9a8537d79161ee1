"""The books of a set of arcs and risks: those of one node or, on `direct`, those of the whole network."""

from collections.abc import Iterable, Sequence

from controller_shared.network.information import Information
from controller_shared.network.risks import Risks
from controller_shared.network.service import Service, Use, use_of
from controller_shared.network.topology import Path, Topology
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.priority import Priority
from controller_shared.resources.amounts import AMOUNTS
from controller_shared.resources.interface import Booking, PoolTraffic, Resource
from controller_shared.resources.slots import SLOTS


def resource_of(topology: Topology) -> Resource:
    """Return what a network's arcs are booked in: slots if it has a grid, and otherwise amounts of bandwidth."""
    return SLOTS if topology.grid else AMOUNTS


def _has_twin(booking: Booking, siblings: Sequence[Booking]) -> bool:
    """Return whether a sibling books the same, as it does when only a backup is replaced. That spares the merging."""
    return any(each.amount == booking.amount and each.risks == booking.risks for each in siblings)


class Bookkeeper:
    """Keeps a book for every arc and risk or, given a `node`, for the arcs that leave it and the risks it keeps."""

    def __init__(self, risks: Risks, information: Information, node: int | None = None) -> None:
        topology = risks.topology
        self.resource = resource = resource_of(topology)
        self._exposed, self._information = risks.exposed, information
        self._share, self._exact = information is not Information.RESIDUAL, information is not Information.SPI
        arcs = range(len(topology.tail)) if node is None else topology.arcs_out[node]
        kept = (
            range(risks.count)
            if node is None
            else [risk for risk, at in enumerate(risks.keeper) if at == node]
        )
        self.arcs = {arc: resource.arc_book(topology.capacity[arc], self._exact) for arc in arcs}
        self.risks = {risk: resource.risk_book() for risk in kept}

    def booking(
        self,
        service: Service,
        amount: int,
        protects: Path = (),
        claim: int = 0,
        bidirectional: bool | None = False,
    ) -> Booking:
        """Return the booking of an active path or, given the path that it `protects`, of a backup."""
        use = use_of(service, bool(protects), self._share)
        return Booking(use, amount, self._exposed(protects, bidirectional) if protects else (), claim)

    def shares(self, service: Service) -> bool:
        """Return whether the backups of a class share bandwidth, and so are counted in the profiles."""
        return use_of(service, True, self._share) is Use.SHARED

    def hold(self, arcs: Iterable[int], booking: Booking, on: bool = True, carried: bool = False) -> None:
        """Book a whole path without admission control, or free it.

        Preemptible traffic goes on the pools with its booking, and so does a shared backup that is `carried`. It
        gets no place of its own in the order of strength, so this suits only books in which nothing contends.
        """
        carried = booking.use is Use.PREEMPTIBLE or (carried and booking.use is Use.SHARED)
        for arc in arcs:
            book = self.arcs[arc]
            (book.add if on else book.remove)(booking)
            if carried:
                book.carry(PoolTraffic(Priority.PREEMPTIBLE, (0, ""), (), booking), on)

    def join(self, arc: int, booking: Booking, siblings: Sequence[Booking]) -> bool:
        """Admit a booking to an arc and return True, or leave the arc as it is and return False.

        `siblings` are the bookings of the same use that the same connection already has on the arc. During make
        before break only one of its LSPs needs the bandwidth at a time, so they share whatever they have in
        common, as in RFC 3209's shared explicit style.
        """
        book = self.arcs[arc]
        if not siblings:
            if fits := book.fits(booking):
                book.add(booking)
            return fits
        if _has_twin(booking, siblings):
            return True
        before, after = self._merged(siblings), self._merged([*siblings, booking])
        if before == after:
            return True
        pool = self._take_out(arc, before)
        after = [each._replace(claim=max(booking.claim, pool)) for each in after]
        fits = all(map(book.fits, after))
        for each in after if fits else before:
            book.add(each if fits else each._replace(claim=pool))
        return fits

    def leave(self, arc: int, booking: Booking, siblings: Sequence[Booking]) -> None:
        """Free a booking, except for the part that its remaining `siblings` still need. See `join`."""
        book = self.arcs[arc]
        if not siblings:
            book.remove(booking)
        elif _has_twin(booking, siblings):
            return
        elif (before := self._merged([*siblings, booking])) != (after := self._merged(siblings)):
            pool = self._take_out(arc, before)
            for each in after:
                book.add(each._replace(claim=pool))
            # Any release lets SPI's pool shrink to the sum of its backups.
            book.remove(Booking(booking.use, 0))

    def _merged(self, bookings: Sequence[Booking]) -> list[Booking]:
        """Return the least bookings that serve any one of several bookings of the same use."""
        use, worst = bookings[0].use, self.resource.worst
        if use is not Use.SHARED:
            return [Booking(use, worst([each.amount for each in bookings]))]
        need = self.resource.fold(dict.fromkeys(each.risks, each.amount) for each in bookings)
        return [
            Booking(use, amount, tuple(sorted(risk for risk in need if need[risk] == amount)))
            for amount in sorted(set(need.values()))
        ]

    def _take_out(self, arc: int, bookings: Iterable[Booking]) -> int:
        """Remove bookings that are about to be entered again, and return the claim that restores SPI's pool."""
        book = self.arcs[arc]
        pool = 0 if self._exact else book.scalars()[1]
        for booking in bookings:
            book.remove(booking)
        return pool

    def peak(self, risk: int) -> int:
        """Return the scalar that is advertised for a risk: its peak P or, under SPI, its active traffic."""
        return self.risks[risk].peak if self._exact else self.risks[risk].load

    def reports(self) -> list[ArcBooks]:
        return [book.report(arc) for arc, book in self.arcs.items()]
