"""Restarts from the store, alone and together, with stores that are kept, stale or damaged."""

import asyncio
from itertools import combinations

import pytest

from controller_shared.protocol.commands import Accepted
from tests.support.simulated import ask, by_hand, cut, network, replay

RING = network("A-B B-C A-D D-E E-C", capacity=10)


def books(reading):
    return reading.connections, reading.arcs


def test_a_reboot_of_every_controller_loses_nothing_and_a_cut_is_then_restored():
    requests = [ask("1", "A", "C", 2), ask("2", "B", "D", 3, time=0.5)]
    sim = {"crashes": [{"nodes": RING.nodes, "at_s": 2, "for_s": 2}]}
    result = replay(RING, requests, [cut(20, "A-B")], pace=1, sim=sim)
    assert [row["status"] for row in result["connections"].values()] == ["up", "up"]
    assert result["failures"][0]["restored"] == ["1", "2"]
    assert result["failures"][0]["restoration_ms"]["worst"] < 5


@pytest.mark.parametrize("after_ms", [0.7, 1.2, 1.7, 2.2, 2.7, 3.2, 3.7, 4.2])
@pytest.mark.parametrize("victims", ["ABCDE", "AB", "AD", "CE"])
def test_neighbours_killed_together_in_mid_set_up_end_with_it_whole(victims, after_ms):
    async def script(bench):
        setting_up = asyncio.create_task(bench.connect("c", "A", "C", 3))
        await asyncio.sleep(after_ms / 1000)
        await bench.restart(victims)
        answer = await setting_up
        await asyncio.sleep(2)
        return answer, await bench.reading()

    answer, reading = by_hand(RING, script)
    assert isinstance(answer, Accepted)
    assert list(reading.connections) == [(0, "c")]
    assert sum(arc.active + arc.backup for arc in reading.arcs) == 5 * 3_000_000


def test_a_torn_write_takes_its_messages_with_it():
    async def script(bench):
        setting_up = asyncio.create_task(bench.connect("c", "A", "C", 3))
        await asyncio.sleep(0.0007)
        written = len(bench.lab.disks[0].read().lsps)
        bench.crash("A")
        await asyncio.sleep(0.1)
        setting_up.cancel()
        return written, bench.lab.disks[0].read().lsps, bench.node("B").transit.reservations

    assert by_hand(RING, script) == (2, {}, {})


def test_a_store_holds_only_the_lsps_that_cross_its_node():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        return [len(disk.read().lsps) for disk in bench.lab.disks]

    assert by_hand(RING, script) == [2, 1, 2, 1, 1]


@pytest.mark.parametrize("stale", "ABCDE")
@pytest.mark.parametrize("others", ["stay up", "restart too", "come late"])
def test_a_stale_store_brings_no_released_connection_back(stale, others):
    async def script(bench):
        await bench.connect("kept", "A", "C", 2)
        before = await bench.reading()
        await bench.connect("released", "A", "C", 3)
        await asyncio.sleep(4)
        await bench.release("released", "A")
        await asyncio.sleep(0.1)
        rest = {"stay up": "", "restart too": "ABCDE", "come late": "B"}[others].replace(stale, "")
        bench.crash(rest)
        await bench.restart(stale, "stale")
        assert any(
            record.lsp.connection == "released"
            for record in bench.lab.disks["ABCDE".index(stale)].read().lsps.values()
        )
        await asyncio.sleep(8 if others == "come late" else 0)
        bench.revive(rest)
        await asyncio.sleep(3)
        return before, await bench.reading()

    before, after = by_hand(RING, script)
    assert books(after) == books(before)


@pytest.mark.parametrize("store", ["stale", "unflushed", "damaged"])
@pytest.mark.parametrize("victim", "ABCDE")
def test_what_one_store_lacks_comes_from_the_neighbours_though_all_restart(victim, store):
    async def script(bench):
        await asyncio.sleep(4)
        await bench.connect("c", "A", "C", 3)
        before = await bench.reading()
        bench.crash("ABCDE".replace(victim, ""))
        bench.crash(victim, store)
        bench.revive("ABCDE")
        await asyncio.sleep(3)
        return before, await bench.reading()

    before, after = by_hand(RING, script)
    assert books(after) == books(before)


@pytest.mark.parametrize("victims", [*map("".join, combinations("ABCDE", 4)), "ABCDE"])
def test_a_power_cut_keeps_what_is_a_second_old_and_every_release(victims):
    async def script(bench):
        await bench.connect("kept", "A", "C", 2)
        before = await bench.reading()
        await bench.connect("released", "A", "C", 3)
        await asyncio.sleep(1.1)
        await bench.release("released", "A")
        await bench.restart(victims, "unflushed")
        await asyncio.sleep(3)
        return before, await bench.reading()

    before, after = by_hand(RING, script)
    assert books(after) == books(before)


def test_a_node_with_a_store_serves_without_a_neighbour_that_stays_away():
    crashes = [{"nodes": ["Z"], "at_s": 1, "for_s": 60}, {"nodes": ["C"], "at_s": 2, "for_s": 1}]
    result = replay(
        network("A-B A-C C-B C-Z"),
        [ask("c", "A", "B", 1)],
        [cut(10, "A-B")],
        pace=1,
        sim={"crashes": crashes},
    )
    assert result["failures"][0]["restoration_ms"]["worst"] < 5
