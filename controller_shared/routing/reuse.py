"""Credits a view with what a connection holds, so that a new path can reuse the path that it replaces.

During make before break, the hops book the common part of a connection's old and new path only once
(the shared explicit style of RFC 3209). The adverts count the old path as taken, so a search on the plain view
may find no room where there is some. A scheme needs to know nothing of this: it just sees more room.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on, run_of
from controller_shared.network.risks import apart_from, booked_arcs
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.resources.interface import Pricing
from controller_shared.routing.scheme import Demand, Route
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View


@contextmanager
def reusing_active(view: View, demand: Demand, old_active: Path) -> Iterator[None]:
    """Show the bandwidth or the slots of the old active path as free while the block runs."""
    with _restoring(view):
        arcs = booked_arcs(old_active, demand.bidirectional)
        _show_as_free(view, arcs, amount_on(old_active, demand.bandwidth))
        yield


@contextmanager
def reusing_backup(
    view: View, demand: Demand, service: Service, active: Path, old: Route, crowded: Collection[int] = ()
) -> Iterator[None]:
    """Show what the old backup holds as available to a new backup of `active` while the block runs.

    Slots that carry traffic on a `crowded` arc are left out, because the new backup is to keep off them.
    """
    bandwidth, two_way = demand.bandwidth, demand.bidirectional
    arcs = tuple(arc for arc in booked_arcs(apart_from(*old), two_way) if view.residual[arc] != UNUSABLE)
    shared = view.shares(service)
    with _restoring(view):
        if shared and view.information is Information.SPI:
            # SPI's estimate adds the request to the active traffic at risk, which includes this connection.
            for risk in view.risks.exposed(old.active, two_way):
                view.peak[risk] = max(0, view.peak[risk] - bandwidth)
        added = _pricing_of_added_risks(view, demand, active, old.active) if shared else None
        if run := run_of(old.backup):
            for arc in arcs:
                conflicts = _exposure(added, arc) if added else 0
                busy = view.in_use[arc] if arc in crowded else 0
                view.residual[arc] |= run.slots & ~conflicts & ~busy
        elif shared:
            _discount_pools(view, arcs, view_for(view, two_way).pricing(active, bandwidth), added)
        else:
            _show_as_free(view, arcs, bandwidth)
        yield


def _pricing_of_added_risks(view: View, demand: Demand, active: Path, old_active: Path) -> Pricing | None:
    """Price a backup against the risks of `active` that the old backup does not cover, if there are any."""
    covered = view.risks.exposed(tuple(old_active), demand.bidirectional)
    added = [risk for risk in view.risks.exposed(tuple(active), demand.bidirectional) if risk not in covered]
    source = view.topology.tail[active[0]]
    return view.pricing_against(added, frozenset(), source, demand.bandwidth) if added else None


def _discount_pools(view: View, arcs: Path, usual: Pricing, added: Pricing | None) -> None:
    """Enlarge the pools in the view until the `usual` prices charge only for the `added` risks."""
    bandwidth = usual.bandwidth
    for arc in arcs:
        pool = view.backup[arc]
        growth = max(0, _exposure(added, arc) + bandwidth - pool) if added else 0
        view.backup[arc] = max(pool, _exposure(usual, arc) + bandwidth - growth)
        if not growth:  # A user's scheme may look only at the free bandwidth.
            _show_as_free(view, (arc,), bandwidth)


def _exposure(pricing: Pricing, arc: int) -> int:
    return pricing.exposure.get(arc, pricing.elsewhere)


def _show_as_free(view: View, arcs: Path, amount: int) -> None:
    for arc in arcs:
        if view.residual[arc] != UNUSABLE:
            # A stale advert may not count the old path yet, and no scheme expects more than the capacity.
            whole = view.resource.whole(view.topology.capacity[arc])
            view.residual[arc] = min(whole, view.resource.together((view.residual[arc], amount)))


@contextmanager
def _restoring(view: View) -> Iterator[None]:
    """Undo the block's changes to the view, also when a scheme raises an error or waits for a probe."""
    before = view.residual[:], view.backup[:], view.peak[:]
    try:
        yield
    finally:
        view.residual[:], view.backup[:], view.peak[:] = before
