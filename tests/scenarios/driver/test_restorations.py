"""Who counts as hit, restored and down."""

import pytest

from scenarios.scenario import Fault
from tests.support.simulated import ask, cut, mend, network, replay

TRIANGLE = network("A-B B-C A-C")
PACES = ["lockstep", "max", 1.0, 20.0]


def outcomes(result):
    return [(failure["restored"], failure["down"]) for failure in result["failures"]]


@pytest.mark.parametrize("pace", PACES)
def test_the_loser_of_a_contention_is_down_though_a_repair_brings_it_back(pace):
    topology = network("A-B C-D A-X C-X X-Y Y-B Y-D", capacity=10)
    requests = [ask("first", "A", "B", 8), ask("second", "C", "D", 8)]
    result = replay(topology, requests, [cut(2, "A-B"), cut(3, "C-D"), mend(50, "A-B")], pace=pace)
    assert outcomes(result) == [(["first"], []), ([], ["second"])]
    assert result["connections"]["second"]["status"] == "up"


@pytest.mark.parametrize("pace", PACES)
def test_a_repair_of_the_backup_is_no_restoration(pace):
    faults = [cut(2, "A-B"), cut(3, "B-C"), mend(50, "B-C")]
    result = replay(TRIANGLE, [ask("x", "A", "B", 2)], faults, pace=pace)
    assert outcomes(result) == [(["x"], []), ([], ["x"])]


def test_a_return_to_the_repaired_active_path_is_one():
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(3, "B-C")]
    result = replay(TRIANGLE, [ask("x", "A", "B", 2)], faults, pace=1.0, timers={"wait_to_restore_s": 60})
    assert outcomes(result) == [(["x"], [])] * 2
    # From the driver to C, and from there to the ingress, at 0.5 ms a message.
    assert result["failures"][1]["restoration_ms"]["worst"] == pytest.approx(1, abs=0.01)


def test_lockstep_sits_out_a_long_wait_to_restore():
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(3, "B-C")]
    result = replay(TRIANGLE, [ask("x", "A", "B", 2)], faults, timers={"wait_to_restore_s": 300})
    assert outcomes(result) == [(["x"], []), ([], [])]
    assert result["replay_s"] > 300


def test_a_set_up_that_was_under_way_is_hit_too():
    requests = [ask("safe", "A", "B", 2), ask("bare", "A", "B", 2, service="unprotected")]
    result = replay(TRIANGLE, requests, [cut(1, "A-B")], pace=1000.0)
    assert outcomes(result) == [(["safe"], ["bare"])]


@pytest.mark.parametrize("seed", range(6))
def test_a_lost_report_does_not_make_a_restored_connection_down(seed):
    requests = [ask(str(number), "A", "B", 1, number / 10) for number in range(10)]
    faults = [cut(40, "A-B"), mend(80, "A-B")]
    result = replay(TRIANGLE, requests, faults, pace=1.0, seed=seed, sim={"loss": 0.2})
    [(restored, down)] = outcomes(result)
    assert restored
    assert not down


@pytest.mark.parametrize("pace", PACES)
def test_one_failure_that_cuts_both_paths_restores_nobody(pace):
    requests = [ask("x", "A", "C", 1, service="dedicated")]
    result = replay(
        TRIANGLE, requests, [Fault(1, "fail", "node", "C"), Fault(9, "repair", "node", "C")], pace=pace
    )
    assert outcomes(result) == [([], ["x"])]


@pytest.mark.parametrize(
    ("faults", "pace", "expected"),
    [
        ([cut(1, "A-C"), cut(1, "C-Z")], 1.0, [["rider"], []]),
        ([cut(1, "B-C"), cut(2, "A-C"), cut(3, "C-Z"), mend(4, "B-C")], "lockstep", [[], ["rider"], []]),
    ],
)
def test_a_preemption_goes_to_the_failure_whose_backup_caused_it(faults, pace, expected):
    requests = [ask("x", "A", "C", 4), ask("rider", "A", "B", 4, 0.5, service="preemptible")]
    result = replay(network("A-B B-C A-C C-Z", capacity=10), requests, faults, pace=pace)
    assert [failure["preempted"] for failure in result["failures"]] == expected


@pytest.mark.parametrize("pace", ["lockstep", 1.0])
def test_a_restoration_stands_when_a_later_failure_takes_its_bandwidth(pace):
    topology = network("A-B@duct C-D@duct A-P P-B A-X C-X X-Y Y-B Y-D", capacity=5)
    requests = [ask("1", "A", "B", 5), ask("2", "C", "D", 5)]
    faults = [Fault(1, "fail", "srlg", "duct"), cut(2, "P-B"), cut(4, "C-D")]
    result = replay(topology, requests, faults, pace=pace, scheme="sci-p")
    assert [row["status"] for row in result["connections"].values()] == ["up", "down"]
    assert result["failures"][0]["restored"] == ["1", "2"]
