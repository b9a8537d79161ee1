"""Finds the connections that would be down even with the network to themselves.

Where capacity is ample, no other connection is down, and the failures need not be played through one by one.
"""

from collections import defaultdict
from collections.abc import Sequence
from heapq import nlargest

from controller_shared.network.information import Information
from controller_shared.network.topology import Path
from controller_shared.routing.refusal import Refusal
from dpim_lab.analysis.availability.hazards import Hazard
from dpim_lab.engines.central import CentralController
from dpim_lab.engines.model.connection import ModelConnection
from dpim_lab.engines.model.network import NetworkModel


class Detours:
    """Finds backups in the empty network. It keeps each one, since a backup usually avoids other failures too."""

    def __init__(self, model: NetworkModel) -> None:
        self._router = CentralController(model.hops.risks, model.hops.router.scheme).router
        self._known = {each: [each.backup_path] for each in model.connections.values()}

    def around(self, connection: ModelConnection, cut: frozenset[int]) -> Path | None:
        """Return a backup that avoids the `cut` arcs, or None if there is none.

        This needs a built-in scheme, because only those are sure to find a backup wherever one exists.
        """
        if not connection.service.has_backup:
            return None
        if known := next(filter(cut.isdisjoint, self._known[connection]), None):
            return known
        found = self._router.new_backup(connection.demand, connection.service, connection.active_path, cut)
        assert not isinstance(found, Refusal)
        self._known[connection] += [found] if found else []
        return found

    def is_hopeless(self, connection: ModelConnection, cut: frozenset[int]) -> bool:
        """Return whether a connection that is down is sure to stay down, however much bandwidth comes free."""
        if not connection.service.has_backup:
            return bool(connection.active_cut_at)
        return self._router.built_in and not self.around(connection, cut)


def is_ample(model: NetworkModel, hazards: Sequence[Hazard]) -> bool:
    """Return whether every arc is sure to have room for every new backup, after any two failures.

    At worst, all the connections that the two failures touch book a backup on one arc and are carried there, and
    one more of them must still fit.
    """
    connections, view = model.connections.values(), model.hops.view
    if (
        view.topology.grid
        or not model.hops.router.built_in
        or any(each.service.is_preemptible for each in connections)
    ):
        return False
    touched = (model.hops.connections_on(hazard.arcs) for hazard in hazards)
    need = 3 * sum(nlargest(2, (sum(each.demand.bandwidth for each in some) for some in touched)))
    if view.information is Information.SPI:  # SPI reserves for all the traffic on the active path's risks.
        need += sum(each.demand.bandwidth * len(each.active_path) for each in connections)
    return min(view.residual) >= need


def down_without_contention(model: NetworkModel, hazards: Sequence[Hazard]) -> list[list[int]]:
    """Return who is down after each pair of failures, as `states.outages_of` does, given that capacity is ample."""
    detours, alone, together = Detours(model), [0] * len(hazards), defaultdict[tuple[int, int], int](int)
    threats = defaultdict[int, list[int]](list)
    for at, hazard in enumerate(hazards):
        for arc in hazard.arcs:
            threats[arc].append(at)
    for place, connection in enumerate(model.connections.values()):
        bit = 1 << place
        for first in {at for arc in connection.active_path for at in threats[arc]}:
            if not (detour := detours.around(connection, hazards[first].arcs)):
                alone[first] |= bit
                continue
            for second in {at for arc in detour for at in threats[arc]}:
                if not detours.around(connection, hazards[first].arcs | hazards[second].arcs):
                    together[first, second] |= bit
                    together[second, first] |= bit
    return [
        [one | other | together.get((first, second), 0) for second, other in enumerate(alone)]
        for first, one in enumerate(alone)
    ]
