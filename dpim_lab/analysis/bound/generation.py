"""Closes in on the offline optimum from both sides, by column generation.

Each round solves the linear program over the routes found so far (`master`), which gives a routing and so an upper
bound. The program's dual prices, called tolls here, then give each commodity's cheapest route (`pricing`). Those
routes join the program, and their costs add up to a Lagrangian lower bound. The rounds end when the two bounds
meet.
"""

import time
from collections.abc import Iterable, Mapping
from math import inf

import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.bound.master import Column, Master
from dpim_lab.analysis.bound.pricing import Commodity, Pricer, Tolls, count_risks

PRECISION = 1e-6

# The program's tolls swing about, so routes are priced this share of the way from the best tolls so far to them.
_SMOOTHING = 0.5
_FINEST_TOLERANCE = 1e-9
# The fines for a unit above an arc's capacity. The next is taken when the program prefers to pay the present one.
_PENALTIES = (20, 2e3, 2e5, 2e7)
_DECAYS = np.geomspace(0.1, 0.005, 29).tolist()  # one for each round of `approach`
_NEW_SHARE = 0.03  # the share of its commodity that a new route starts with
_IDLE_SHARE = 1e-3  # a route with a smaller share is dropped
_DIVE_ROUNDS, _DIVE_DECAY = 45, 0.03


class ColumnGeneration:
    """The state of the search for the offline bound.

    Amounts and capacities are in one unit, in which the largest amount is about 1. `costs` gives the cost of that
    unit on each arc, and none is above 1.
    """

    def __init__(
        self,
        risks: Risks,
        amounts: Mapping[Commodity, float],
        routes: Mapping[Commodity, Route],
        capacity: Floats,
        costs: Floats | None = None,
    ) -> None:
        self.risks = risks
        self.amounts = amounts
        self.capacity = capacity
        self.costs = np.ones(len(capacity)) if costs is None else costs
        self.shares: dict[Column, float] = {}  # each route's share of its commodity, in the latest routing
        self.total = inf  # the cost of the best routing found that fits
        self.proven = 0.0  # the best lower bound
        self._latest = dict(routes)
        self._columns = dict.fromkeys(routes.items())
        self._pricer = Pricer(risks)
        self._dropped: set[Column] = set()
        self._tolls = Tolls.valid(self.costs, np.zeros((count_risks(risks, amounts), len(capacity))))
        # No routing takes more than two simple paths for everything, so a bound above this proves that nothing
        # fits.
        traffic = sum(amount * (1 + each.bidirectional) for each, amount in amounts.items())
        self._ceiling = min(capacity.sum(), 2 * len(risks.topology.nodes) * traffic)

    @property
    def exact(self) -> bool:
        return self.proven >= self.total * (1 - PRECISION)

    @property
    def infeasible(self) -> bool:
        return bool(self.proven > self._ceiling * (1 + PRECISION))

    def approach(self, deadline: float) -> None:
        """Come to within about 1% of the optimum by quick, approximate rounds. Every arc must be unlimited."""
        tolls = self._tolls
        for decay in _DECAYS:
            if time.monotonic() >= deadline or not self.costs.any():
                return
            tolls = self._quick_round(tolls, decay, deadline)

    def dive(self, commodities: Iterable[Commodity], deadline: float) -> None:
        """Fix each of `commodities` to one whole route, the largest first.

        They are fixed in batches, with a quick round after each batch so that the other commodities can adapt.
        """
        tolls, waiting, started = self._tolls, list(commodities), time.monotonic()
        for done in range(_DIVE_ROUNDS):
            if not (waiting and self.shares) or (now := time.monotonic()) >= deadline:
                return
            rounds_left = min(_DIVE_ROUNDS - done, done * (deadline - now) / (now - started) if done else inf)
            by_share = sorted(self.shares.items(), key=lambda item: item[1])
            route = {commodity: route for (commodity, route), _ in by_share}
            share = {commodity: share for (commodity, _), share in by_share}
            waiting.sort(key=lambda each: self.amounts[each] * share[each])
            # Each round displaces about the same amount of flow.
            displaced = {each: self.amounts[each] * (1 + _NEW_SHARE - share[each]) for each in waiting}
            allowance, fixed = sum(displaced.values()) / rounds_left, {}
            while waiting and allowance > 0:
                commodity = waiting.pop()
                fixed[commodity], allowance = route[commodity], allowance - displaced[commodity]
            self._fix(fixed)
            tolls = self._quick_round(tolls, _DIVE_DECAY, deadline)

    def _fix(self, routes: Mapping[Commodity, Route]) -> None:
        """Give these commodities these routes for good: drop their other routes, and look for no new ones."""
        self._latest = {each: route for each, route in self._latest.items() if each not in routes}
        kept = (item for item in self.shares.items() if item[0][0] not in routes)
        self.shares = {column: share for column, share in kept if share > _IDLE_SHARE}
        self.shares |= dict.fromkeys(routes.items(), 1.0)
        self._columns = dict.fromkeys([*self.shares, *self._latest.items()])

    def _quick_round(self, tolls: Tolls, decay: float, deadline: float) -> Tolls:
        start = dict.fromkeys(self._columns, _NEW_SHARE) | self.shares
        start |= {column: max(_NEW_SHARE, start[column]) for column in self._latest.items()}
        load, shares, tolls = self._master().approximate(np.array(list(start.values())), tolls, decay)
        self._record_routing(load)
        found = zip(self._columns, shares.tolist(), strict=True)
        self.shares = {column: share for column, share in found if share > _IDLE_SHARE}
        self._columns = dict.fromkeys(self.shares)
        self._price(tolls, deadline)
        return tolls

    def run(self, deadline: float, gap: float = PRECISION) -> None:
        """Do rounds until the lower bound is within the share `gap` of a routing's cost, or the time is up."""
        self._record_routing(self._master().even_split())
        if not self.proven:
            self._price(self._tolls, deadline)
        penalties, tolerance = list(_PENALTIES), 1e-2
        while self.proven < self.total * (1 - gap) and not self.infeasible:
            if (left_s := deadline - time.monotonic()) <= 0:
                return
            if (solution := self._master().solve(self.capacity, penalties[0], tolerance, left_s)) is None:
                return
            fine = penalties[0] * self._record_routing(solution.load)
            value = float(solution.load @ self.costs) + fine
            if not value:
                return
            self.shares = dict(zip(self._columns, solution.shares.tolist(), strict=True))
            self._drop_idle(gap=1 - self.proven / value)
            found = self._price(self._tolls.towards(solution.tolls, _SMOOTHING), deadline)
            if not found or value - self.proven < 1e-3 * value:
                found |= self._price(solution.tolls, deadline)
            if fine > 4 * max(0, value - self.proven) and len(penalties) > 1:
                del penalties[0]  # the program now overflows because that is cheaper, not for lack of routes
                tolerance = 1e-2
            elif found:
                tolerance = max(_FINEST_TOLERANCE, min(tolerance, (1 - self.proven / value) / 10))
            elif tolerance > _FINEST_TOLERANCE:
                tolerance = max(_FINEST_TOLERANCE, tolerance / 100)
            else:
                return

    def _master(self) -> Master:
        return Master(self.risks, self.amounts, list(self._columns), self.costs)

    def _record_routing(self, load: Floats) -> float:
        """Keep a routing's cost if the routing fits and is the best so far. Return how much it overflows."""
        if (overflow := np.maximum(0, load - self.capacity)).max() > PRECISION:
            return float(overflow.sum())
        self.total = min(self.total, float(load @ self.costs))
        return 0

    def _price(self, tolls: Tolls, deadline: float) -> bool:
        """Add each commodity's cheapest route, and raise the lower bound. Return whether any route was new."""
        before, limited = len(self._columns), np.isfinite(self.capacity)
        bound = -float((tolls.arc - self.costs)[limited] @ self.capacity[limited])
        for commodity, offer in self._pricer.cheapest(tolls, self._latest, deadline).items():
            self._latest[commodity] = offer.route
            bound += self.amounts[commodity] * offer.least
        self._columns.update(dict.fromkeys(self._latest.items()))
        if bound > self.proven:
            self.proven, self._tolls = bound, tolls
        return len(self._columns) > before

    def _drop_idle(self, gap: float) -> None:
        """Drop routes that carry almost nothing, to keep the program small.

        A route is dropped only once. If it comes back it stays, so that the rounds are sure to end.
        """
        for column, share in self.shares.items():
            if share < 0.05 * gap and column not in self._dropped:
                self._dropped.add(column)
                del self._columns[column]
