"""Means with their 95% confidence intervals."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

NORMAL_QUANTILE = statistics.NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    """A mean over runs, with its 95% confidence interval, which runs from `low` to `high`."""

    mean: float
    margin: float | None
    """Half the width of the interval, or None after a single run. For blocking, read `low` and `high` instead."""
    runs: int

    @property
    def low(self) -> float:
        return -math.inf if self.margin is None else self.mean - self.margin

    @property
    def high(self) -> float:
        return math.inf if self.margin is None else self.mean + self.margin

    @property
    def ends(self) -> tuple[float, float] | tuple[None, None]:
        """`low` and `high`, or None for both if there is no interval."""
        return (None, None) if self.margin is None else (self.low, self.high)

    def text(self, digits: int = 1, signed: bool = False) -> str:
        """Return the mean and its interval as a report prints them."""
        mean = f"{self.mean:{'+' if signed else ''}z,.{digits}f}"
        return mean if self.margin is None else f"{mean} ± {self.margin:,.{digits}f}"

    def to_dict(self) -> dict[str, float | None]:
        return self._asdict()


class Percentage(Estimate):
    """The percentage of requests that met some fate, with an interval that stays between 0 and 100.

    The interval is that of Korn and Graubard, for counts that come in clusters. `margin` is the symmetric margin of
    the mean. From it follows the effective number of requests: how many independent ones would give that margin.
    The ends are then the exact binomial (Clopper-Pearson) limits for that number. With many events they
    approach `mean ± margin`, and with few they reach further above the mean than below it.
    """

    @property
    def low(self) -> float:
        return 0 if self.margin is None else self._limit(upper=False)

    @property
    def high(self) -> float:
        return 100 if self.margin is None else self._limit(upper=True)

    def _limit(self, upper: bool) -> float:
        if not self.margin or not 0 < self.mean < 100:
            return self.mean
        from scipy.special import betaincinv  # slow to import

        requests = self.mean * (100 - self.mean) * (NORMAL_QUANTILE / self.margin) ** 2
        events = requests * self.mean / 100
        if upper:
            return 100 * float(betaincinv(events + 1, requests - events, 0.975))
        return 100 * float(betaincinv(events, requests - events + 1, 0.025))

    def text(self, digits: int = 1, signed: bool = False) -> str:
        mean = Estimate(self.mean, None, self.runs).text(digits, signed)
        return mean if self.margin is None else f"{mean} ({self.low:.{digits}f} to {self.high:.{digits}f})"

    def to_dict(self) -> dict[str, float | None]:
        return self._asdict() | dict(zip(("low", "high"), self.ends, strict=True))


class UpperBound(Percentage):
    """The percentage of something that never happened. The mean is 0, and the interval runs from 0 to `margin`."""

    def _limit(self, upper: bool) -> float:
        return self.margin if upper and self.margin else 0

    def text(self, digits: int = 1, signed: bool = False) -> str:
        digits = max(0, 1 - math.floor(math.log10(self.high)))
        return f"< {math.ceil(self.high * 10**digits) / 10**digits:.{digits}f}"

    def to_dict(self) -> dict[str, float | None]:
        return super().to_dict() | {"upper_bound": self.high}


def estimate(values: Iterable[float]) -> Estimate:
    """Return the mean of `values` with its interval by Student's t. For a paired comparison, pass the differences."""
    sample = list(values)
    runs = len(sample)
    if runs == 1:
        return Estimate(sample[0], None, 1)
    from scipy.special import stdtrit  # slow to import

    margin = float(stdtrit(runs - 1, 0.975)) * statistics.stdev(sample) / math.sqrt(runs)
    return Estimate(statistics.fmean(sample), margin, runs)
