"""What a node does when a cut hits more connections than it can switch in one step."""

import asyncio

import pytest

from controller_shared.protocol.signalling import Notice, Signal
from controller_shared.protocol.topics import Channel
from tests.support.simulated import by_hand, cut, network

TRIANGLE = "A-C A-B B-C"
MANY = 600


async def connect_many(bench, count=MANY, source="A", target="C", prefix="", **options):
    for number in range(count):
        await bench.connect(f"{prefix}{number}", source, target, 1, **options)


def serve_slowly(bench, name, each_s):
    """Make a node need `each_s` for every signalling message, one at a time, as a busy process does."""
    lab, node = bench.lab, bench.node(name)
    receive, free_at = node.receive, 0.0

    def serve(*arguments):
        receive(lab.agenda.wall_clock(), *arguments)
        lab._after_input(node.context.me, node)

    def queue(now, channel, sender, envelope, size):
        nonlocal free_at
        if channel is not Channel.SIGNAL:
            return receive(now, channel, sender, envelope, size)
        for place, message in enumerate(envelope.messages):
            free_at = max(free_at, lab.agenda.now) + each_s
            single = envelope._replace(sequence=envelope.sequence + place, messages=[message])
            lab.agenda.at(free_at, serve, channel, sender, single, size)
        return None

    node.receive = queue


def sent(bench, kind):
    return [each for *_, envelope in bench.sent for each in envelope.messages if isinstance(each, kind)]


def test_a_busy_hop_is_sent_each_activation_once_and_no_backup_is_given_up():
    """The egress needs 12 s for its queue, which is far longer than the retransmission interval and the time-out."""

    async def script(bench):
        await connect_many(bench)
        before = await bench.reading()
        serve_slowly(bench, "C", 0.02)
        await bench.fault(cut(0, "A-C"))
        await asyncio.sleep(15)
        return before, await bench.reading()

    before, after = by_hand(network(f"{TRIANGLE} A-D D-E E-C"), script, timers={"hello_s": 60})
    assert [state.on_backup for state in after.connections.values()] == [True] * MANY
    counted = after.counted_since(before)
    assert (counted["timeouts"], counted["backups_replaced"]) == (0, 0)
    assert counted["retransmissions"] < MANY / 4


@pytest.mark.parametrize("lost", ["0", "300", str(MANY - 1)])
def test_an_activation_that_is_lost_among_many_is_repeated(lost):
    async def script(bench):
        await connect_many(bench)
        unlucky = {f"B > C: Signal {lost} backup carry"}
        bench.drop = lambda line: line in unlucky and not unlucky.clear()
        await bench.fault(cut(0, "A-C"))
        await asyncio.sleep(1)
        assert not unlucky
        return await bench.reading()

    states = by_hand(network(TRIANGLE), script).connections.values()
    assert [state.on_backup for state in states] == [True] * MANY


def test_a_dead_path_gets_one_repeat_at_a_time_and_its_backups_are_replaced():
    async def script(bench):
        await connect_many(bench)
        bench.crash("B")
        await bench.fault(cut(0, "A-C"))
        await asyncio.sleep(3)
        repeats = bench.node("A").context.counters["retransmissions"]
        await asyncio.sleep(10)
        return repeats, [each.describe() for each in bench.node("A").ingress.connections.values()]

    repeats, states = by_hand(network(f"{TRIANGLE} A-D D-E E-C"), script, timers={"hello_s": 60})
    assert repeats < MANY / 2
    assert [state.on_backup for state in states] == [True] * MANY


def test_each_of_many_preempted_connections_is_named_to_its_ingress_once():
    async def script(bench):
        await connect_many(bench)
        await connect_many(bench, source="B", prefix="cheap ", service="preemptible")
        bench.sent.clear()
        await bench.fault(cut(0, "A-C"))
        await asyncio.sleep(0.2)
        activations = [each for each in sent(bench, Signal) if each.lsp.is_backup]
        return len(activations), await bench.reading()

    activations, reading = by_hand(network(TRIANGLE), script)
    assert activations == 2 * MANY
    assert all(state.up != state.connection.startswith("cheap") for state in reading.connections.values())


def test_a_distant_ingress_gets_few_notices_for_many_preempted_connections():
    async def script(bench):
        await connect_many(bench)
        await connect_many(bench, target="C", prefix="cheap ", service="preemptible")
        bench.sent.clear()
        await bench.fault(cut(0, "A-C"))
        await asyncio.sleep(0.2)
        return sent(bench, Notice)

    notices = by_hand(network(TRIANGLE), script)
    named = [serial for notice in notices for serial in notice.recheck]
    assert len(named) == len(set(named)) == MANY
    assert len(notices) < 20


def test_a_release_between_two_pages_of_the_books_hides_no_connection():
    async def script(bench):
        await connect_many(bench, 450)
        connections = bench.node("A").ingress.connections
        first, cursor = connections.page(0, 200)
        for name in "3", "200":
            await bench.release(name, "A")
        second, cursor = connections.page(cursor, 200)
        third, cursor = connections.page(cursor, 200)
        return [each.id for each in (*first, *second, *third)], cursor

    assert by_hand(network(TRIANGLE), script) == ([str(each) for each in range(450) if each != 200], 0)
