"""Who would be down even with the network to itself. Where capacity is ample, nobody else is."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import nlargest

from controller_shared.network.information import Information
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.routing.refusal import Refusal
from dpim_lab.analysis.availability.hazards import Hazard
from dpim_lab.analysis.availability.network import Held, Network
from dpim_lab.engines.central import CentralController


class Detours:
    """Backups in the empty network. Each that is found is kept, since it answers for most other failures too."""

    def __init__(self, network: Network) -> None:
        self._router = CentralController(network.risks, network.router.scheme).router
        self._known = {held: [held.route.backup] for held in network.connections}

    def around(self, held: Held, cut: frozenset[int]) -> Path | None:
        """For a built-in scheme, which finds a backup wherever there is one."""
        if not held.service.has_backup:
            return None
        if known := next(filter(cut.isdisjoint, self._known[held]), None):
            return known
        found = self._router.new_backup(held.demand, held.service, held.route.active, cut)
        assert not isinstance(found, Refusal)
        self._known[held] += [found] if found else []
        return found


def is_ample(network: Network, hazards: Sequence[Hazard]) -> bool:
    """Whether every arc is sure to have room for every new backup, after any two failures.

    Those whom the two touch may all book on one arc, all be carried there, and one more must still fit.
    """
    held, on, view = network.connections, network.on, network.view
    if (
        view.topology.grid
        or not network.router.built_in
        or any(each.service is Service.PREEMPTIBLE for each in held)
    ):
        return False
    touched = (
        {each for arc in hazard.arcs for each in (*on[arc].active, *on[arc].spare)} for hazard in hazards
    )
    need = 3 * sum(nlargest(2, (sum(each.demand.bandwidth for each in some) for some in touched)))
    if view.information is Information.SPI:  # it reserves for the traffic on the active path's risks
        need += sum(each.demand.bandwidth * len(each.route.active) for each in held)
    return min(view.residual) >= need


def down_without_contention(network: Network, hazards: Sequence[Hazard]) -> list[list[int]]:
    """As `Recovery.down_after` for each hazard, where capacity is ample."""
    detours, alone, together = Detours(network), [0] * len(hazards), defaultdict[tuple[int, int], int](int)
    threats = defaultdict[int, list[int]](list)
    for at, hazard in enumerate(hazards):
        for arc in hazard.arcs:
            threats[arc].append(at)
    for held in network.connections:
        for first in {at for arc in held.route.active for at in threats[arc]}:
            if not (detour := detours.around(held, hazards[first].arcs)):
                alone[first] |= held.bit
                continue
            for second in {at for arc in detour for at in threats[arc]}:
                if not detours.around(held, hazards[first].arcs | hazards[second].arcs):
                    together[first, second] |= held.bit
                    together[second, first] |= held.bit
    return [
        [one | other | together.get((first, second), 0) for second, other in enumerate(alone)]
        for first, one in enumerate(alone)
    ]
