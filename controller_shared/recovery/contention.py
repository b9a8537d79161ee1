"""Decides whose traffic keeps backup bandwidth that is too small for all that want it.

The earlier failure wins, then the shorter connection id, then the id that sorts first. Any backup wins against a
preemptible connection. Who asked first plays no part, so a contention ends the same way whatever the order of the
messages. An arc's book applies this order to its own kind of resource, in `can_carry` and `displaced_by`.
"""

from itertools import compress, count

from controller_shared.network.risks import booked_arcs
from controller_shared.network.service import Use
from controller_shared.protocol.priority import Priority
from controller_shared.resources.interface import Booking, PoolTraffic
from controller_shared.routing.view import View

_ON_POOL = (Use.SHARED, Use.PREEMPTIBLE)


def id_order(connection: str) -> tuple[int, str]:
    """Return a key that sorts connection ids by length first, so that numbers sort as numbers."""
    return len(connection), connection


def traffic_of(
    connection: str, lsp: tuple[int, ...], booking: Booking, priority: Priority
) -> PoolTraffic | None:
    """Return an LSP's traffic as it contends for a pool, or None if the LSP has bandwidth of its own."""
    return PoolTraffic(priority, id_order(connection), lsp, booking) if booking.use in _ON_POOL else None


def crowded_arcs(view: View, bandwidth: int, bidirectional: bool | None = False) -> set[int]:
    """Return the arcs whose pools carry so much traffic that a backup of this bandwidth could not be activated.

    Where arcs are booked in slots of spectrum, that depends on which slots the backup takes. There, every arc whose
    pool carries traffic is returned.
    A two-way backup needs both arcs of a link, so for such a backup both are returned if either is crowded.
    """
    residual, pool, slotted = view.residual, view.backup, view.topology.grid is not None
    in_use = view.in_use
    crowded = [
        arc
        for arc in compress(count(), in_use)
        if slotted or (residual[arc] < bandwidth and residual[arc] + pool[arc] - in_use[arc] < bandwidth)
    ]
    return set(booked_arcs(tuple(crowded), bidirectional))
