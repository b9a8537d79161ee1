"""Finds each commodity's cheapest route at given dual prices, by branch and bound on the active path.

The problem is NP-hard, because the price of a backup depends on the active path. Take a prefix of an active path,
add the shortest way on to the target, and add the best backup for that prefix alone: no route that begins with the
prefix costs less. The prefixes of all commodities grow a hop at a time, so that their backups can be priced
together in one array.
"""

import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import inf
from typing import NamedTuple, Self

import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.network.service import Service, Use
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.scheme import Route
from controller_shared.routing.search import cheapest_path
from dpim_lab.analysis.incidence import incidence

# Costs are multiplied by this, so that the path search's small charge per hop only breaks ties.
MAGNIFIED = 2.0**40
_MAX_OPEN_PREFIXES = 200_000
_BATCH_CELLS = 1_000_000  # the most cells, arcs times paths, that are priced in one array
_ROUNDING = 1e-12


class Commodity(NamedTuple):
    """All the connections that have the same ends and class, routed as one flow."""

    source: int
    target: int
    service: Service
    active: Path = ()  # if this is given, only the backup is open to choice
    # A connection that is never split fails as a whole. A pool must therefore hold all of the connection's flow
    # that it backs up, however the program spreads the active path. An extra risk for this commodity alone,
    # numbered after the network's risks, tells the program so.
    own_risk: tuple[int, ...] = ()
    bidirectional: bool = False

    def exposure(self, risks: Risks, active: Path) -> tuple[int, ...]:
        """Return the risks that would move this commodity's flow from `active` to its backup."""
        return (*risks.exposed(active, self.bidirectional), *self.own_risk)


def for_both_directions(tolls: Floats) -> Floats:
    """Return each arc's toll plus that of its reverse, which is what a two-way connection pays to use the arc."""
    both: Floats = tolls + tolls[..., list(map(reverse, range(tolls.shape[-1])))]
    return both


def count_risks(risks: Risks, commodities: Iterable[Commodity]) -> int:
    return max([risks.count, *(risk + 1 for each in commodities for risk in each.own_risk)])


class Tolls(NamedTuple):
    """Dual prices per unit of bandwidth."""

    arc: Floats  # the toll for holding bandwidth on an arc: the arc's cost, and more if the arc is full
    # By risk and arc: the toll for a shared backup on the arc, if its active path has the risk.
    sharing: Floats

    @classmethod
    def valid(cls, arc: Floats, sharing: Floats) -> Self:
        """Return the nearest tolls that prove a lower bound.

        They prove one if no arc's sharing tolls add up to more than the arc's own toll. Sharing tolls that add up
        to more are scaled down, and any slack is spread evenly over the risks.
        """
        sharing = sharing * (arc / np.maximum(arc, sharing.sum(axis=0)).clip(min=_ROUNDING))
        return cls(arc, sharing + np.maximum(0, arc - sharing.sum(axis=0)) / len(sharing))

    def towards(self, other: Self, share: float) -> Self:
        return type(self)(*(own + share * (its - own) for own, its in zip(self, other, strict=True)))


class PricedRoute(NamedTuple):
    """The cheapest route found for a commodity, with a lower bound on the cost of all its routes."""

    route: Route
    least: float  # the lower bound, which is the route's own cost unless the search was cut short


class _Prefix(NamedTuple):
    """The start of an active path."""

    least: float  # a lower bound on the cost of any route that begins with this path
    commodity: Commodity
    path: Path


class Pricer:
    """The pricing problem of column generation."""

    def __init__(self, risks: Risks) -> None:
        self.risks = risks
        self._topology = topology = risks.topology
        self._barred = np.zeros((risks.count, len(topology.tail)))  # infinite where a risk rules a backup out
        for risk in range(risks.count):
            self._barred[risk, list(risks.arcs_of(risk))] = inf
        self._batch = max(1, _BATCH_CELLS // len(topology.tail))

    def cheapest(
        self, tolls: Tolls, known: Mapping[Commodity, Route], deadline: float
    ) -> dict[Commodity, PricedRoute]:
        """Return the cheapest route of each commodity. `known` gives each a route to start the search from."""
        offers: dict[Commodity, PricedRoute] = {}
        for service, two_way in product(Service, (False, True)):
            alike = (each for each in known if each.service is service and each.bidirectional == two_way)
            if actives := {each: known[each].active for each in alike}:
                by_arc, by_risk = tolls.arc, tolls.sharing * service.shares_backup
                if two_way:
                    by_arc, by_risk = for_both_directions(by_arc), for_both_directions(by_risk)
                by_risk[: self.risks.count] += self._barred
                offers |= self._search(by_arc, by_risk, actives, deadline)
        return offers

    def _search(
        self, by_arc: Floats, by_risk: Floats, actives: dict[Commodity, Path], deadline: float
    ) -> dict[Commodity, PricedRoute]:
        topology, toll = self._topology, by_arc.tolist()
        targets = list({commodity.target for commodity in actives})
        backwards = by_arc[list(map(reverse, range(len(toll)))), None]
        to = dict(zip(targets, _distances(topology, backwards, targets).T.tolist(), strict=True))
        known = [_Prefix(0, *each) for each in actives.items()]
        best = {each.commodity: each.least for each in self._priced(known, by_arc, by_risk, to, inf)}
        unexplored = dict.fromkeys(actives, inf)
        prefixes = [_Prefix(to[each.target][each.source], each, ()) for each in actives if not each.active]
        while prefixes:
            if len(prefixes) > _MAX_OPEN_PREFIXES:
                prefixes.sort(key=lambda prefix: prefix.least / best[prefix.commodity])
            room = _MAX_OPEN_PREFIXES if time.monotonic() < deadline else 0
            for least, commodity, _ in prefixes[room:]:
                unexplored[commodity] = min(unexplored[commodity], least)
            longer = []
            for least, commodity, path in prefixes[:room]:
                node, distance = topology.head[path[-1]] if path else commodity.source, to[commodity.target]
                visited = [topology.tail[arc] for arc in path]
                for arc, head in topology.exits[node]:
                    detour = toll[arc] + distance[head] - distance[node]
                    if least + detour < best[commodity] - _ROUNDING and head not in visited:
                        longer.append(_Prefix(least + detour, commodity, (*path, arc)))
            longer = self._priced(longer, by_arc, by_risk, to, deadline)
            for least, commodity, path in longer:
                if topology.head[path[-1]] == commodity.target and least < best[commodity] - _ROUNDING:
                    best[commodity], actives[commodity] = least, path
            prefixes = [each for each in longer if each.least < best[each.commodity] - _ROUNDING]
        return {
            each: PricedRoute(
                self._with_backup(each, active, by_arc, by_risk), min(best[each], unexplored[each])
            )
            for each, active in actives.items()
        }

    def _priced(
        self,
        prefixes: Sequence[_Prefix],
        by_arc: Floats,
        by_risk: Floats,
        to: Mapping[int, Sequence[float]],
        deadline: float,
    ) -> list[_Prefix]:
        """Return the prefixes with the cost of their best backups counted in.

        Past the deadline, only paths that reach their target are priced, and the others keep the bound they have.
        """
        topology, priced = self._topology, []
        for start in range(0, len(prefixes), self._batch):
            batch = prefixes[start : start + self._batch]
            if time.monotonic() > deadline:
                priced += [each for each in batch if topology.head[each.path[-1]] != each.commodity.target]
                batch = [each for each in batch if topology.head[each.path[-1]] == each.commodity.target]
                if not batch:
                    continue
            _, commodities, paths = zip(*batch, strict=True)
            sources, targets, services, *_ = zip(*commodities, strict=True)
            costs = incidence(paths, len(by_arc)).T @ by_arc
            costs += [
                to[target][topology.head[path[-1]]] for target, path in zip(targets, paths, strict=True)
            ]
            if services[0].has_backup:
                tolls = self._backup_tolls(services[0], batch, by_arc, by_risk)
                costs += _distances(topology, np.ascontiguousarray(tolls.T), sources)[
                    targets, range(len(batch))
                ]
            priced += map(_Prefix, costs.tolist(), commodities, paths)
        return priced

    def _backup_tolls(
        self, service: Service, prefixes: Sequence[_Prefix], by_arc: Floats, by_risk: Floats
    ) -> Floats:
        """Return what a backup would pay on each arc, with a row for each prefix."""
        exposures = [each.commodity.exposure(self.risks, each.path) for each in prefixes]
        tolls: Floats = incidence(exposures, len(by_risk)).T @ by_risk
        return tolls + by_arc if service.backup_use is Use.DEDICATED else tolls

    def _with_backup(self, commodity: Commodity, active: Path, by_arc: Floats, by_risk: Floats) -> Route:
        if not commodity.service.has_backup:
            return Route(active, ())
        tolls = by_risk[list(commodity.exposure(self.risks, active))].sum(axis=0)
        if commodity.service.backup_use is Use.DEDICATED:
            tolls += by_arc
        backup = cheapest_path(self._topology, *commodity[:2], (tolls * MAGNIFIED).tolist().__getitem__)
        assert backup is not None
        return Route(active, backup)


def _distances(topology: Topology, tolls: Floats, sources: Sequence[int]) -> Floats:
    """Return the distance to each node (rows) from each source (columns).

    Each source has its own column of `tolls`. The method is Bellman and Ford's, applied to whole rows at once.
    """
    distance = np.full((len(topology.nodes), len(sources)), inf)
    distance[sources, range(len(sources))] = 0
    steps = [
        (distance[tail], tolls[arc], distance[head])
        for tail, exits in enumerate(topology.exits)
        for arc, head in exits
    ]
    while True:
        before = distance.copy()
        for at_tail, toll, at_head in steps:
            np.minimum(at_head, at_tail + toll, out=at_head)
        if np.array_equal(before, distance):
            return distance
        steps.reverse()
