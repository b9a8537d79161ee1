import math
import random

import pytest
from scipy import stats

from dpim_lab.analysis.studies.intervals import estimate


def test_the_interval_is_students():
    sample = [3.1, 4.7, 2.2, 5.9, 4.0]
    found, expected = estimate(sample), stats.ttest_1samp(sample, 0).confidence_interval(0.95)
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_95_of_100_intervals_cover_the_true_mean():
    rng = random.Random(1)
    found = [estimate(rng.gauss(7, 2) for _ in range(4)) for _ in range(2000)]
    assert sum(each.low < 7 < each.high for each in found) / 2000 == pytest.approx(0.95, abs=0.015)


def test_one_run_claims_no_certainty():
    single = estimate([2.0])
    assert (single.low, single.high, single.text()) == (-math.inf, math.inf, "2.0")
