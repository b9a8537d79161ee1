"""Holds a route for each demand of a plan, and the load that those routes put on the arcs."""

import math
from collections.abc import Sequence

import numpy as np

from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.planning.needs import Need


class Design:
    """The bandwidth that a set of routes reserves, kept in arrays so that a search can price all arcs at once.

    Amounts are whole quanta.
    """

    def __init__(self, risks: Risks, needs: Sequence[Need], routes: Sequence[Route]) -> None:
        arcs = len(risks.topology.tail)
        self.needs = needs
        self.routes = list(routes)
        self.owned = np.zeros(arcs)  # what active paths and dedicated backups hold on each arc
        self.rerouted = np.zeros((risks.count, arcs))  # what each risk's failure reroutes over each arc
        self.pool = np.zeros(arcs)  # each arc's shared backup bandwidth
        self._scale, self._soft_pool = 1.0, np.zeros(arcs)
        for index in range(len(needs)):
            self._hold(index, 1)

    @property
    def load(self) -> Floats:
        return self.owned + self.pool

    def soften(self, scale: float) -> None:
        """Make `growth` count every risk that comes within about `scale` of filling a pool, not only the worst."""
        self._scale, self._soft_pool = scale, _soft_max(self.rerouted, scale)

    def growth(self, need: Need, active: Path) -> Floats:
        """Return how much each pool would grow if it backed up this demand on the path `active`.

        This is the paper's Eq. 1, with a soft maximum over the risks.
        """
        scale, exposed = self._scale, self.rerouted[need.exposed(active)]
        added = need.bandwidth + scale * math.log(-math.expm1(-need.bandwidth / scale))
        growth: Floats = scale * np.logaddexp(
            0, (_soft_max(exposed, scale) + added - self._soft_pool) / scale
        )
        return growth

    def lift(self, index: int) -> None:
        """Take a demand's load off the arcs, until `place` gives the demand a route again."""
        self._hold(index, -1)

    def place(self, index: int, route: Route) -> None:
        self.routes[index] = route
        self._hold(index, 1)

    def _hold(self, index: int, sign: int) -> None:
        need, route = self.needs[index], self.routes[index]
        amount, spare = sign * need.bandwidth, need.spare_arcs(route)
        self.owned[need.working_arcs(route.active)] += amount
        if need.service.shares_backup:
            self.rerouted[np.array(need.exposed(route.active))[:, None], spare] += amount
            self.pool[spare] = self.rerouted[:, spare].max(axis=0)
            self._soft_pool[spare] = _soft_max(self.rerouted[:, spare], self._scale)
        else:
            self.owned[spare] += amount


def _soft_max(rows: Floats, scale: float) -> Floats:
    peak = rows.max(axis=0)
    soft: Floats = peak + scale * np.log(np.exp((rows - peak) / scale).sum(axis=0))
    return soft
