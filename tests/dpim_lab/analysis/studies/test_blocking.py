import numpy as np
import pytest
from scipy import stats

from dpim_lab import InputError, run
from dpim_lab.analysis.studies.blocking import blocking, load_at
from dpim_lab.analysis.studies.intervals import Estimate, UpperBound, estimate
from scenarios.accounting.tally import Tally
from tests.support.studies import small_study


def test_no_blocking_gives_the_exact_binomial_bound():
    runs = [Tally([(1, "protected", 300, 0), (5, "protected", 100, 0)])] * 3
    bound = 100 * stats.binomtest(0, 1200, alternative="less").proportion_ci(0.95).high
    found = blocking(runs)
    assert (found.low, found.high, found.text()) == (0, pytest.approx(bound), "< 0.25")
    assert blocking(runs, of_bandwidth=True).high == pytest.approx(bound * 5 / 2)


def runs_that_blocked(counts, requests=10_000):
    return [Tally([(1, "protected", requests, int(count))]) for count in counts]


def test_rare_blocking_has_an_interval_above_zero():
    counts = [0, 0, 14, 0, 2]
    assert estimate(counts).low < 0
    found = blocking(runs_that_blocked(counts))
    assert 0 < found.low < found.mean < found.mean + found.margin < found.high
    assert found.text(4) == f"0.0320 ({found.low:.4f} to {found.high:.4f})"


def test_runs_that_agree_by_chance_get_the_binomial_interval():
    found, exact = blocking(runs_that_blocked([1, 1, 1])), stats.binomtest(3, 30_000).proportion_ci()
    assert (found.low, found.high) == pytest.approx((100 * exact.low, 100 * exact.high))


def test_frequent_blocking_gets_students_interval():
    counts = [2010, 1880, 2150, 1950, 2070, 1990]
    found, student = blocking(runs_that_blocked(counts)), estimate(count / 100 for count in counts)
    assert (found.low, found.high) == pytest.approx((student.low, student.high), abs=0.03)


@pytest.mark.parametrize(("bursts_per_run", "burst_size"), [(0.2, 1), (1, 5), (4, 10), (100, 5)])
def test_the_interval_covers_the_truth_when_blocking_comes_in_bursts(bursts_per_run, burst_size):
    rng, truth = np.random.default_rng(1), bursts_per_run * burst_size / 100
    studies = rng.poisson(bursts_per_run, (600, 10))
    found = [
        blocking(runs_that_blocked(rng.geometric(1 / burst_size, bursts).sum() for bursts in runs))
        for runs in studies
    ]
    assert sum(each.low <= truth <= each.high for each in found) / len(found) > 0.93


def test_no_blocking_is_bounded_below_the_interval_of_any_blocking():
    assert blocking(runs_that_blocked([0, 0, 0])).high < blocking(runs_that_blocked([0, 1, 0])).high


def test_a_file_of_requests_that_is_not_blocked_needs_no_bound():
    assert blocking([Tally([(1, "protected", 300, 0)])], sampled=False) == Estimate(0, None, 1)


def test_a_power_law_is_read_exactly():
    curve = {load: Estimate((load / 30) ** 4, 0.1 * (load / 30) ** 4, 5) for load in (10, 20, 40, 80)}
    assert load_at(curve, 1) == pytest.approx((30, 29.7, 30 / 1.1**0.25, 30 / 0.9**0.25))


@pytest.mark.parametrize(
    ("means", "low", "high"),
    [((2, 4), None, 10), ((0.1, 0.5), 20, None), ((0, 4), pytest.approx(14.142, 1e-4), 20)],
)
def test_a_load_that_the_sweep_does_not_show_is_only_bounded(means, low, high):
    points = (Estimate(mean, 0, 5) if mean else UpperBound(0, 0.25, 5) for mean in means)
    assert load_at(dict(zip((10, 20), points, strict=True)), 1) == (None, None, low, high)


def test_a_sweep_that_misses_one_percent_says_so():
    study = small_study("paper-dynamic", capacity=6, sweep={"load": [100, 200]})
    assert any("1% blocking" in note and "ns, dpim-p" in note for note in study.notes)
    with pytest.raises(InputError, match="needs a sweep"):
        small_study().load_at_blocking("ns")


def test_blocking_by_class_is_that_of_the_single_runs():
    given = {"capacity": 12, "count": 80, "warm_up": 20, "traffic": {"classes": ["protected", "unprotected"]}}
    study = small_study("paper-dynamic", **given)
    runs = [run(seed=seed, **given).tally.by_class() for seed in study.seeds]
    for name in "protected", "unprotected":
        mean = sum(each[name].blocking_pct for each in runs) / 3
        assert study.blocking_by_class("dpim-p")[name].mean == pytest.approx(mean)
    assert "Blocking by class" in str(study)


def test_auto_counts_as_many_requests_under_every_seed_and_however_many_there_are():
    few, more = (
        small_study("paper-dynamic", schemes=["ns"], count=300, load=20, warm_up="auto", seeds=seeds)
        for seeds in (1, 6)
    )
    (warm_up,) = {row["warm_up"] for study in (few, more) for row in study.run_rows()}
    assert 20 <= warm_up < 150
    assert f"first {warm_up} requests" in more.notes[0]


def test_auto_says_when_a_studys_traces_are_too_short():
    assert "had not settled" in small_study("paper-dynamic", warm_up="auto").notes[1]
