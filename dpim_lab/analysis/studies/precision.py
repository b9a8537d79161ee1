"""Decides how many seeds a study needs before its intervals are as tight as the user asked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from controller_shared.errors import InputError
from dpim_lab.analysis.studies.intervals import Estimate, UpperBound

DEFAULT_BUDGET = 200
# The metrics that a precision applies to. The gain is left out: it may truly be zero, and then no number of
# runs makes its interval a small share of its mean.
JUDGED = ("blocking_pct", "bandwidth_blocking_pct", "earnings", "saving_pct")
# Saving is measured at a run's last moment, so a longer run does not estimate it better.
JUDGED_IN_STEADY_STATE = JUDGED[:-1]
_FEWEST_SEEDS = 5  # fewer runs may agree by chance
_MOST_GROWTH = 4  # the most that one round multiplies the seeds by, since a few runs show their spread poorly


@dataclass(frozen=True)
class Precision:
    """How tight the intervals must be, and how many seeds a study may spend on that."""

    share: float  # the most that half an interval may be, as a share of its mean
    budget: int  # the most seeds at one point

    @classmethod
    def checked(cls, given: str | float | None, budget: int | None, seeds: int) -> Self | None:
        if given is None:
            if budget is not None:
                raise InputError("--budget limits the seeds that --precision adds: give that too, or --seeds")
            return None
        text = str(given).strip()
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = math.nan
        if not 0 < share < 1:
            raise InputError(f"--precision {text}: expected a share between 0 and 100%, such as 5% or 0.05")
        if budget is None:
            return cls(share, max(seeds, DEFAULT_BUDGET))
        if not hasattr(budget, "__index__") or budget < _FEWEST_SEEDS:
            raise InputError(f"--budget must be a number of seeds, at least {_FEWEST_SEEDS}, not {budget!r}")
        return cls(share, int(budget))

    def first_seeds(self, asked: int) -> int:
        return min(max(asked, _FEWEST_SEEDS), self.budget)

    def next_seeds(self, done: int, widest: float) -> int:
        """Return how many seeds a point should have after the next round, which is `done` if it is finished.

        The forecast assumes that an interval narrows with the square root of the number of runs.
        """
        if widest <= self.share:
            return done
        growth = min(widest / self.share, math.sqrt(_MOST_GROWTH)) ** 2
        return min(math.ceil(done * growth) + 1, self.budget)


def widest(estimates: Iterable[Estimate]) -> float:
    """Return half the width of the widest interval, as a share of its mean.

    Upper bounds are left out, since more runs would lower them for ever without giving a mean.
    """
    return max(
        (
            (each.high - each.low) / 2 / abs(each.mean) if each.mean else math.inf
            for each in estimates
            if each.margin and not isinstance(each, UpperBound)
        ),
        default=0,
    )
