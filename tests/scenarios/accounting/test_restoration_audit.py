"""Every restoration time in a result is held to its bound."""

import re

import pytest

from controller_shared.protocol.commands import Inject
from controller_shared.protocol.topics import Channel
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.lapses import Flaw
from scenarios.lab_spec import lab_spec
from scenarios.settings import Impairments
from tests.support.simulated import ask, cut, network, overheard, replay, scenario_of

PACES = ["lockstep", "max", 1.0, 1000.0]
TRIANGLE = network("A-B A-C C-B B-Y Y-Z")
TWO = [ask("x", "A", "B", 1), ask("y", "A", "B", 1)]


def stalled(seconds, faults, topology=TRIANGLE, **settings):
    """Plant a slow switch-over: node C, on the backup, passes nothing on for some seconds after the first cut."""
    cut_at = []

    def listen(lab, channel, sender, receiver, envelope):
        if any(isinstance(each, Inject) for each in envelope.messages):
            cut_at.append(lab.agenda.now)
        is_from_c = channel is Channel.SIGNAL and sender == topology.node("C")
        return is_from_c and bool(cut_at) and lab.agenda.now < cut_at[0] + seconds

    return overheard(scenario_of(topology, TWO, faults, **settings), listen)


def late(result):
    return [each for each in result.violations if "was restored" in each]


@pytest.mark.parametrize("pace", PACES)
def test_a_slow_switch_over_fails_the_audit(pace):
    result = stalled(3, [cut(50, "A-B")], pace=pace)
    [violation] = late(result)
    seconds = re.escape(f"{result.restorations_ms[-1] / 1000:.3g}")
    assert re.fullmatch(
        f"connection [xy] was restored {seconds} s after link A-B failed, "
        "but the bound for a switch-over is 2.38 s; 2 connections were late in all",
        violation,
    )


@pytest.mark.parametrize("pace", PACES)
def test_a_switch_over_within_its_bound_passes(pace):
    result = stalled(0.6, [cut(50, "A-B")], pace=pace)
    assert result.ok
    assert result.restorations_ms[0] > 600


@pytest.mark.parametrize("pace", PACES)
def test_a_new_backup_does_not_hide_a_slow_switch_over(pace):
    topology = network("A-B A-C C-B A-D D-E E-B")
    result = stalled(12, [cut(50, "A-B")], topology, pace=pace)
    assert topology.node_names(result.entries[0].backup) == list("ADEB")
    assert "the bound for a switch-over" in late(result)[0]


def test_neither_other_faults_nor_an_outage_elsewhere_excuse_a_slow_switch_over():
    faults = [cut(1, "A-B"), cut(2.5, "B-Y"), cut(4, "Y-Z")]
    assert late(stalled(3, faults, pace=1.0, sim={"crashes": [{"nodes": ["Z"], "at_s": 0.5, "for_s": 4}]}))


@pytest.mark.parametrize("outage", ["crashes", "partitions"])
def test_a_controller_that_is_away_excuses_the_wait_for_it(outage):
    sim = {outage: [{"nodes": ["A"], "at_s": 0.5, "for_s": 20}]}
    result = replay(TRIANGLE, TWO, [cut(1, "A-B")], pace=1.0, sim=sim)
    assert result["failures"][0]["restoration_ms"]["worst"] > 19_000


def test_a_lack_of_room_excuses_the_wait_for_a_release():
    topology = network("A-B C-D A-X C-X X-Y Y-B Y-D", capacity=5)
    requests = [ask("1", "A", "B", 5, duration=30), ask("2", "C", "D", 5), ask("last", "A", "X", 9, time=40)]
    result = replay(topology, requests, [cut(1, "A-B"), cut(2, "C-D")], pace=1.0)
    assert result["failures"][1]["restoration_ms"]["worst"] > 27_000


def test_only_real_processes_are_given_time_for_each_connection_that_is_hit():
    spec = lab_spec(scenario_of(TRIANGLE))

    def growth_s(bounds):
        few, many = (bounds.seen_from_outside_s(Flaw.NOT_RESTORED, 1, hit) for hit in (0, 1000))
        return many - few

    assert growth_s(Bounds(spec, None)) == pytest.approx(1000 * len(TRIANGLE.nodes) * 0.00025)
    assert growth_s(Bounds(spec, Impairments())) == 0
