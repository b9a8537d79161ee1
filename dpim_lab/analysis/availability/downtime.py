"""Sums over the states of the network, to find each connection's chance of being down and the worst failures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from heapq import nlargest
from itertools import combinations_with_replacement
from typing import NamedTuple

from controller_shared.network.grid import members
from dpim_lab.analysis.availability.hazards import Hazard, chance_of_none
from dpim_lab.analysis.availability.states import Outages
from scenarios.scenario import Request


class FailureCost(NamedTuple):
    """The traffic that is lost to one failure, or to a pair of failures in either order."""

    hazards: Sequence[Hazard]
    chance: float
    down: list[str]  # These are the ids of the connections that are down in at least one of the two orders.
    bandwidth: float  # This is the bandwidth that is down, multiplied by the chance.


class Downtime:
    """Each connection's chance of being down, counting only the states with one or two failures.

    No backup can protect a connection against the loss of its own source or target. So in a state where such a node
    has failed, the connection is counted as it would be if that node were working.
    """

    def __init__(self, requests: Sequence[Request], hazards: Sequence[Hazard], outages: Outages) -> None:
        self._requests, self._hazards, self._outages = requests, hazards, outages
        self._none = chance_of_none(hazards)
        ending = defaultdict[tuple[str, str], int](int)
        for at, request in enumerate(requests):
            for end in request.source, request.target:
                ending["node", end] |= 1 << at
        self._ending = [ending[hazard.kind, hazard.name] for hazard in hazards]
        by_set = defaultdict[int, float](float)
        for pair in self._pairs():
            for down in self._down(*pair):
                by_set[down] += self._chance(*pair) / 2
        self.by_connection = {request.id: 0.0 for request in requests}
        for down, chance in by_set.items():
            for at in members(down):
                self.by_connection[requests[at].id] += chance

    @property
    def lost_bandwidth(self) -> float:
        return math.fsum(each.bandwidth * self.by_connection[each.id] for each in self._requests)

    def worst(self, most: int) -> list[FailureCost]:
        """Return up to `most` failures or pairs of failures that lose the most traffic, the worst first."""

        @cache
        def bandwidth(down: int) -> float:
            return math.fsum(self._requests[at].bandwidth for at in members(down))

        def lost(pair: tuple[int, int]) -> float:
            return self._chance(*pair) * sum(map(bandwidth, self._down(*pair))) / 2

        losses = []
        for pair in filter(lost, nlargest(most, self._pairs(), key=lost)):
            one_order, other = self._down(*pair)
            down = [self._requests[at].id for at in members(one_order | other)]
            hazards = [self._hazards[at] for at in dict.fromkeys(pair)]
            losses.append(FailureCost(hazards, self._chance(*pair), down, lost(pair)))
        return losses

    def _pairs(self) -> Iterator[tuple[int, int]]:
        """Return every pair of hazards once. A hazard that is paired with itself stands for a single failure."""
        return combinations_with_replacement(range(len(self._hazards)), 2)

    def _chance(self, one: int, other: int) -> float:
        return self._none * self._hazards[one].odds * (1 if one == other else self._hazards[other].odds)

    def _down(self, one: int, other: int) -> tuple[int, int]:
        """Return the connections that are down after two failures, as a set of bits for each of their two orders."""
        outages, ends, other_ends = self._outages, self._ending[one], self._ending[other]
        anyway = outages[one][one] & other_ends & ~ends | outages[other][other] & ends & ~other_ends
        rest = ~(ends | other_ends)
        return outages[one][other] & rest | anyway, outages[other][one] & rest | anyway
