"""Derives the potential backup cost again from our own runs, as Sections IV to VI of the paper do.

The symbols are the paper's. An arc's pool, B, is its shared backup bandwidth, and M is the largest pool. A request
has bandwidth w, and s is the bandwidth that one failure already reroutes over the arc. G is the expected growth of
the pool. All bandwidths here are shares of M.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist, fmean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import quad
from scipy.optimize import curve_fit
from scipy.stats import kstest

from dpim_lab.analysis.studies.intervals import Estimate, estimate
from dpim_lab.analysis.studies.journal import Record

SLOPE_TAKEN_AT = 0.75
SHOWN_ARCS = ("0>1", "2>6", "8>3", "9>5", "9>12")  # the arcs in the paper's Fig. 4
SLOPE_SHARES = np.linspace(0.025, 1, 40)  # the values of w/M at which the slope is fitted
_INTERCEPT_SHARES = np.linspace(0.04, 0.32, 8)  # up to the paper's largest example, 40 of 125


def expected_cost(pools: NormalDist, w: float, s: float) -> float:
    """Return G: the mean of `max(s + w - B, 0)` over the pools with `s <= B <= M` (Eq. 4 and 5)."""
    chance = pools.cdf(1) - pools.cdf(s)
    if chance < 1e-12:
        return w  # the pool can only be s itself, so it grows by all of w
    cost, _ = quad(lambda pool: (s + w - pool) * pools.pdf(pool), s, min(s + w, 1), epsabs=0)
    return float(cost) / chance


def saturating(share: ArrayLike, limit: float, scale: float) -> NDArray[np.float64]:
    return np.asarray(limit * (1 - np.exp(-np.asarray(share) / scale)), dtype=np.float64)


@dataclass(frozen=True)
class Derivation:
    """The constants of the potential backup cost, fitted to the books of several runs."""

    scheme: str
    connections: int
    books: Sequence[Record]  # one record for each run

    @cached_property
    def pool_shares(self) -> list[float]:
        return [pool / max(run["pools"]) for run in self.books for pool in run["pools"]]

    @cached_property
    def pool_fit(self) -> NormalDist:
        return NormalDist.from_samples(self.pool_shares)

    def entry_shares(self, arc: str) -> list[float]:
        """Return the entries of an arc's active profile in every run, each as a share of the profile's maximum."""
        profiles = [run["profiles"][arc] for run in self.books]
        return [entry / max(profile) for profile in profiles if any(profile) for entry in profile]

    def slope(self, w: float) -> float:
        """Return the slope of the line from the origin to `G / w` at `s = 0.75 M`."""
        return expected_cost(self.pool_fit, w, SLOPE_TAKEN_AT) / w / SLOPE_TAKEN_AT

    @cached_property
    def slope_fit(self) -> tuple[float, float]:
        """The limit and the scale of the saturating exponential that fits the slopes best."""
        (limit, scale), _ = curve_fit(
            saturating, SLOPE_SHARES, list(map(self.slope, SLOPE_SHARES)), p0=(1, 1)
        )
        return float(limit), float(scale)

    @cached_property
    def gamma(self) -> float:
        """The least-squares factor in `G(w, 0) / w = gamma * w / M`."""
        costs = [expected_cost(self.pool_fit, w, 0) for w in _INTERCEPT_SHARES]
        return math.fsum(costs) / math.fsum(_INTERCEPT_SHARES**2)

    @cached_property
    def ratios(self) -> list[float]:
        """The mean of each active profile, as a share of the profile's maximum."""
        return [
            fmean(each) / max(each) for run in self.books for each in run["profiles"].values() if any(each)
        ]

    @cached_property
    def ratio_fit(self) -> NormalDist:
        return NormalDist.from_samples(self.ratios)

    def constants(self) -> dict[str, float]:
        return {
            "largest_pool": fmean(max(run["pools"]) for run in self.books),
            "pool_mean": self.pool_fit.mean,
            "pool_deviation": self.pool_fit.stdev,
            "pool_misfit": float(kstest(self.pool_shares, np.vectorize(self.pool_fit.cdf)).statistic),
            "slope_limit": self.slope_fit[0],
            "slope_scale": self.slope_fit[1],
            "gamma": self.gamma,
            "ratio_mean": self.ratio_fit.mean,
            "ratio_deviation": self.ratio_fit.stdev,
        }

    def with_margins(self) -> dict[str, Estimate]:
        """Return the constants fitted to all runs together, each with the interval that the single runs give."""
        singles = [Derivation(self.scheme, self.connections, [run]).constants() for run in self.books]
        return {
            name: estimate(single[name] for single in singles)._replace(mean=pooled)
            for name, pooled in self.constants().items()
        }

    def to_dict(self) -> dict[str, Any]:
        constants = {name: value._asdict() for name, value in self.with_margins().items()}
        return {"scheme": self.scheme, "connections": self.connections, "constants": constants}
