"""Finds paths that keep within limits on length, delay and hops."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from math import inf
from operator import le

from controller_shared.network.rules import link_measures
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.network.units import to_quanta, to_units
from controller_shared.routing.search import ArcCost, cheapest_path

_MAX_LABELS = 20_000  # The problem is NP-hard, and a node must not stall on one request.

_Used = tuple[int, ...]
"""Holds how much of each limit a partial path has used up."""


class Limits:
    """Holds the limits on the paths between two nodes, and searches within them.

    `most` maps the name of each limit to its value in quanta.
    """

    def __init__(self, topology: Topology, source: int, target: int, most: Mapping[str, int]) -> None:
        self._topology, self._source, self._target = topology, source, target
        self.most = most
        self._measures = [_arc_measures(topology, name) for name in most]

    def only(self, name: str) -> "Limits":
        """Return these limits reduced to the one with this name."""
        return Limits(self._topology, self._source, self._target, {name: self.most[name]})

    def in_words(self) -> str:
        return " and ".join(f"{name} {to_units(most)}" for name, most in self.most.items())

    def broken_by(self, path: Path) -> str | None:
        """Return the name of the first limit that a path breaks, or None."""
        used = (sum(measure[arc] for arc in path) for measure in self._measures)
        return next(
            (name for name, amount in zip(self.most, used, strict=True) if amount > self.most[name]), None
        )

    def cheapest(self, cost: ArcCost) -> Path | None:
        """Return the cheapest path within the limits.

        If the cheapest path of all breaks a limit, a label-setting search follows. A label is a partial path.
        It is dropped if another has reached the same node at no more cost, and has used no more of any limit.
        """
        path = cheapest_path(self._topology, self._source, self._target, cost)
        if not path or not self.broken_by(path):
            return path
        costs = list(map(cost, range(len(self._topology.tail))))
        onward = self._stepper(lambda arc: costs[arc] is not None)
        settled: list[list[_Used]] = [[] for _ in self._topology.nodes]
        heap: list[tuple[float, int, Path, int, _Used]] = [(0, 0, (), self._source, (0,) * len(self.most))]
        for _ in range(_MAX_LABELS):
            if not heap:
                break
            spent, hops, path, node, used = heappop(heap)
            if node == self._target:
                return path
            if not any(all(map(le, earlier, used)) for earlier in settled[node]):
                settled[node].append(used)
                for arc, head, then_used in onward(node, used):
                    heappush(heap, (spent + (costs[arc] or 0), hops + 1, (*path, arc), head, then_used))
        return None

    def paths(self, usable: Callable[[int], bool]) -> Iterator[Path]:
        """Yield the simple paths within the limits, fewest hops first."""
        topology, onward = self._topology, self._stepper(usable)
        hops_left = self._least_left([1] * len(topology.tail), usable)
        heap: list[tuple[float, Path, int, _Used]] = [(0, (), self._source, (0,) * len(self.most))]
        for _ in range(_MAX_LABELS):
            if not heap:
                return
            _, path, node, used = heappop(heap)
            if node == self._target:
                yield path
                continue
            passed = {topology.tail[arc] for arc in path}
            for arc, head, then_used in onward(node, used):
                if head not in passed and hops_left[head] < inf:
                    heappush(heap, (len(path) + 1 + hops_left[head], (*path, arc), head, then_used))

    def _stepper(
        self, usable: Callable[[int], bool]
    ) -> Callable[[int, _Used], Iterator[tuple[int, int, _Used]]]:
        """Return a function that yields the arcs out of a node after which the target can be reached within every
        limit.
        """
        left = [self._least_left(measure, usable) for measure in self._measures]

        def onward(node: int, used: _Used) -> Iterator[tuple[int, int, _Used]]:
            for arc, head in self._topology.exits[node]:
                then_used = tuple(
                    amount + each[arc] for amount, each in zip(used, self._measures, strict=True)
                )
                at_least = (amount + each[head] for amount, each in zip(then_used, left, strict=True))
                if usable(arc) and all(map(le, at_least, self.most.values())):
                    yield arc, head, then_used

        return onward

    def _least_left(self, measure: Sequence[int], usable: Callable[[int], bool]) -> list[float]:
        """Return the least total of `measure` from every node to the target, by Dijkstra's algorithm."""
        least, heap = [inf] * len(self._topology.nodes), [(0, self._target)]
        while heap:
            amount, node = heappop(heap)
            if amount < least[node]:
                least[node] = amount
                for away, tail in self._topology.exits[node]:
                    if least[tail] == inf and usable(reverse(away)):
                        heappush(heap, (amount + measure[reverse(away)], tail))
        return least


@lru_cache(maxsize=8)
def _arc_measures(topology: Topology, name: str) -> list[int]:
    return [to_quanta(measure) for measure in link_measures(topology, name) for _ in range(2)]
