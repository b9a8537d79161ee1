"""Schemes that solve an integer program for each request.

They minimise `bandwidth * hops(active) + backup_weight * price(backup)`.
"""

from collections.abc import Iterable, Mapping
from math import inf
from typing import ClassVar

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.network.topology import Path
from controller_shared.routing.optimal.prices import PriceTable
from controller_shared.routing.optimal.program import best_active
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.view import View

_TIE = 1e-5  # Costs this close, in active hops, are equal. It is above the solver's own tolerances.


class Dpim(Scheme):
    """Solves an integer program for each request, with prices from DPIM's adverts."""

    central = True
    # The program prices a link by the one risk that is worst for it, but each direction may have another.
    two_way = False
    defaults: ClassVar[Mapping[str, float]] = {"backup_weight": 1, "time_limit_s": 10, "prune": 1}

    def __init__(self, params: Mapping[str, float] | None = None) -> None:
        super().__init__(params)
        if self.params["prune"] not in (0, 1):
            raise InputError(f"parameter prune must be 0 or 1, not {self.params['prune']:g}")
        self.counters = {"solver_calls": 0, "time_limit_hits": 0}

    def route(self, view: View, demand: Demand) -> Route | None:
        """Start from the route of plain active path first, which is kept on a tie or if the solver runs out of
        time.
        """
        best = super().route(view, demand)
        table = PriceTable.of(view, demand, self.params["backup_weight"])
        while self.params["prune"]:
            known, shape = best, table.cost.shape
            table = table.pruned(self._cost(view, demand, best) - _TIE)
            if not table.cost.size:
                return best
            best = self._best(view, demand, best, table.likely_paths(view.topology))
            if best is known and table.cost.shape == shape:
                break
        below = self._cost(view, demand, best) - _TIE
        active, timed_out = best_active(table, below, self.params["time_limit_s"])
        self.counters["solver_calls"] += 1
        self.counters["time_limit_hits"] += timed_out
        return self._best(view, demand, best, [active] if active else [])

    def _best(self, view: View, demand: Demand, best: Route | None, actives: Iterable[Path]) -> Route | None:
        """Return the cheapest of `best` and the routes on these active paths.

        Each backup comes from the ordinary search, which is exact in its arithmetic and prefers fewer hops.
        """
        least = self._cost(view, demand, best)
        for active in actives:
            backup = self.backup_path(view, demand, active)
            if backup and (cost := self._cost(view, demand, Route(active, backup))) < least - _TIE:
                best, least = Route(active, backup), cost
        return best

    def _cost(self, view: View, demand: Demand, route: Route | None) -> float:
        if route is None:
            return inf
        pricing = view.pricing(route.active, demand.bandwidth)
        price = sum(view.price(pricing, arc) or 0 for arc in route.backup)
        return len(route.active) + self.params["backup_weight"] * price / demand.bandwidth


class Spi(Dpim):
    """Solves an integer program for each request, with prices from SPI's adverts."""

    information = Information.SPI
    two_way = True  # SPI prices every arc by the same risk.


class Sci(Dpim):
    """Solves an integer program for each request, with prices from complete information."""

    information = Information.COMPLETE
