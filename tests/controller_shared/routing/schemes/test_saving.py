"""The schemes on the paper's bandwidth experiment."""

from functools import cache
from statistics import mean

import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.loading import load_scenario


@cache
def total(scheme, seed, **overrides):
    result = run_scenario(
        load_scenario("paper-incremental", engine="direct", scheme=scheme, seed=seed, **overrides)
    )
    assert result.ok
    assert not result.blocked
    return result.total_bandwidth


@pytest.mark.parametrize(("protect", "expected"), [("arc", 32.1), ("link", 31.1)])
def test_dpim_p_saves_what_an_independent_prototype_did(protect, expected):
    shares = [total("dpim-p", seed, protect=protect) / total("ns", seed) for seed in range(1, 21)]
    assert 100 * (1 - mean(shares)) == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("protect", ["arc", "link"])
def test_the_potential_backup_cost_is_worth_about_a_point(protect):
    """Seed by seed, since the two schemes are closer than the test above can tell."""
    gains = [
        100
        * (total("dpim-apf", seed, protect=protect) - total("dpim-p", seed, protect=protect))
        / total("ns", seed)
        for seed in range(1, 21)
    ]
    assert 0.6 < mean(gains) < 1.8  # the prototype has 1.1 and 1.3


@pytest.mark.parametrize("protect", ["link", "arc", "node"])
def test_a_probe_is_as_good_as_complete_information(protect):
    assert total("dpim-probe", 1, protect=protect) == total("sci-p", 1, protect=protect)
    assert total("dpim-probe", 1, protect=protect) < total("dpim-p", 1, protect=protect)


def test_moving_backups_lowers_the_total():
    assert total("ssr", 1, count=60) < total("sr", 1, count=60)
    assert total("dpim-p", 1, count=60, reoptimise=2) < total("dpim-p", 1, count=60)
