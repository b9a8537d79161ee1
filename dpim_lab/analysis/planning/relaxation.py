"""The linear relaxation of planning, in which demands may be split, and modules and rules for paths are ignored.

This is the problem that `dpim bound` solves, with a cost for each arc.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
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

_QUICK_FROM = 150  # from this many commodities on, quick rounds come first; HiGHS settles fewer in seconds
_GAP_IF_SMALL, _GAP_IF_LARGE = 1e-6, 0.01
_LEAST_SHARE = 0.02
# How many of the largest demands get a risk of their own; a small demand would add nothing to the bound.
_KEPT_WHOLE = 40


class Relaxation:
    """The relaxation of one plan. Its optimum is a lower bound, and its routes are good candidates for the search."""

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
        """Return each demand's cheapest route, found on its own. That is optimal only if no backup is shared."""
        costs = self._prices.relative
        tolls = Tolls.valid(costs, np.zeros((count_risks(self._risks, self._known), len(costs))))
        offers = Pricer(self._risks).cheapest(tolls, self._known, deadline)
        return self._joined({commodity: offer.route for commodity, offer in offers.items()})

    def solve(self, deadline: float) -> float:
        """Return a lower bound on the cost of any plan. The bound is valid however early the deadline is."""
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
        self._record_used_routes(generation)
        return min(generation.proven, generation.total) * unit * self._prices.dearest / QUANTA_PER_UNIT

    def dive(self, deadline: float) -> None:
        """Give each of the larger demands one whole route. Call `solve` first.

        The large demands shape the pools, and rerouting one demand at a time cannot move them later.
        """
        if generation := self._generation:
            usual = median(generation.amounts.values())
            generation.dive((each for each, amount in generation.amounts.items() if amount > usual), deadline)
            self._record_used_routes(generation)

    def _record_used_routes(self, generation: ColumnGeneration) -> None:
        used = defaultdict[Commodity, list[Route]](list)
        for (commodity, route), share in sorted(generation.shares.items(), key=lambda item: -item[1]):
            if share >= _LEAST_SHARE:
                used[commodity].append(route)
        self._used |= used

    def rounded(self) -> list[Route]:
        """Return for each demand the route that carries most of the demand's flow."""
        return self._joined({commodity: routes[0] for commodity, routes in self._used.items()})

    def promising(self) -> list[list[Route]]:
        """Return for each demand the routes that carry some of its flow and keep its rules."""
        return [
            [route for route in self._used[next(iter(sections))] if need.admits(route)]
            for need, sections in zip(self._needs, self._sections, strict=True)
        ]

    def _joined(self, parts: Mapping[Commodity, Route]) -> list[Route]:
        """Join each demand's sections into one route. If that breaks the demand's rules, it keeps its old route."""
        routes = []
        for need, sections, given in zip(self._needs, self._sections, self._given, strict=True):
            active = tuple(arc for each in sections for arc in parts[each].active)
            backup = tuple(arc for each in sections for arc in parts[each].backup or parts[each].active)
            route = Route(active, backup if need.service.has_backup else ())
            routes.append(route if need.admits(route) else given)
        return routes


def _sections(need: Need, route: Route) -> dict[Commodity, Route]:
    """Split a demand into commodities that together need no more capacity than the demand does.

    They are returned in order of travel, each with its part of `route`. A demand is split only if its two paths
    must share a risk. Bridges and cut nodes split every route at the same nodes, so each section between them can
    be routed alone. Which risk groups a pair of paths shares is not fixed in that way, so in a network with risk
    groups only the active path is counted.
    """
    risks, (source, target, _) = need.risks, need.demand
    commodity = partial(Commodity, bidirectional=need.demand.bidirectional)
    if not need.may_share:
        return {commodity(source, target, need.service, need.demand.explicit.active): route}
    if risks.group_links:
        return {commodity(source, target, Service.UNPROTECTED): Route(route.active, ())}
    tail, head = risks.topology.tail, risks.topology.head
    splits = {source, target, *(risk - risks.first_compound for risk in need.may_share)}
    splits.update(end[arc] for arc in route.active if arc in route.backup for end in (tail, head))

    def pieces(path: Path) -> list[Path]:
        starts = [at for at, arc in enumerate(path) if tail[arc] in splits]
        return [path[start:end] for start, end in pairwise([*starts, len(path)])]

    sections = {}
    for active, backup in zip(*map(pieces, route), strict=True):
        service, backup = (Service.UNPROTECTED, ()) if active == backup else (need.service, backup)
        sections[commodity(tail[active[0]], head[active[-1]], service)] = Route(active, backup)
    return sections
