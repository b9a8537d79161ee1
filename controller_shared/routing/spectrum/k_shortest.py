"""Finds the k shortest simple paths within limits (Yen, 1971)."""

from collections.abc import Sequence, Set
from heapq import heappop, heappush

from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.routing.limits import Limits


def k_shortest(
    topology: Topology, lengths: Sequence[int], limits: Limits, avoid: Set[int], k: int
) -> tuple[Path, ...]:
    """Return up to `k` paths, shortest first by the `lengths` of their arcs.

    Of two paths that are equally long, the one with fewer hops comes first, and then a fixed order decides.
    """
    found: list[Path] = []
    candidates: list[tuple[int, int, Path, int]] = []

    def branch(root: Path) -> None:
        """Add as a candidate the shortest path that begins with `root` and then leaves every path found so far."""
        closed = {path[len(root)] for path in found if path[: len(root)] == root}.union(avoid)
        for arc in root:
            for away in topology.arcs_out[topology.tail[arc]]:
                closed.update({away, reverse(away)}.difference(root))
        if path := limits.cheapest(lambda arc: None if arc in closed else lengths[arc]):
            heappush(candidates, (sum(lengths[arc] for arc in path), len(path), path, len(root)))

    branch(())
    while candidates:
        *_, path, fork = heappop(candidates)
        found.append(path)
        if len(found) == k:
            break
        for place in range(fork, len(path)):
            branch(path[:place])
    return tuple(found)
