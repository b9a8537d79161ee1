"""Searches for cheap whole routes by rerouting one demand at a time, under a cost that starts smooth and hardens.

The true cost is flat almost everywhere. A pool of shared backup bandwidth that two risks fill shrinks only when
both are relieved, and a module is saved only when it is empty. The smooth cost also rewards the steps on the way
there.
"""

import time
from collections.abc import Sequence
from math import inf

import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.planning.design import Design
from dpim_lab.analysis.planning.needs import Need
from dpim_lab.analysis.planning.prices import Prices

# How smooth the cost is, in multiples of the median demand's bandwidth.
_SOFTEST, _HARDEST, _EXACT = 0.6, 0.15, 1e-3
_NOISE = 0.4  # random noise on the cost of each arc, so that each visit to a demand tries another active path
_STEEPEST_STEP = 0.1


class Search:
    """A local search for a plan's routes. It keeps the cheapest set of routes that it has met."""

    def __init__(
        self, risks: Risks, needs: Sequence[Need], prices: Prices, routes: Sequence[Route], seed: int
    ) -> None:
        self.risks, self.needs, self.prices = risks, needs, prices
        self.cost, self.routes = inf, list(routes)
        self.promising: list[dict[Route, None]] = [{} for _ in needs]
        self._relative = prices.relative
        self._random = np.random.default_rng(seed)
        self._median = float(np.median([need.bandwidth for need in needs]))
        # A large demand has the most to gain, so it is visited more often.
        sizes = np.sqrt([need.bandwidth for need in needs])
        self._visits = np.repeat(
            np.arange(len(needs)), np.maximum(1, sizes / sizes.mean()).round().astype(int)
        )
        self.offer(routes)

    def offer(self, routes: Sequence[Route]) -> None:
        """Keep `routes` if they are the cheapest so far, and try their active paths from now on."""
        self._keep_if_cheaper(Design(self.risks, self.needs, routes))
        self.consider([[route] for route in routes])

    def consider(self, routes: Sequence[Sequence[Route]]) -> None:
        """Add candidate routes for each demand. Their active paths are tried from now on."""
        for promising, more in zip(self.promising, routes, strict=True):
            promising.update(dict.fromkeys(more))

    def anneal(self, routes: Sequence[Route], sweeps: int, deadline: float) -> None:
        """Improve `routes` in sweeps over all demands. The cost hardens sooner if the time would otherwise run out."""
        design, started = Design(self.risks, self.needs, routes), time.monotonic()
        done = 0.0
        for sweep in range(1, sweeps + 1):
            self._sweep(design, _SOFTEST * (_HARDEST / _SOFTEST) ** done, deadline)
            now = time.monotonic()
            left_for_two_more = deadline - started - 2 * (now - started) / sweep
            if now - started >= left_for_two_more:
                break
            done = max(sweep / sweeps, (now - started) / left_for_two_more)
        self._sweep(design, _EXACT, deadline)
        self.consider([[route] for route in design.routes])

    def _sweep(self, design: Design, softness: float, deadline: float) -> None:
        design.soften(softness * self._median)
        for index in self._random.permutation(self._visits).tolist():
            if time.monotonic() >= deadline:
                break
            design.lift(index)
            design.place(index, self._best_route(design, index, softness))
        self._keep_if_cheaper(design)

    def _keep_if_cheaper(self, design: Design) -> None:
        if (cost := self.prices.cost(design.load)) < self.cost:
            self.cost, self.routes = cost, list(design.routes)

    def _best_route(self, design: Design, index: int, softness: float) -> Route:
        need, best, least, load = self.needs[index], design.routes[index], inf, design.load
        in_full = self._tolls(load, need.bandwidth, softness) / need.bandwidth
        promising = list(self.promising[index])
        actives = (
            best.active,
            promising[self._random.integers(len(promising))].active,
            need.cheapest_active(in_full * self._random.lognormal(0, _NOISE, len(load))),
        )
        for active in dict.fromkeys(filter(None, actives)):
            if (cost := in_full[need.working_arcs(active)].sum()) >= least:
                continue
            route, tolls = Route(active, ()), in_full
            if need.service.shares_backup:
                tolls = self._tolls(load, design.growth(need, active), softness) / need.bandwidth
            if need.service.has_backup:
                if not (backup := need.cheapest_backup(active, tolls)):
                    continue
                route = Route(active, backup)
                cost += tolls[need.spare_arcs(route)].sum()
            if cost < least:
                best, least = route, cost
        return best

    def _tolls(self, load: Floats, growth: Floats | int, softness: float) -> Floats:
        """Return the smoothed cost of adding `growth` to each arc's load.

        The first part of a module costs the most. Once the cost has hardened, that part bears nearly all of it.
        """
        if module := self.prices.module:
            whole, part = np.divmod(np.stack([load, load + growth]) / module, 1)
            before, after = whole + part ** max(_STEEPEST_STEP, softness)
            growth = (after - before) * module
        return self._relative * growth
