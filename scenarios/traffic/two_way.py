"""Keeps `--bidirectional` from silently doubling a service that a file lists once for each direction."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from scenarios.scenario import Request
from scenarios.traffic.model import Entries, Pair


def merge_opposite_demands(demands: Entries) -> Entries:
    """Return the demands with each two in opposite directions replaced by the larger, or by the first if equal.

    A two-way connection of that size carries both. Where a pair of nodes has several demands, the largest in one
    direction is matched with the largest in the other, and so on down, which takes the least bandwidth.
    """
    places: defaultdict[Pair, list[int]] = defaultdict(list)
    largest_first = sorted(range(len(demands)), key=lambda place: -demands[place][1])
    for place in largest_first:
        pair, amount = demands[place]
        if amount > 0:
            places[pair].append(place)
    covered = {
        max(both, key=lambda place: (-demands[place][1], place))
        for (source, target), there in places.items()
        for both in zip(there, places.get((target, source), ()), strict=False)
    }
    return [demand for place, demand in enumerate(demands) if place not in covered]


def count_mirrored(requests: Iterable[Request]) -> int:
    """Return how many pairs of requests look like the two directions of one service.

    Such requests have opposite ends, and either arrive together or never end.
    """
    counts = Counter(
        (each.source, each.target, None if each.duration is None else each.time) for each in requests
    )
    return sum(
        min(count, counts[target, source, time])
        for (source, target, time), count in counts.items()
        if source < target
    )
