"""When an ingress looks for new backups."""

import asyncio

import pytest

from tests.support.simulated import by_hand, cut, mend, network

LADDER = "A-B A-C C-B A-D D-E E-B"


async def seconds_until(bench, words, limit_s=3):
    """Return how long it takes, to the next 5 ms, until a line of the transcript ends in some words."""
    start = bench.lab.agenda.now
    while not any(line.endswith(words) for line in await bench.transcript(0.005)):
        assert bench.lab.agenda.now < start + limit_s
    return bench.lab.agenda.now - start


@pytest.mark.parametrize(("source", "target"), ["AZ", "ZA"])
def test_the_first_round_comes_one_interval_after_the_backup_is_lost_whichever_the_node(source, target):
    async def script(bench):
        await bench.connect("c", source, target, 1)
        await bench.fault(cut(0, "C-Z"))
        await seconds_until(bench, "Changed c on active")
        return await seconds_until(bench, "Signal c backup")

    topology = network(LADDER.replace("B", "Z"), 10)
    assert by_hand(topology, script, timers={"upkeep_s": 1}) == pytest.approx(1, abs=0.01)


def test_further_news_of_a_connection_does_not_put_its_new_backup_off():
    async def flap(bench):
        while True:
            for fault in cut(0, "A-C"), mend(0, "A-C"):
                await asyncio.sleep(0.15)
                await bench.fault(fault)

    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        await bench.transcript()
        await bench.fault(cut(0, "C-B"))
        flapping = asyncio.create_task(flap(bench))
        waited_s = await seconds_until(bench, "Signal c backup")
        flapping.cancel()
        return waited_s

    assert by_hand(network(LADDER, 10), script, timers={"upkeep_s": 1}) < 1.2


def test_many_connections_that_can_get_no_backup_do_not_hold_up_one_that_can():
    async def script(bench):
        for number in range(60):
            await bench.connect(str(number), "A", "B", 1)
        await bench.connect("small", "A", "B", 0.5)
        await bench.transcript()
        await bench.fault(cut(0, "C-B"))
        return await seconds_until(bench, "Signal small backup")

    assert by_hand(network("A-B A-C C-B A-D:0.5 D-E E-B"), script) < 0.4


def test_an_ingress_asks_for_a_turn_only_while_a_connection_needs_one():
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        asked = [(await bench.client.settle(0)).needs_mending]
        for fault in cut(0, "C-B"), mend(0, "C-B"):
            await bench.fault(fault)
            await asyncio.sleep(0.3)
            asked.append((await bench.client.settle(0)).needs_mending)
        return asked

    assert by_hand(network("A-B A-C C-B", 10), script) == [False, True, False]
