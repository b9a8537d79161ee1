"""A primal-dual search for both paths at once, on SPI's scalars (after Kodialam and Lakshman, 2000)."""

from collections.abc import Callable
from math import inf

from controller_shared.network.information import Information
from controller_shared.network.topology import Path, link_of
from controller_shared.network.units import UNLIMITED
from controller_shared.resources.interface import Pricing
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.search import added_up, cheapest_path
from controller_shared.routing.view import View

_ROUNDS = 8  # The multipliers are raised this many times for each limit on the active path's load.
_Cost = Callable[[int], int | None]


class SpiPd(Scheme):
    """Searches for both paths at once by a primal-dual method, with prices from SPI's adverts."""

    information = Information.SPI

    def route(self, view: View, demand: Demand) -> Route | None:
        return _Search(self, view, demand).best_route() or self.escape_trap(view, demand)


class _Search:
    """Searches for the route of one request with the least `bandwidth * hops(active) + price(backup)`."""

    def __init__(self, scheme: Scheme, view: View, demand: Demand) -> None:
        self._scheme, self._view, self._demand = scheme, view, demand
        self._loads = view.by_arc(view.peak, demand.target)
        self._tried: set[Path] = set()
        self._best: Route | None = None
        self._least = inf

    def best_route(self) -> Route | None:
        """Try each limit on the load of the active path's links in turn, and return the best route found.

        Under such a limit, SPI's backup prices (Eq. 2) no longer depend on which active path is taken, so the
        two paths can be searched for separately.
        """
        source, target, bandwidth = self._demand
        shortest = bandwidth * self._view.topology.hops_to(target)[source]
        for limit in sorted(set(self._loads)):
            active_cost = self._active_cost(limit)
            if (active := self._cheapest(active_cost, {})) is None:
                continue
            price = self._view.prices(Pricing(bandwidth, {}, limit, UNLIMITED, frozenset()))
            backup = self._cheapest(price, {})
            if backup is None or shortest + _total(price, backup) >= self._least:
                break  # A higher limit only makes backups dearer.
            self._separate(active, backup, active_cost, price)
        return self._best

    def _separate(self, active: Path, backup: Path, active_cost: _Cost, price: _Cost) -> None:
        """Make the links on which the two paths meet dearer, until they part or cannot beat the best route."""
        multipliers: dict[int, float] = {}
        for _ in range(_ROUNDS):
            paid = added_up(multipliers.get(link_of(arc), 0) for arc in active + backup)
            tolls = paid - added_up(multipliers.values())
            bound = _total(active_cost, active) + _total(price, backup) + tolls
            if bound >= self._least:
                return
            self._consider(active)
            risks = self._view.risks
            met = {link_of(arc) for arc in risks.forbidden_arcs(active).intersection(backup)}
            if not met or bound >= self._least:
                return
            # Take Polyak's step once there is a route against which to measure the gap.
            step = (self._least - bound) / len(met) if self._best else self._demand.bandwidth
            for link in sorted(met):
                multipliers[link] = multipliers.get(link, 0) + step
            active = self._cheapest(active_cost, multipliers) or active
            backup = self._cheapest(price, multipliers) or backup

    def _consider(self, active: Path) -> None:
        """Keep `active` with its cheapest backup, if it has one and that beats the best route so far."""
        view, bandwidth = self._view, self._demand.bandwidth
        if active in self._tried:
            return
        self._tried.add(active)
        if backup := self._scheme.backup_path(view, self._demand, active):
            cost = bandwidth * len(active) + _total(view.prices(view.pricing(active, bandwidth)), backup)
            if cost < self._least:
                self._best, self._least = Route(active, backup), cost

    def _active_cost(self, limit: int) -> _Cost:
        loads, residual, bandwidth = self._loads, self._view.residual, self._demand.bandwidth
        return lambda arc: bandwidth if loads[arc] <= limit and residual[arc] >= bandwidth else None

    def _cheapest(self, cost: _Cost, multipliers: dict[int, float]) -> Path | None:
        def with_toll(arc: int) -> float | None:  # This runs for each arc, so `link_of` is written out.
            return None if (plain := cost(arc)) is None else plain + multipliers.get(arc >> 1, 0)

        source, target = self._demand.source, self._demand.target
        return cheapest_path(self._view.topology, source, target, with_toll if multipliers else cost)


def _total(cost: _Cost, path: Path) -> int:
    return sum(cost(arc) or 0 for arc in path)
