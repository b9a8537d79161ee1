import json
import math

import pytest

from dpim_lab import InputError
from dpim_lab.analysis.studies.plan import Plan
from dpim_lab.analysis.studies.sweep import OF_GRID, OF_SIM, OF_TIMERS, OF_TRACE, Sweep
from tests.support.studies import small_study

BUSY = {"scenario": "paper-dynamic", "count": 200, "seeds": 2, "warm_up": "auto"}
LOADS = [5, 20, 60]


@pytest.fixture(scope="module")
def study():
    return small_study(sweep={"capacity": [12, math.inf], "load": LOADS}, **BUSY)


def test_each_slice_of_two_sweeps_is_the_study_of_one(study):
    single = small_study(sweep={"load": LOADS}, capacity=12, **BUSY)
    for load in LOADS:
        assert study.values("earnings", "dpim-p", (12, load)) == single.values("earnings", "dpim-p", load)
    assert study.load_at_blocking("ns", 20, at=12) == single.load_at_blocking("ns", 20)
    assert study.load_at_blocking("ns", 20, at=12).offered


def test_rows_and_json_name_both_quantities(study):
    data = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    assert (data["sweeps"], data["rows"][-1]["at"]) == (["capacity", "load"], [None, 60])
    assert list(data["runs"][0].items())[:3] == [("capacity", 12), ("load", 5), ("scheme", "ns")]
    assert list(study.summary_rows()[-1].items())[:2] == [("capacity", math.inf), ("load", 60)]
    assert [each["at"] for each in data["load_at_1pct_blocking"]] == [12, 12, None, None]


def test_a_point_needs_both_values(study):
    with pytest.raises(InputError, match=r"one of \[\(12, 5\)"):
        study.mean("earnings", "ns", 12)
    with pytest.raises(InputError, match=r"one of \[12, inf\]"):
        study.load_at_blocking("ns")


def test_two_settings_both_reach_the_run():
    plan = Plan(None, ["dpim-p"], 1, sweep={"c": [0, 1], "hold_down_s": [0, 2]}, overrides={"count": 5})
    settings = plan.jobs[(1, 2), "dpim-p", 1].scenario.settings
    assert (settings.params, settings.timers.hold_down_s, settings.engine) == ({"c": 1}, 2, "sim")
    assert settings.pace != "lockstep"


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"load": [1], "c": [1], "capacity": [9]}, "at most two"),
        ({"load": [1], "c": range(40)}, "give that sweep first"),
        ({"c": range(5000), "load": range(1, 30)}, "145000 points"),
    ],
)
def test_too_many_sweeps_or_values_are_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        small_study(sweep=sweep)


@pytest.mark.parametrize("name", OF_TRACE + OF_GRID + OF_SIM + OF_TIMERS)
def test_every_built_in_quantity_has_words_for_its_axis(name):
    assert not Sweep.checked(name, [1], []).title.startswith("Parameter")
