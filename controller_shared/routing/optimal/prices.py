"""Tabulates the backup prices for one request, and prunes the table before the solver sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from controller_shared.network.risks import Protect
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.routing.scheme import Demand
from controller_shared.routing.search import cheapest_path
from controller_shared.routing.view import View

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class PriceTable:
    """A table in which `cost[i, j]` is the least that backup arc `j` costs once the active path takes arc `i`.

    Under every information model, a price rises with a maximum over the active path's risks. So a backup arc's
    true cost is the largest in its column among the rows of the active path. Infinity rules a pair of arcs out.
    The unit is the cost of one active hop.
    """

    demand: Demand
    tail: Indices
    head: Indices
    active: Indices  # the arc of each row
    backup: Indices  # the arc of each column
    cost: Floats
    floor: Floats  # by row: a lower bound on the cost of any route whose active path takes the row's arc

    @classmethod
    def of(cls, view: View, demand: Demand, backup_weight: float) -> Self:
        source, target, bandwidth = demand
        tail, head = np.array(view.topology.tail), np.array(view.topology.head)
        residual = np.array(view.residual)
        onward = (head != source) & (tail != target)
        active, backup = np.flatnonzero(onward & (residual >= bandwidth)), np.flatnonzero(onward)
        risks, columns, rows = view.risks, backup.tolist(), []
        for arc in active.tolist():
            exposed, forbidden = risks.of_path((arc,)), risks.forbidden_arcs((arc,))
            if risks.protect is Protect.NODE and (node := view.topology.head[arc]) != target:
                exposed += (risks.first_compound + node,)
                forbidden |= {
                    either for out in view.topology.arcs_out[node] for either in (out, reverse(out))
                }
            rows.append(
                list(map(view.prices(view.pricing_against(exposed, forbidden, source, bandwidth)), columns))
            )
        price = np.array(rows, dtype=float).reshape(len(active), len(backup))  # None becomes NaN.
        cost = np.where(np.isnan(price), np.inf, price * (backup_weight / bandwidth))
        return cls(demand, tail, head, active, backup, cost, np.zeros(len(active)))

    def pruned(self, below: float) -> Self:
        """Return the table without the entries that no route cheaper than `below` can use.

        Pruning the result again may remove more.
        """
        hops = self._best_through(self.active, np.ones((len(self.active), 1)), np.add)
        near = hops[:, 0] < below
        active, hops = self.active[near], hops[near]
        # Whichever way the active path gets to an arc and away from it, it meets at least these prices.
        cost = self._best_through(active, self.cost[near], np.maximum)
        floors = hops + self._best_through(self.backup, cost.T, np.add).T
        possible = floors < below
        cost[~possible] = np.inf
        rows, columns = possible.any(axis=1), possible.any(axis=0)
        return replace(
            self,
            active=active[rows],
            backup=self.backup[columns],
            cost=cost[rows][:, columns],
            floor=floors[rows].min(axis=1, initial=np.inf),
        )

    def likely_paths(self, topology: Topology) -> Iterator[Path]:
        """Yield active paths that are worth trying before the solver: one through each arc, over arcs with low
        floors.
        """
        source, target, _ = self.demand
        floors = sorted(zip(self.floor.tolist(), self.active.tolist(), strict=True))
        cost = {arc: 1 + floor - floors[0][0] for floor, arc in floors}.get
        covered: set[int] = set()
        for _, arc in floors:
            if arc not in covered:
                before = cheapest_path(topology, source, topology.tail[arc], cost, least=1)
                after = cheapest_path(topology, topology.head[arc], target, cost, least=1)
                if topology.ends(path := (*(before or ()), arc, *(after or ()))) == (source, target):
                    covered.update(path)
                    yield path

    def _best_through(self, arcs: Indices, steps: Floats, join: np.ufunc) -> Floats:
        """Return, for each column of `steps`, the value of the best walk from source to target through each of
        `arcs`.

        `join` combines the steps along a walk, as a sum or as a maximum.
        """
        if not steps.size:
            return steps.copy()
        source, target, _ = self.demand
        tail, head = self.tail[arcs], self.head[arcs]
        before, after = _spread(source, tail, head, steps, join), _spread(target, head, tail, steps, join)
        through: Floats = join(join(before, steps), after)
        return through


def _spread(origin: int, tail: Indices, head: Indices, steps: Floats, join: np.ufunc) -> Floats:
    """Return the value of the best walk from `origin` to the tail of each arc, by Bellman-Ford on all columns at
    once.
    """
    nodes = max(origin, head.max(), tail.max()) + 1
    order = np.argsort(head, kind="stable")
    # The arcs into each node are laid side by side. A node with fewer arcs is padded with infinite steps.
    place = np.arange(len(order)) - np.searchsorted(head[order], head[order])
    tails = np.zeros((place.max() + 1, nodes), dtype=np.intp)
    padded = np.full((*tails.shape, steps.shape[1]), np.inf)
    tails[place, head[order]], padded[place, head[order]] = tail[order], steps[order]
    best = np.full(padded.shape[1:], np.inf)
    best[origin] = 0
    while True:
        reached = join(best[tails], padded).min(axis=0)
        reached[origin] = 0
        if (reached == best).all():
            return best[tail]
        best = reached
