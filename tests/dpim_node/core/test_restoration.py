"""A protected connection is restored, whatever the control plane was going through."""

import asyncio

import pytest

from controller_shared.protocol.commands import Released
from dpim_lab.engines.running import run_scenario
from dpim_node.core.branch.protection import Protection
from dpim_node.core.branch.reprotection import Reprotection
from scenarios.scenario import Fault
from tests.support.simulated import ask, by_hand, cut, mend, network, replay, scenario_of

FUNNEL = network("A-B C-D A-X C-X X-Y Y-B Y-D", capacity=5)
SHARERS = [ask("1", "A", "B", 5), ask("2", "C", "D", 5)]
LADDER = network("A-B A-C C-B A-D D-E E-B A-F F-G G-H H-B", capacity=9)
ONE = [ask("c", "A", "B", 1)]


def dead(node, at_s, for_s=100):
    return {"crashes": [{"nodes": list(node), "at_s": at_s, "for_s": for_s}]}


def worst_ms(result, failure=-1):
    assert result["failures"][failure]["down"] == []
    return result["failures"][failure]["restoration_ms"]["worst"]


def test_traffic_that_waits_to_revert_gives_way_to_a_real_failure():
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(5, "C-D")]
    result = run_scenario(scenario_of(FUNNEL, SHARERS, faults, pace=1, timers={"wait_to_restore_s": 30}))
    waiting, _ = result.entries
    assert result.ok
    assert result.failures[1].restoration_ms == {"2": pytest.approx(3.5)}
    assert len(waiting.outages) == 1  # its own switch-over, and no gap on the way back


def test_it_waits_its_full_time_while_nobody_needs_the_bandwidth_and_the_sharer_is_protected():
    async def script(bench):
        await bench.connect("1", "A", "B", 5)
        await bench.connect("2", "C", "D", 5)
        await bench.fault(cut(0, "A-B"))
        await asyncio.sleep(1)
        await bench.fault(mend(0, "A-B"))
        await asyncio.sleep(29)
        return await bench.state("1", "A"), await bench.state("2", "C")

    waiting, sharer = by_hand(FUNNEL, script, timers={"wait_to_restore_s": 30})
    assert waiting.on_backup
    assert sharer.protected


@pytest.mark.parametrize(("second", "third", "winner"), [("A-B", "C-D", "1"), ("C-D", "A-B", "2")])
def test_a_link_that_flaps_ranks_by_its_last_cut(second, third, winner):
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(3, second), cut(4, third)]
    result = replay(FUNNEL, SHARERS, faults, pace=1, timers={"wait_to_restore_s": 30})
    assert [name for name, row in result["connections"].items() if row["status"] == "up"] == [winner]


@pytest.mark.parametrize("scheme", ["dpim-p", "dpim-probe", "ns"])
@pytest.mark.parametrize("hello_s", [1, 60], ids=["found silent", "by the time-out alone"])
def test_a_new_backup_through_a_dead_controller_gives_way_to_the_next(scheme, hello_s):
    faults = [cut(2, "C-B"), cut(10, "A-B")]
    keys = {"scheme": scheme, "timers": {"hello_s": hello_s}, "sim": dead("E", 1.9, 20)}
    result = replay(LADDER, ONE, faults, pace=1, **keys)
    assert result["connections"]["c"]["backup"] == list("AFGHB")
    assert worst_ms(result) < 5


@pytest.mark.parametrize("hello_s", [1, 60], ids=["found silent", "by the time-out alone"])
def test_an_activation_through_a_dead_controller_gives_way_to_a_new_backup(hello_s):
    result = replay(LADDER, ONE, [cut(2, "A-B")], pace=1, timers={"hello_s": hello_s}, sim=dead("C", 1.9, 20))
    assert result["connections"]["c"]["backup"] == list("ADEB")
    assert worst_ms(result) < 6500


@pytest.mark.parametrize("scheme", ["dpim-p", "dpim-probe"])
@pytest.mark.parametrize("hello_s", [1, 60])
def test_a_dead_controller_on_the_active_path_holds_up_no_new_backup(scheme, hello_s):
    topology = network("A-X X-B A-C C-D D-B A-E E-F F-G G-B A-H H-I I-J J-K K-B")
    faults = [cut(2, "D-B"), cut(14, "G-B"), cut(26, "X-B")]
    result = replay(
        topology, ONE, faults, scheme=scheme, pace=1, timers={"hello_s": hello_s}, sim=dead("X", 1, 30)
    )
    assert result["connections"]["c"]["backup"] == list("AHIJKB")
    assert worst_ms(result) < 25


@pytest.mark.parametrize("silent", ["C", "D", "CD"])
@pytest.mark.parametrize("room", [True, False])
def test_a_backup_through_a_silent_controller_is_no_protection_and_moves_if_it_can(silent, room):
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        bench.crash(silent)
        await asyncio.sleep(6)
        meanwhile = await bench.state("c", "A")
        bench.revive(silent)
        await asyncio.sleep(1)
        return meanwhile.protected, bench.names(meanwhile.backup), (await bench.state("c", "A")).protected

    topology = network("A-B A-C C-D D-B" + " A-E E-F F-G G-B" * room)
    assert by_hand(topology, script) == (room, "AEFGB" if room else "ACDB", True)


def test_tear_downs_into_a_failed_node_with_a_dead_controller_hold_up_no_new_backups():
    requests = [ask(str(number), "A", "B", 1) for number in range(8)]
    faults = [Fault(2, "fail", "node", "C"), cut(3, "A-B")]
    result = replay(LADDER, requests, faults, pace=1, sim=dead("C", 1.9, 10))
    assert worst_ms(result) < 5


def test_traffic_stays_on_a_backup_whose_controller_falls_silent():
    result = run_scenario(
        scenario_of(LADDER, ONE, [cut(1, "A-B"), cut(30, "G-H")], pace=1, sim=dead("C", 2, 40))
    )
    [entry] = result.entries
    assert result.ok
    assert (LADDER.node_names(entry.backup), len(entry.outages)) == (list("ACB"), 1)


@pytest.mark.parametrize("silent", "XY")
def test_either_end_reports_a_cut_and_its_repair(silent):
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        bench.crash(silent)
        cutting = asyncio.create_task(bench.fault(cut(0, "X-Y")))
        await asyncio.sleep(0.025)
        switched = await bench.state("c", "A")
        await cutting
        await bench.fault(mend(0, "X-Y"))
        return switched.on_backup, (await bench.state("c", "A")).on_backup

    assert by_hand(network("A-X X-Y Y-B A-C C-D D-E E-B"), script) == (True, False)


def test_one_end_can_report_the_repair_of_a_cut_that_the_other_reported():
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        await bench.fault(cut(0, "X-Y"))
        await asyncio.sleep(0.1)
        bench.crash("X")
        await bench.fault(mend(0, "X-Y"))
        return await bench.state("c", "A")

    state = by_hand(network("A-X X-Y Y-B A-C C-D D-E E-B"), script)
    assert (state.up, state.on_backup) == (True, False)


def test_a_sharer_with_no_room_left_moves_its_backup():
    topology = network("A-B C-D A-X C-X X-Y Y-B Y-D C-P P-Q Q-R R-D", capacity=5)
    result = replay(topology, SHARERS, [cut(1, "A-B"), cut(2, "C-D")], scheme="sci-p", pace=1)
    assert result["connections"]["2"]["backup"] == list("CPQRD")
    assert worst_ms(result) < 5


def test_a_release_through_a_dead_controller_is_confirmed_and_its_remains_expire():
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        bench.crash("D")
        answer = await bench.release("c", "A")
        bench.revive("D")
        await asyncio.sleep(2)
        return answer, await bench.reading()

    answer, reading = by_hand(network("A-B A-C C-D D-E E-B"), script)
    assert isinstance(answer, Released)
    assert not any(arc.active or arc.backup for arc in reading.arcs)


def test_looking_at_a_lab_changes_nothing():
    def outcome(**observers):
        sim = {"loss": 0.05, "jitter_ms": 3, **observers}
        result = replay(LADDER, ONE, [cut(1, "C-B"), cut(4, "A-B")], pace=1, reoptimise=2, sim=sim)
        assert worst_ms(result) < 1000
        return result["connections"], result["failures"], result["counters"], result["arcs"]

    assert outcome(observers=[{"nodes": LADDER.nodes, "every_s": 0.1}]) == outcome()


@pytest.mark.parametrize("pace", ["lockstep", "max", 1.0])
def test_the_audit_of_an_ordinary_run_finds_a_connection_that_stays_dark(pace, monkeypatch):
    monkeypatch.setattr(Protection, "_ask_hops", lambda *_: None)
    result = run_scenario(scenario_of(LADDER, ONE, [cut(1, "A-B"), mend(9, "A-B")], pace=pace))
    assert result.violations == [
        "connection c was down, though its backup was whole and had room, for more than 2.39 s"
    ]


def test_the_audit_of_an_ordinary_run_finds_a_connection_that_stays_bare(monkeypatch):
    monkeypatch.setattr(Reprotection, "_look_for_backup", lambda *_: None)
    result = run_scenario(scenario_of(LADDER, ONE, [cut(1, "C-B"), mend(60, "C-B")], pace=1))
    assert result.violations == [
        "connection c had no usable backup, though there was room for one, for more than 36.8 s"
    ]
