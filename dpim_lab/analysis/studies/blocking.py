"""Estimates blocking from several runs, and finds the load at which blocking reaches a target."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dpim_lab.analysis.studies.intervals import NORMAL_QUANTILE, Estimate, Percentage, UpperBound, estimate
from scenarios.accounting.tally import Key, Tally

TARGET_PCT = 1
_SIGNIFICANCE = 0.05


def blocking(runs: Sequence[Tally], *, of_bandwidth: bool = False, sampled: bool = True) -> Estimate:
    """Return the percentage of requests, or of their bandwidth, that was blocked, with its interval.

    `sampled` says that the requests were drawn at random. If they were read from a file instead, chance played
    no part in them, and a run that blocked nothing needs no upper bound.
    """
    mean, margin, _ = estimate(
        run.bandwidth_blocking_pct if of_bandwidth else run.blocking_pct for run in runs
    )
    kinds = [kind for run in runs for kind in run.kinds]
    if not kinds or not sampled:
        return Percentage(mean, margin, len(runs))
    weights = [(kind.size if of_bandwidth else 1, kind.requests) for kind in kinds]
    requests = sum(count for _, count in weights)
    total = math.fsum(weight * count for weight, count in weights)
    if not mean:
        chance = -math.expm1(math.log(_SIGNIFICANCE) / requests)  # Clopper and Pearson; about 3 / requests
        chance *= max(weight for weight, _ in weights) * requests / total  # at worst, the largest are blocked
        return UpperBound(0.0, 100 * min(1, chance), len(runs))
    if margin is not None:
        # A few runs may agree by chance, so the margin is never taken below that of independent requests.
        independent = total**2 / math.fsum(weight**2 * count for weight, count in weights)  # Kish's formula
        margin = max(margin, NORMAL_QUANTILE * math.sqrt(max(0, mean * (100 - mean)) / independent))
    return Percentage(mean, margin, len(runs))


def blocking_of_parts(
    runs: Sequence[Tally], split: Callable[[Tally], Mapping[Key, Tally]], *, sampled: bool
) -> dict[Key, Estimate]:
    """Return the blocking of each part that `split` makes, over the runs that had a request in that part."""
    parts: dict[Key, list[Tally]] = {name: [] for name in split(Tally(k for run in runs for k in run.kinds))}
    for run in runs:
        for name, part in split(run).items():
            parts[name].append(part)
    return {name: blocking(tallies, sampled=sampled) for name, tallies in parts.items()}


class CarriedLoad(NamedTuple):
    """The load at which a scheme blocks a given share of requests, in Erlang."""

    offered: float | None  # None if the swept loads do not lie on both sides of it
    carried: float | None  # the part of the offered load that is accepted
    low: float | None  # the ends of the offered load's range; an end beyond the sweep is None
    high: float | None


def load_at(curve: Mapping[float, Estimate], percent: float) -> CarriedLoad:
    """Return the load at which the means cross `percent`, with the loads at which their intervals' ends cross it.

    `curve` gives the blocking at each load, in rising order of load.
    """
    below, above = _crossing({load: each.mean for load, each in curve.items()}, percent)
    offered = below if below == above else None
    if all(each.margin is not None for each in curve.values()):
        below, _ = _crossing({load: each.high for load, each in curve.items()}, percent)
        _, above = _crossing({load: each.low for load, each in curve.items()}, percent)
    elif offered:
        below = above = None  # one run gives no interval
    return CarriedLoad(offered, offered and offered * (1 - percent / 100), below, above)


def _crossing(curve: Mapping[float, float], level: float) -> tuple[float | None, float | None]:
    """Return the two loads between which `curve` first reaches `level`.

    Where a straight line on log-log axes can join them, both are the load at which that line reaches `level`.
    """
    last: float | None = None
    for load, value in curve.items():
        if value >= level:
            if last is None or curve[last] <= 0:
                return last, load
            between = last * (load / last) ** (math.log(level / curve[last]) / math.log(value / curve[last]))
            return between, between
        last = load
    return last, None
