"""A plan's problem without whole routes, modules or rules for paths: that of `dpim bound`, with costs."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import pairwise
from statistics import median

import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.network.units import QUANTA_PER_UNIT
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.bound.generation import ColumnGeneration
from dpim_lab.analysis.bound.pricing import Commodity, Pricer, Tolls, count_risks
from dpim_lab.analysis.planning.needs import Need
from dpim_lab.analysis.planning.prices import Prices

_QUICK_FROM = 150  # commodities; HiGHS settles a smaller program in seconds
_GAP_IF_SMALL, _GAP_IF_LARGE = 1e-6, 0.01
_LEAST_SHARE = 0.02
_KEPT_WHOLE = 40  # demands with a risk of their own; a small one would add nothing to the bound


class Relaxation:
    """Its optimum is a lower bound, and its routes are good ones to try."""

    def __init__(self, risks: Risks, needs: Sequence[Need], prices: Prices, routes: Sequence[Route]) -> None:
        self._risks, self._needs, self._prices, self._given = risks, needs, prices, routes
        self._sections = [_sections(need, route) for need, route in zip(needs, routes, strict=True)]
        largest = nlargest(_KEPT_WHOLE, range(len(needs)), key=lambda index: needs[index].bandwidth)
        for own_risk, index in enumerate(largest, risks.count):
            sections = self._sections[index].items()
            self._sections[index] = {each._replace(own_risk=(own_risk,)): route for each, route in sections}
        self._known = {commodity: route for each in self._sections for commodity, route in each.items()}
        self._used: dict[Commodity, list[Route]] = {each: [route] for each, route in self._known.items()}
        self._generation: ColumnGeneration | None = None

    def cheapest_unshared(self, deadline: float) -> list[Route]:
        """Where nothing is shared, each demand's cheapest route is found on its own."""
        costs = self._prices.relative
        tolls = Tolls.valid(costs, np.zeros((count_risks(self._risks, self._known), len(costs))))
        offers = Pricer(self._risks).cheapest(tolls, self._known, deadline)
        return self._joined({commodity: offer.route for commodity, offer in offers.items()})

    def solve(self, deadline: float) -> float:
        """Gives a cost that no plan is below, however early the deadline."""
        quanta = Counter[Commodity]()
        for need, sections in zip(self._needs, self._sections, strict=True):
            quanta.update(dict.fromkeys(sections, need.bandwidth))
        unit, costs = max(quanta.values()), self._prices.relative
        amounts = {commodity: amount / unit for commodity, amount in quanta.items()}
        generation = ColumnGeneration(self._risks, amounts, self._known, np.full(len(costs), np.inf), costs)
        if large := len(amounts) >= _QUICK_FROM:
            generation.approach(deadline)
        generation.run(deadline, _GAP_IF_LARGE if large else _GAP_IF_SMALL)
        self._generation = generation
        self._note_used(generation)
        return min(generation.proven, generation.total) * unit * self._prices.dearest / QUANTA_PER_UNIT

    def dive(self, deadline: float) -> None:
        """After `solve`, give the larger demands whole routes. They shape the pools, and rerouting cannot move them."""
        if generation := self._generation:
            usual = median(generation.amounts.values())
            generation.dive((each for each, amount in generation.amounts.items() if amount > usual), deadline)
            self._note_used(generation)

    def _note_used(self, generation: ColumnGeneration) -> None:
        used = defaultdict[Commodity, list[Route]](list)
        for (commodity, route), share in sorted(generation.shares.items(), key=lambda item: -item[1]):
            if share >= _LEAST_SHARE:
                used[commodity].append(route)
        self._used |= used

    def rounded(self) -> list[Route]:
        """Each demand on the route that carries most of it."""
        return self._joined({commodity: routes[0] for commodity, routes in self._used.items()})

    def promising(self) -> list[list[Route]]:
        """For each demand, the routes that carry some of it."""
        return [
            [route for route in self._used[next(iter(sections))] if need.admits(route)]
            for need, sections in zip(self._needs, self._sections, strict=True)
        ]

    def _joined(self, parts: Mapping[Commodity, Route]) -> list[Route]:
        """A demand keeps the route that it had if the new one breaks its rules."""
        routes = []
        for need, sections, given in zip(self._needs, self._sections, self._given, strict=True):
            active = tuple(arc for each in sections for arc in parts[each].active)
            backup = tuple(arc for each in sections for arc in parts[each].backup or parts[each].active)
            route = Route(active, backup if need.service.has_backup else ())
            routes.append(route if need.admits(route) else given)
        return routes


def _sections(need: Need, route: Route) -> dict[Commodity, Route]:
    """Flows that together take no more than the demand does, in order of travel, each with its part of `route`.

    Bridges and cut nodes split every route at the same nodes. What a pair shares of risk groups is not fixed in
    that way, so there only the active path counts.
    """
    risks, (source, target, _) = need.risks, need.demand
    if not need.may_share:
        return {Commodity(source, target, need.service, need.demand.explicit.active): route}
    if risks.group_links:
        return {Commodity(source, target, Service.UNPROTECTED): Route(route.active, ())}
    tail, head = risks.topology.tail, risks.topology.head
    splits = {source, target, *(risk - risks.first_compound for risk in need.may_share)}
    splits.update(end[arc] for arc in route.active if arc in route.backup for end in (tail, head))

    def pieces(path: Path) -> list[Path]:
        starts = [at for at, arc in enumerate(path) if tail[arc] in splits]
        return [path[start:end] for start, end in pairwise([*starts, len(path)])]

    sections = {}
    for active, backup in zip(*map(pieces, route), strict=True):
        service, backup = (Service.UNPROTECTED, ()) if active == backup else (need.service, backup)
        sections[Commodity(tail[active[0]], head[active[-1]], service)] = Route(active, backup)
    return sections
