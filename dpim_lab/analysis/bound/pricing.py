"""The cheapest route at given dual prices. It is NP-hard, and solved by branch and bound on the active path."""

import time
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple, Self

import networkx as nx
import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.scheme import Route
from controller_shared.routing.search import cheapest_path

_MAGNIFIED = 2.0**40  # so that the search's charge per hop, which breaks ties, cannot change a cost
_MAX_OPEN_PREFIXES = 200_000


class Commodity(NamedTuple):
    """All the connections that have the same ends and class, routed as one flow."""

    source: int
    target: int
    service: Service
    active: Path = ()  # if given, only the backup is open to choice


class Tolls(NamedTuple):
    """Dual prices per unit of bandwidth."""

    arc: Floats  # for holding bandwidth on an arc: 1, and more where it is full
    sharing: Floats  # by risk and arc, for a shared backup there of an active path exposed to that risk

    @classmethod
    def valid(cls, arc: Floats, sharing: Floats) -> Self:
        """Tolls prove a bound if no arc's sharing tolls add up to more than its own. Slack is spread evenly."""
        sharing = sharing * (arc / np.maximum(arc, sharing.sum(axis=0)))
        return cls(arc, sharing + np.maximum(0, arc - sharing.sum(axis=0)) / len(sharing))

    def towards(self, other: Self, share: float) -> Self:
        return type(self)(*(own + share * (its - own) for own, its in zip(self, other, strict=True)))


class Offer(NamedTuple):
    """A route, and its cost at the dual prices."""

    cost: float
    route: Route


class Pricer:
    """The pricing problem of column generation, for one set of dual prices."""

    def __init__(self, risks: Risks, tolls: Tolls) -> None:
        self.risks = risks
        self.tolls = tolls
        self._arc: list[float] = tolls.arc.tolist()
        topology = risks.topology
        self._reversed: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        self._reversed.add_weighted_edges_from(zip(topology.head, topology.tail, self._arc, strict=True))
        self._distances: dict[int, dict[int, float]] = {}

    def offer(self, commodity: Commodity, active: Path) -> Offer:
        """With the best backup for `active`. For the start of an active path, that is a lower bound."""
        cost = sum(map(self._arc.__getitem__, active))
        if commodity.service is Service.UNPROTECTED:
            return Offer(cost, Route(active, ()))
        if commodity.service is Service.DEDICATED:
            tolls = self.tolls.arc * _MAGNIFIED
        else:
            tolls = self.tolls.sharing[list(self.risks.of_path(active))].sum(axis=0) * _MAGNIFIED
        tolls[list(self.risks.forbidden_arcs(active))] = inf
        toll = tolls.tolist().__getitem__
        backup = cheapest_path(self.risks.topology, commodity.source, commodity.target, toll)
        return Offer(
            cost + sum(map(toll, backup)) / _MAGNIFIED if backup else inf, Route(active, backup or ())
        )

    def cheapest(self, commodity: Commodity, known: Offer, deadline: float) -> tuple[Offer, float]:
        """The best offer, and a cost that no route is below. They are equal unless the search was cut short."""
        source, target, _, fixed = commodity
        if fixed:
            return known, known.cost
        topology, distance = self.risks.topology, self._distances_to(target)
        best = known
        prefixes: list[tuple[float, Path]] = [(distance[source], ())]
        while prefixes and prefixes[0][0] < best.cost:
            if len(prefixes) > _MAX_OPEN_PREFIXES or time.monotonic() > deadline:
                return best, prefixes[0][0]
            least, prefix = heappop(prefixes)
            node = topology.head[prefix[-1]] if prefix else source
            visited = {topology.tail[arc] for arc in prefix}
            for arc, head in topology.exits[node]:
                if head in visited or least - distance[node] + self._arc[arc] + distance[head] >= best.cost:
                    continue
                offer = self.offer(commodity, (*prefix, arc))
                if offer.cost + distance[head] >= best.cost:
                    continue
                if head == target:
                    best = offer
                else:
                    heappush(prefixes, (offer.cost + distance[head], offer.route.active))
        return best, best.cost

    def _distances_to(self, target: int) -> dict[int, float]:
        if target not in self._distances:
            self._distances[target] = nx.single_source_dijkstra_path_length(self._reversed, target)
        return self._distances[target]
