"""These laws turn uniform numbers in [0, 1) into the size, the class and the ends of a request.

Each law is a plain table, which the kernel reads too.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

from controller_shared.errors import InputError
from controller_shared.network.topology import Topology
from scenarios.traffic.model import Entries

Choice = TypeVar("Choice")


class Weighted(NamedTuple, Generic[Choice]):
    """A set of choices, each with a chance in proportion to its weight."""

    choices: list[Choice]
    bounds: list[float]  # the running sum of the weights

    def pick(self, chance: float) -> Choice:
        bounds = self.bounds
        return self.choices[bisect_right(bounds, chance * bounds[-1], 0, len(bounds) - 1)]


def weighted(weights: Mapping[Choice, float]) -> Weighted[Choice]:
    choices = [choice for choice, weight in weights.items() if weight > 0]
    return Weighted(choices, list(accumulate(weights[choice] for choice in choices)))


class UniformEnds(NamedTuple):
    """A law of ends under which every ordered pair of nodes is equally likely."""

    nodes: int

    def pick(self, first: float, second: float) -> tuple[int, int]:
        source, other = int(first * self.nodes), int(second * (self.nodes - 1))
        return source, other + (other >= source)


class MatrixEnds(NamedTuple):
    """A law of ends under which a pair's chance is in proportion to its demand."""

    pairs: Weighted[tuple[int, int]]

    def pick(self, first: float, _: float) -> tuple[int, int]:
        return self.pairs.pick(first)


class GravityEnds(NamedTuple):
    """A law of ends under which a pair's chance is in proportion to the product of its nodes' masses.

    It draws a pair without listing all the pairs.
    """

    # These are the nodes of positive mass, and the other fields are indexed by position in this list.
    nodes: list[int]
    mass: list[float]
    bounds: list[float]  # the running sum of the masses
    others: list[float]  # the mass of all the other nodes
    sources: Weighted[int]

    def pick(self, first: float, second: float) -> tuple[int, int]:
        nodes, mass, bounds, others, sources = self
        source = sources.pick(first)
        point = second * others[source]
        if point >= bounds[source] - mass[source]:
            point += mass[source]
        target = min(bisect_right(bounds, point), len(nodes) - 1)
        return nodes[source], nodes[target - 1 if target == source else target]


Ends = UniformEnds | MatrixEnds | GravityEnds


def matrix_ends(topology: Topology, demands: Entries) -> MatrixEnds:
    weights: dict[tuple[int, int], float] = {}
    for (source, target), amount in demands:
        pair = topology.node(source), topology.node(target)
        weights[pair] = weights.get(pair, 0) + amount
    return MatrixEnds(weighted(weights))


def gravity_ends(topology: Topology, masses: Mapping[str, float] | None) -> GravityEnds:
    """Return the gravity law for a topology. Without `masses`, a node's mass is its degree."""
    if masses is None:
        masses = {node: len(arcs) for node, arcs in zip(topology.nodes, topology.arcs_out, strict=True)}
    for node in masses:
        topology.node(node)
    if missing := [node for node in topology.nodes if node not in masses]:
        raise InputError(f"masses: none is given for node {missing[0]!r}; give 0 to leave a node out")
    nodes = [index for index, node in enumerate(topology.nodes) if masses[node] > 0]
    if len(nodes) < 2:
        raise InputError("gravity traffic needs two nodes of positive mass")
    mass = [masses[topology.nodes[node]] for node in nodes]
    bounds = list(accumulate(mass))
    others = [max(bounds[-1] - own, math.ulp(bounds[-1])) for own in mass]
    sources = weighted({place: own * others[place] / bounds[-1] for place, own in enumerate(mass)})
    return GravityEnds(nodes, mass, bounds, others, sources)
