"""The scheme dpim-plus, which has dpim-probe's information, tries several active paths and spares scarce arcs."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import inf
from typing import ClassVar

from controller_shared.errors import InputError
from controller_shared.network.topology import Path, Topology
from controller_shared.network.units import UNLIMITED
from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.search import added_up, cheapest_path
from controller_shared.routing.view import View

_MAX_CANDIDATES = 8  # Each candidate costs a probe.
_STEEPNESS = 2.5  # An arc's utilisation is raised to this power.
_DETOUR = 1.25  # A candidate's arcs cost this many times more in the search for the next candidate.
_BACKUP_HOP = 0.03  # A backup hop that costs nothing today still uses up room for sharing.
_BACKUP_SHARE = 0.3  # Backup bandwidth counts for less than active, since later connections share it.
_MAX_TARGETS = 128


class DpimPlus(Scheme):
    """Probes several active paths, and takes the route that is cheapest when scarce arcs cost more."""

    probes = True
    defaults: ClassVar[Mapping[str, float]] = {"c": 0.5, "candidates": 4, "scarcity": 2, "foresight": 1.5}

    def __init__(self, params: Mapping[str, float] | None = None) -> None:
        super().__init__(params)
        self._pressure: tuple[Topology | None, list[float]] = None, []
        if (count := self.params["candidates"]) not in range(1, _MAX_CANDIDATES + 1):
            raise InputError(
                f"parameter candidates must be a whole number from 1 to {_MAX_CANDIDATES}, not {count:g}"
            )

    def route(self, view: View, demand: Demand) -> Route | None:
        worth = self._worth(view, demand)
        slope = self.params["c"] / (max(view.peak, default=0) or 1)
        costs = [
            own + slope * peak if room >= demand.bandwidth else inf
            for own, peak, room in zip(
                worth, view.by_arc(view.peak, demand.target), view.residual, strict=True
            )
        ]
        if not (candidates := self._candidates(view.topology, demand, costs)):
            return None
        return self._best(view, demand, candidates, costs, worth) or self._best(
            view, demand, shortest_pair(view, demand) or (), costs, worth
        )

    def backup_path(self, view: View, demand: Demand, active: Path) -> Path | None:
        return self._backup(view, demand, active, self._worth(view, demand))[1]

    def pressure(self, topology: Topology) -> list[float]:
        if self._pressure[0] is not topology:  # Hashing the topology for each request would be slow.
            self._pressure = topology, pressure(topology)
        return self._pressure[1]

    def _worth(self, view: View, demand: Demand) -> list[float]:
        """Return what a unit of bandwidth costs on each arc. That is 1, and more as the arc fills or is likely to."""
        scarcity, foresight, half = self.params["scarcity"], self.params["foresight"], demand.bandwidth // 2
        capacities, pressures = view.topology.capacity, self.pressure(view.topology)
        return [
            1 + foresight * expected + scarcity * ((capacity - room + half) / capacity) ** _STEEPNESS
            if 0 < capacity < UNLIMITED
            else 1
            for capacity, room, expected in zip(capacities, view.residual, pressures, strict=True)
        ]

    def _candidates(self, topology: Topology, demand: Demand, costs: Sequence[float]) -> list[Path]:
        """Return several cheap active paths. Each search makes the arcs of the last path dearer."""
        dearer, found = list(costs), {}
        for _ in range(int(self.params["candidates"])):
            path = cheapest_path(topology, demand.source, demand.target, dearer.__getitem__, least=1)
            if path is None:
                break
            found[path] = True
            for arc in path:
                dearer[arc] *= _DETOUR
        return list(found)

    def _best(
        self,
        view: View,
        demand: Demand,
        candidates: Sequence[Path],
        costs: Sequence[float],
        worth: Sequence[float],
    ) -> Route | None:
        """Return the cheapest route whose active path is one of the `candidates`."""
        view.probe(candidates)  # One round of probes serves for all the prices below.
        best, least = None, inf
        for active in candidates:
            if (cost := added_up(costs[arc] for arc in active)) < least:
                backup_cost, backup = self._backup(view, demand, active, worth)
                if backup and (cost := cost + _BACKUP_SHARE * backup_cost) < least:
                    best, least = Route(active, backup), cost
        return best

    def _backup(
        self, view: View, demand: Demand, active: Path, worth: Sequence[float]
    ) -> tuple[float, Path | None]:
        """Return the cost and the path of the cheapest backup of `active`."""
        bandwidth, capacities, scarcity = demand.bandwidth, view.topology.capacity, self.params["scarcity"]
        pricing = view.pricing(active, bandwidth)
        price_of = view.prices(pricing)

        def cost(arc: int) -> float:
            if (price := price_of(arc)) is None:
                return inf
            step = _BACKUP_HOP + worth[arc] * price / bandwidth
            if (capacity := capacities[arc]) == UNLIMITED:
                return step
            # Work out how full the arc would be if this active path failed.
            rerouted = min(pricing.exposure.get(arc, pricing.elsewhere) + bandwidth, view.backup[arc] + price)
            filled = max(0, capacity - view.residual[arc] - view.backup[arc] + rerouted) / capacity
            return step + scarcity / 2 * float(filled**_STEEPNESS)

        path = cheapest_path(view.topology, demand.source, demand.target, cost, least=_BACKUP_HOP)
        return added_up(map(cost, path or ())), path


@lru_cache(maxsize=8)
def pressure(topology: Topology) -> list[float]:
    """Return how fast each arc would fill under even traffic on shortest paths. The fastest arc gets 1."""
    nodes, traffic = range(len(topology.nodes)), [0.0] * len(topology.tail)
    for target in nodes[:: 1 + len(nodes) // _MAX_TARGETS]:
        hops, passing = topology.hops_to(target), [1.0] * len(nodes)
        for node in sorted(nodes, key=hops.__getitem__, reverse=True):
            onward = [(arc, head) for arc, head in topology.exits[node] if hops[head] < hops[node]]
            for arc, head in onward:
                traffic[arc] += passing[node] / len(onward)
                passing[head] += passing[node] / len(onward)
    rates = [
        amount / capacity if 0 < capacity < UNLIMITED else 0
        for amount, capacity in zip(traffic, topology.capacity, strict=True)
    ]
    fastest = max(rates, default=0) or 1
    return [rate / fastest for rate in rates]
