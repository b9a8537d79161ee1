"""Late messages, restarts, silence and orphans."""

import asyncio

import pytest

from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import Accepted, Blocked
from controller_shared.protocol.topics import Channel
from dpim_lab.engines.sim import lab as sim_lab
from dpim_node.core import command_handler, restart
from tests.support.simulated import by_hand, cut, network

RING = network("A-B B-C A-D D-E E-C", capacity=10)
MESH = network("A-B B-C A-D D-E E-C A-F F-G G-H H-C", capacity=10)


def is_empty(reading):
    return not reading.connections and not any(arc.active or arc.backup for arc in reading.arcs)


def send_again(bench, sent):
    for channel, sender, receiver, envelope in sent:
        if channel in (Channel.SIGNAL, Channel.COMMAND):
            bench.lab.nodes[receiver].receive(bench.lab.agenda.wall_clock(), channel, sender, envelope, 0)


@pytest.mark.parametrize("restarted", [None, "A", "B"])
def test_a_late_set_up_does_not_bring_a_released_connection_back(restarted):
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        set_up = list(bench.sent)
        await bench.release("c", "A")
        if restarted:
            await bench.restart(restarted)
            await asyncio.sleep(0.1)
        send_again(bench, set_up)
        await asyncio.sleep(0.1)
        return await bench.reading()

    assert is_empty(by_hand(RING, script))


@pytest.mark.parametrize("store", ["kept", "damaged"])
@pytest.mark.parametrize("victim", "ABCDE")
@pytest.mark.parametrize("after_ms", [0.7, 1.2, 1.7, 2.2, 2.7, 3.2, 3.7])
def test_a_crash_at_any_moment_of_a_set_up_loses_nothing(victim, after_ms, store):
    async def script(bench):
        await bench.connect("old", "A", "C", 2)
        setting_up = asyncio.create_task(bench.connect("new", "A", "C", 3))
        await asyncio.sleep(after_ms / 1000)
        await bench.restart(victim, store)
        answer = await setting_up
        await asyncio.sleep(1)
        return answer, await bench.reading()

    answer, reading = by_hand(RING, script)
    assert isinstance(answer, Accepted)
    assert sorted(name for _, name in reading.connections) == ["new", "old"]
    assert sum(arc.active for arc in reading.arcs) == to_quanta(2 * 5)
    assert sum(arc.backup for arc in reading.arcs) == to_quanta(3 * 5)


@pytest.mark.parametrize(("victim", "store"), [*((name, "damaged") for name in "ABD"), ("ABCDE", "kept")])
def test_a_restart_during_a_failure_keeps_the_cut_and_the_traffic(victim, store):
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.fault(cut(0, "B-C"))
        await asyncio.sleep(0.5)
        before = await bench.reading()
        await bench.transcript(0)
        await bench.restart(victim, store)
        return before, await bench.transcript(2), await bench.reading()

    before, heard, after = by_hand(RING, script)
    [was], [now] = before.connections.values(), after.connections.values()
    # Only how long the switch-over took is gone with a restarted ingress.
    assert now._replace(restored_from=was.restored_from, restoration_ms=was.restoration_ms) == was
    assert after.arcs == before.arcs
    assert before.connections[0, "c"].on_backup
    assert not [line for line in heard if line.endswith(("c down", "c on active"))]


def test_recovery_and_the_reading_come_in_pages(monkeypatch):
    monkeypatch.setattr(restart, "_LSPS_PER_PAGE", 2)
    monkeypatch.setattr(command_handler, "_CONNECTIONS_PER_PAGE", 2)

    async def script(bench):
        for name in "12345":
            await bench.connect(name, "A", "C", 1)
        before = await bench.reading()
        await bench.restart("A", "damaged")
        await asyncio.sleep(1)
        return before, await bench.reading()

    before, after = by_hand(RING, script)
    assert after == before
    assert len(after.connections) == 5


@pytest.mark.parametrize("store", ["kept", "damaged"])
def test_a_node_whose_clock_went_back_is_heard_again(monkeypatch, store):
    class BehindTheTimes(sim_lab.Node):
        def __init__(self, spec, scheme, index, now, stored, log):
            super().__init__(spec, scheme, index, now - 60, stored, log)

    async def script(bench):
        await bench.connect("old", "B", "C", 2)
        monkeypatch.setattr(sim_lab, "Node", BehindTheTimes)
        await bench.restart("B", store)
        return await bench.connect("new", "B", "C", 2), await bench.reading()

    answer, reading = by_hand(RING, script)
    assert isinstance(answer, Accepted)
    assert len(reading.connections) == 2


def test_a_long_silence_ends_no_connection_and_new_paths_go_round_it():
    async def script(bench):
        await bench.connect("old", "A", "C", 2)
        bench.lab.cut_off(bench.topology.node("B"))
        await asyncio.sleep(600)
        answer = await bench.connect("new", "A", "C", 2)
        bench.lab.let_back(bench.topology.node("B"))
        await asyncio.sleep(3)
        return answer, await bench.reading()

    answer, reading = by_hand(MESH, script)
    assert MESH.node_names(answer.state.active) == list("ADEC")
    assert MESH.node_names(reading.connections[0, "old"].active) == list("ABC")
    assert reading.arcs[2].active == to_quanta(2)


def test_a_request_through_a_dead_node_is_blocked_in_time_and_undone_later():
    async def script(bench):
        bench.lab.crash(bench.topology.node("E"))
        started = bench.lab.agenda.now
        answer = await bench.connect("c", "A", "C", 2)
        took_s = bench.lab.agenda.now - started
        bench.lab.restart(bench.topology.node("E"))
        await asyncio.sleep(3)
        return answer, took_s, await bench.reading()

    answer, took_s, reading = by_hand(RING, script)
    assert isinstance(answer, Blocked)
    assert answer.reason == "signalling got no answer within 5 s"
    assert took_s < 5.1
    assert is_empty(reading)


def test_orphans_expire_when_their_ingress_has_forgotten_them():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.restart("ABD", "damaged")
        await asyncio.sleep(4)
        return await bench.reading()

    reading = by_hand(RING, script)
    assert is_empty(reading)
    assert sum(counters["orphans_expired"] for counters in reading.counters.values()) > 0


def test_a_node_with_no_store_admits_nothing_until_every_neighbour_has_answered():
    async def script(bench):
        bench.lab.cut_off(bench.topology.node("D"))
        await bench.restart("A", "damaged")
        return await bench.connect("c", "A", "B", 1), bench.node("A").transit.reservations

    assert by_hand(RING, script) == (None, {})
