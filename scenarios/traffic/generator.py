"""Seeded traffic. `kernel/traffic.pxi` draws the same requests.

Only `Random.random` is used, since Python promises the same stream from it in every version. Each request
takes the same draws whatever the options are, so a longer run starts with the shorter one, and a change of
load or of classes leaves ends and bandwidths as they were.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, overload

from controller_shared.errors import InputError
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from controller_shared.network.units import bandwidth_quanta, to_units
from scenarios import limits
from scenarios.scenario import Request
from scenarios.traffic.choices import (
    Ends,
    MatrixEnds,
    UniformEnds,
    Weighted,
    gravity_ends,
    matrix_ends,
    weighted,
)
from scenarios.traffic.model import PAPER_BANDWIDTHS, PAPER_COUNTS, Entries, Traffic

_UNDER_TWICE_THE_MEAN = 1 - math.exp(-2)  # the share of exponential durations that are under twice the mean


class ArrivalLaws(NamedTuple):
    """The mean gap between Poisson arrivals, and the law of their durations."""

    mean_gap: float
    durations: str
    mean_duration: float
    shape: float

    @property
    def kept_share(self) -> float:
        """The share of exponential durations that is drawn from, counted from the shortest."""
        return 1 if self.durations == "exponential" else _UNDER_TWICE_THE_MEAN

    def duration(self, chance: float) -> float:
        if self.durations == "pareto":
            factor = (self.shape - 1) / self.shape * (1 - chance) ** (-1 / self.shape)
        else:
            factor = -math.log(1 - chance * self.kept_share)
        return max(round(self.mean_duration * factor, 6), 1e-6)


class Recipe(NamedTuple):
    """Everything that decides a run of generated requests, as values that JSON can hold."""

    nodes: Sequence[str]
    length: int
    seed: int
    ends: Ends
    sizes: Weighted[float]
    classes: Weighted[Service]
    timing: ArrivalLaws | None  # with None, one request arrives in each unit of time and never ends
    bidirectional: bool = False

    def chances(self) -> Callable[[], float]:
        return random.Random(self.seed).random


class Generated(Sequence[Request]):
    """A sequence of requests in order of arrival, which are drawn when asked for. `stream` keeps none of them."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def stream(self) -> Iterator[Request]:
        nodes, length, _, ends, sizes, classes, timing, bidirectional = self.recipe
        draw, time = self.recipe.chances(), 0.0
        for number in range(1, length + 1):
            source, target = ends.pick(draw(), draw())
            size, gap, lasting = sizes.pick(draw()), draw(), draw()
            if timing:
                time -= timing.mean_gap * math.log(1 - gap)
                duration = timing.duration(lasting)
            else:
                time, duration = float(number), None
            service = classes.pick(draw())
            request = Request._make(
                (round(time, 6), nodes[source], nodes[target], size, duration, str(number), service)
            )
            if bidirectional:
                request.bidirectional = True
            yield request

    @cached_property
    def _listed(self) -> list[Request]:
        if len(self) > limits.ROWS:
            raise InputError(
                f"count: {len(self):,} requests are too many to keep, as at most {limits.ROWS:,} are; "
                "a study on the direct engine (dpim compare) keeps none, and takes more"
            )
        return list(self.stream())

    def __len__(self) -> int:
        return self.recipe.length

    def __iter__(self) -> Iterator[Request]:
        return iter(self._listed)

    @overload
    def __getitem__(self, index: int) -> Request: ...
    @overload
    def __getitem__(self, index: slice) -> list[Request]: ...
    def __getitem__(self, index: int | slice) -> Request | list[Request]:
        return self._listed[index]

    def __add__(self, others: Iterable[Request]) -> list[Request]:
        return [*self, *others]

    def __radd__(self, others: Iterable[Request]) -> list[Request]:
        return [*others, *self]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Generated):
            return self.recipe == other.recipe or self._listed == other._listed
        return self._listed == other

    def __reduce__(self) -> tuple[Any, ...]:
        return Generated, (self.recipe,)

    def __repr__(self) -> str:
        return f"<{len(self):,} generated requests>"


def streamed(requests: Sequence[Request]) -> Iterable[Request]:
    """Return the requests for a single pass, without keeping them if they are generated."""
    return requests.stream() if isinstance(requests, Generated) else requests


def any_bidirectional(requests: Sequence[Request]) -> bool:
    if isinstance(requests, Generated):
        return requests.recipe.bidirectional
    return any(request.bidirectional for request in requests)


def count_wider(requests: Sequence[Request], bandwidth: float) -> int:
    if isinstance(requests, Generated) and max(requests.recipe.sizes.choices) <= bandwidth:
        return 0
    return sum(request.bandwidth > bandwidth for request in streamed(requests))


def generate(
    topology: Topology,
    traffic: Traffic,
    seed: int,
    demands: Entries | None = None,
    bidirectional: bool = False,
) -> Sequence[Request]:
    if len(topology.nodes) < 2:
        raise InputError("traffic needs a network of at least two nodes")
    _check_options(traffic)
    classes = weighted(traffic.classes)
    if traffic.kind == "demands":
        draw = random.Random(seed).random
        entries = sorted(_usable(demands), key=lambda _: draw())[: traffic.count]
        return [
            Request(
                float(number),
                *pair,
                _booked(amount),
                None,
                str(number),
                classes.pick(draw()),
                bidirectional=bidirectional or None,
            )
            for number, (pair, amount) in enumerate(entries, 1)
        ]
    ends = _ends(topology, traffic, demands)
    sizes = weighted(traffic.bandwidth or PAPER_BANDWIDTHS[traffic.kind])
    sizes = sizes._replace(choices=list(map(_booked, sizes.choices)))
    length = PAPER_COUNTS[traffic.kind] if traffic.count is None else traffic.count
    timing = None
    if traffic.kind == "dynamic":
        mean = traffic.mean_duration
        timing = ArrivalLaws(mean / traffic.load, traffic.durations, mean, traffic.shape)
    one_pair = isinstance(ends, MatrixEnds) and len(ends.pairs.choices) == 1
    if not length or (one_pair and not timing and len(sizes.choices) == len(classes.choices) == 1):
        seed = 0  # nothing is left to chance, and equal recipes let a study see that
    return Generated(Recipe(topology.nodes, length, seed, ends, sizes, classes, timing, bidirectional))


def _check_options(traffic: Traffic) -> None:
    """Refuse an option that would have no effect on this kind of traffic, since it must be a mistake."""
    idle = set() if traffic.kind == "dynamic" else {"load", "durations", "shape", "mean_duration"}
    if traffic.kind == "demands":
        idle |= {"bandwidth", "masses"}
    if given := sorted(idle & traffic.model_fields_set):
        raise InputError(f"{given[0]} does not apply to traffic of kind {traffic.kind}")
    if traffic.masses is not None and traffic.ends not in (None, "gravity"):
        raise InputError(f"masses are for gravity ends, not {traffic.ends}")


def _booked(amount: float) -> float:
    return to_units(bandwidth_quanta(amount))


def _usable(demands: Entries | None) -> Entries:
    usable = [(pair, amount) for pair, amount in demands or () if amount > 0]
    if not usable:
        raise InputError("this traffic needs a demand matrix, and there is none; give one with --demands")
    return usable


def _ends(topology: Topology, traffic: Traffic, demands: Entries | None) -> Ends:
    if traffic.ends == "gravity" or traffic.masses is not None:
        return gravity_ends(topology, traffic.masses)
    if traffic.ends == "matrix" or (traffic.ends is None and demands is not None):
        return matrix_ends(topology, _usable(demands))
    return UniformEnds(len(topology.nodes))
