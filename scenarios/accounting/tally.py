"""Requests and refusals, counted by size and by class. The memory does not grow with the requests."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

Key = TypeVar("Key", float, str)
_MOST_SIZES = 10  # the most rows of sizes that a table shows


class Kind(NamedTuple):
    """The requests of one size and class, and how many of them were blocked."""

    size: float  # in the user's unit
    service: str
    requests: int
    blocked: int


class Tally:
    """Counts the requests of a run and how many were blocked. `Tally(tally.kinds)` makes a copy, even through JSON."""

    def __init__(self, kinds: Iterable[Sequence[Any]] = ()) -> None:
        self._counts: defaultdict[tuple[float, str], list[int]] = defaultdict(lambda: [0, 0])
        for kind in kinds:
            self.add(*kind)

    def add(self, size: float, service: str, requests: int, blocked: int) -> None:
        """Count some requests of one size and class, of which `blocked` were blocked."""
        if requests:
            counts = self._counts[float(size), str(service)]
            counts[0] += requests
            counts[1] += blocked

    @property
    def kinds(self) -> list[Kind]:
        return [Kind(*kind, *counts) for kind, counts in sorted(self._counts.items())]

    @property
    def requests(self) -> int:
        return sum(requests for requests, _ in self._counts.values())

    @property
    def blocked(self) -> int:
        return sum(blocked for _, blocked in self._counts.values())

    @property
    def blocking_pct(self) -> float:
        return 100 * self.blocked / max(1, self.requests)

    @property
    def bandwidth_blocking_pct(self) -> float:
        """Return the percentage of the requested bandwidth that was blocked."""
        kinds = self.kinds
        requested = math.fsum(kind.size * kind.requests for kind in kinds)
        return 100 * math.fsum(kind.size * kind.blocked for kind in kinds) / requested if requested else 0.0

    def by_size(self) -> dict[float, "Tally"]:
        return self.split(lambda kind: kind.size)

    def by_class(self) -> dict[str, "Tally"]:
        return self.split(lambda kind: kind.service)

    def by_size_group(self, groups: Mapping[float, str]) -> dict[str, "Tally"]:
        """Return a tally for each heading in `groups`, which comes from `size_groups`."""
        parts = self.split(lambda kind: groups[kind.size])
        return {name: parts[name] for name in groups.values() if name in parts}

    def split(self, key: Callable[[Kind], Key]) -> dict[Key, "Tally"]:
        parts: defaultdict[Key, Tally] = defaultdict(Tally)
        for kind in self.kinds:
            parts[key(kind)].add(*kind)
        return dict(sorted(parts.items()))


def size_groups(sizes: Iterable[float]) -> dict[float, str]:
    """Return a heading for each size, in rising order. If there are many sizes, a heading names a range of them."""
    ordered = sorted(set(sizes))
    width = max(1, math.ceil(len(ordered) / _MOST_SIZES))
    groups = (ordered[start : start + width] for start in range(0, len(ordered), width))
    return {
        size: " to ".join(dict.fromkeys(f"{end:.12g}" for end in (group[0], group[-1])))
        for group in groups
        for size in group
    }
