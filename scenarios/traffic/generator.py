"""Seeded traffic.

Only `Random.random` is used, since Python promises the same stream from it in every version. Each request
takes the same draws whatever the options are, so a longer run starts with the shorter one, and a change of
load or of classes leaves ends and bandwidths as they were.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import TypeVar

from controller_shared.errors import InputError
from controller_shared.network.topology import Topology
from controller_shared.network.units import bandwidth_quanta, to_units
from scenarios.scenario import Request
from scenarios.traffic.matrices import Entries, Pair
from scenarios.traffic.model import PAPER_BANDWIDTHS, PAPER_COUNTS, Traffic

Choice = TypeVar("Choice")


def generate(
    topology: Topology, traffic: Traffic, seed: int, demands: Entries | None = None
) -> list[Request]:
    if len(topology.nodes) < 2:
        raise InputError("traffic needs a network of at least two nodes")
    _check_options(traffic)
    draw = random.Random(seed).random
    service = _weighted(traffic.classes)
    if traffic.kind == "demands":
        entries = sorted(_usable(demands), key=lambda _: draw())[: traffic.count]
        return [
            Request(float(number), *pair, _booked(amount), None, str(number), service(draw()))
            for number, (pair, amount) in enumerate(entries, 1)
        ]
    ends = _ends(topology, traffic, demands)
    sizes = traffic.bandwidth or PAPER_BANDWIDTHS[traffic.kind]
    bandwidth = _weighted(sizes)
    booked = {size: _booked(size) for size in sizes}
    mean_gap = traffic.mean_duration / traffic.load
    requests = []
    time = 0.0
    for number in range(1, 1 + (PAPER_COUNTS[traffic.kind] if traffic.count is None else traffic.count)):
        source, target = ends(draw(), draw())
        size, gap, length = booked[bandwidth(draw())], draw(), draw()
        if traffic.kind == "dynamic":
            time -= mean_gap * math.log(1 - gap)
            duration = _duration(traffic, length)
        else:
            time, duration = float(number), None
        requests.append(Request(round(time, 6), source, target, size, duration, str(number), service(draw())))
    return requests


def _check_options(traffic: Traffic) -> None:
    """An option that would have no effect is a mistake."""
    idle = set() if traffic.kind == "dynamic" else {"load", "durations", "shape", "mean_duration"}
    if traffic.kind == "demands":
        idle |= {"bandwidth", "masses"}
    if given := sorted(idle & traffic.model_fields_set):
        raise InputError(f"{given[0]} does not apply to traffic of kind {traffic.kind}")
    if traffic.masses is not None and traffic.ends not in (None, "gravity"):
        raise InputError(f"masses are for gravity ends, not {traffic.ends}")


def _booked(amount: float) -> float:
    return to_units(bandwidth_quanta(amount))


def _duration(traffic: Traffic, chance: float) -> float:
    if traffic.durations == "exponential":
        factor = -math.log(1 - chance)
    else:
        factor = (traffic.shape - 1) / traffic.shape * (1 - chance) ** (-1 / traffic.shape)
    return max(round(traffic.mean_duration * factor, 6), 1e-6)


def _weighted(weights: Mapping[Choice, float]) -> Callable[[float], Choice]:
    """From a uniform number in [0, 1) to a choice."""
    choices = [choice for choice, weight in weights.items() if weight > 0]
    *bounds, total = accumulate(weights[choice] for choice in choices)
    return lambda chance: choices[bisect_right(bounds, chance * total)]


def _usable(demands: Entries | None) -> Entries:
    usable = [(pair, amount) for pair, amount in demands or () if amount > 0]
    if not usable:
        raise InputError("this traffic needs a demand matrix, and there is none; give one with --demands")
    return usable


def _ends(topology: Topology, traffic: Traffic, demands: Entries | None) -> Callable[[float, float], Pair]:
    nodes = topology.nodes
    if traffic.ends == "gravity" or traffic.masses is not None:
        return _gravity(topology, traffic.masses)
    if traffic.ends == "matrix" or (traffic.ends is None and demands is not None):
        weights: dict[Pair, float] = {}
        for ends, amount in _usable(demands):
            weights[ends] = weights.get(ends, 0) + amount
        pair = _weighted(weights)
        return lambda chance, _: pair(chance)

    def uniform(first: float, second: float) -> Pair:
        source, other = int(first * len(nodes)), int(second * (len(nodes) - 1))
        return nodes[source], nodes[other + (other >= source)]

    return uniform


def _gravity(topology: Topology, masses: Mapping[str, float] | None) -> Callable[[float, float], Pair]:
    """A pair's chance is in proportion to the product of its masses, drawn without listing the pairs."""
    if masses is None:
        masses = {node: len(arcs) for node, arcs in zip(topology.nodes, topology.arcs_out, strict=True)}
    for node in masses:
        topology.node(node)
    if missing := [node for node in topology.nodes if node not in masses]:
        raise InputError(f"masses: none is given for node {missing[0]!r}; give 0 to leave a node out")
    nodes = [node for node in topology.nodes if masses[node] > 0]
    if len(nodes) < 2:
        raise InputError("gravity traffic needs two nodes of positive mass")
    mass = [masses[node] for node in nodes]
    bounds = list(accumulate(mass))
    others = [max(bounds[-1] - own, math.ulp(bounds[-1])) for own in mass]
    first_end = _weighted({index: own * others[index] / bounds[-1] for index, own in enumerate(mass)})

    def gravity(first: float, second: float) -> Pair:
        source = first_end(first)
        point = second * others[source]
        if point >= bounds[source] - mass[source]:
            point += mass[source]
        target = min(bisect_right(bounds, point), len(nodes) - 1)
        return nodes[source], nodes[target - 1 if target == source else target]

    return gravity
