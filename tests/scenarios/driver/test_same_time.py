"""Faults with the same time strike together, and no reported time includes the driver's turns."""

import pytest

from controller_shared.protocol.commands import Inject
from controller_shared.protocol.topics import Channel
from dpim_lab import run
from dpim_lab.views.live.observing.observed_lab import ObservedLab
from scenarios.scenario import Fault
from tests.support.simulated import ask, cut, mend, network, overheard, replay, scenario_of

PACES = ["lockstep", "max", 20.0]
LADDER = network("A-B A-C C-B A-D D-E E-B")
BOTH_PATHS = [cut(5, "A-B"), cut(5, "C-B")]
ONE = [ask("x", "A", "B", 1)]


@pytest.mark.parametrize("pace", PACES)
def test_each_node_is_told_of_all_its_links_in_one_command_with_one_stamp(pace):
    commands = []

    def listen(lab, channel, sender, receiver, envelope):
        commands.extend(
            (LADDER.nodes[receiver], each) for each in envelope.messages if isinstance(each, Inject)
        )

    faults = [*BOTH_PATHS, Fault(5, "maintain", "link", "D-E")]
    assert overheard(scenario_of(LADDER, ONE, faults, pace=pace), listen).ok
    assert sorted((node, len(each.marks)) for node, each in commands) == [
        *zip("ABCDE", [1, 2, 1, 1, 1], strict=True)
    ]
    assert len({mark.stamp for _, each in commands for mark in each.marks}) == 1


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("order", [1, -1])
def test_no_connection_is_hit_on_a_path_that_it_could_only_have_taken_in_between(pace, order):
    failures = replay(LADDER, ONE, BOTH_PATHS[::order], pace=pace)["failures"][::order]
    assert [(each["hit"], each["restored"]) for each in failures] == [(["x"], ["x"]), ([], [])]


@pytest.mark.parametrize("pace", PACES)
def test_a_connection_is_listed_under_each_failure_on_its_path(pace):
    topology = network("A-X X-B A-C C-D D-B")
    first, second = replay(topology, ONE, [cut(5, "A-X"), cut(5, "X-B")], pace=pace)["failures"]
    assert first["restored"] == second["restored"] == ["x"]
    assert first["restoration_ms"] == second["restoration_ms"]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("order", [1, -1])
def test_contention_goes_by_id_and_not_by_the_order_of_the_faults(pace, order):
    topology = network("A-B C-D A-X C-X X-Y Y-B Y-D", capacity=5)
    requests = [ask("2", "A", "B", 5), ask("1", "C", "D", 5, time=2)]
    result = replay(topology, requests, [cut(5, "A-B"), cut(5, "C-D")][::order], pace=pace)
    assert {name: row["status"] for name, row in result["connections"].items()} == {"1": "up", "2": "down"}


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize(("order", "carried_on"), [(1, "active"), (-1, "backup")])
def test_a_failure_and_its_own_repair_keep_their_order(pace, order, carried_on):
    result = replay(LADDER, ONE, [cut(5, "A-B"), mend(5, "A-B")][::order], pace=pace)
    assert result["connections"]["x"]["carried_on"] == carried_on


@pytest.mark.parametrize("pace", PACES)
def test_a_repair_at_the_same_time_does_not_end_the_wait_for_a_restoration(pace):
    faults = [cut(3, "D-E"), *BOTH_PATHS, mend(5, "D-E")]
    assert replay(LADDER, ONE, faults, pace=pace)["failures"][1]["restored"] == ["x"]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("timers", [{"upkeep_s": 0.05}, {"upkeep_s": 2}, {"retransmit_s": 3}])
def test_a_new_backup_is_timed_by_the_timer_of_its_ingress(pace, timers):
    worst_ms = replay(LADDER, ONE, BOTH_PATHS, pace=pace, timers=timers)["failures"][0]["restoration_ms"][
        "worst"
    ]
    assert 0 < worst_ms - 1000 * timers.get("upkeep_s", 0.25) < 15


def test_lockstep_reports_what_a_numeric_pace_does_though_many_ingresses_take_turns():
    faults = [[70, "fail", "link", *ends] for ends in (("4", "11"), ("8", "9"), ("6", "10"))]
    keys = {"engine": "sim", "topology": "nsfnet14", "capacity": 9999, "faults": faults}
    in_step, in_time = (
        run(traffic={"kind": "incremental", "count": 60}, pace=pace, **keys) for pace in ("lockstep", 20)
    )
    assert [each.hit for each in in_step.failures] == [each.hit for each in in_time.failures]
    assert in_time.restorations_ms[-1] > 250
    assert in_step.restorations_ms[-1] == pytest.approx(in_time.restorations_ms[-1], abs=10)


def test_the_live_view_times_a_restoration_as_the_driver_does(monkeypatch):
    scenario = scenario_of(LADDER, ONE, BOTH_PATHS, timers={"retransmit_s": 3})
    views = []

    def listen(lab, channel, sender, receiver, envelope):
        if not views:
            monkeypatch.setattr("dpim_lab.views.live.observing.incidents.wall_clock", lab.agenda.wall_clock)
            views.append(ObservedLab(lab.spec))
        if channel is Channel.COMMAND:
            views[0].on_command(lab.agenda.wall_clock(), sender, receiver, envelope)
        elif channel is Channel.REPORT:
            views[0].on_report(lab.agenda.wall_clock(), sender, envelope)

    [reported_ms] = overheard(scenario, listen).restorations_ms
    [incident] = [each for each in views[0].incidents.to_json() if each["hit"]]
    assert incident["worst_ms"] == pytest.approx(reported_ms, abs=2)
