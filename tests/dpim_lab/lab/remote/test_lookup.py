"""What `connect` and `release` read before they ask, and how long they take, on virtual time."""

import asyncio
from itertools import count

import pytest

from controller_shared.client.reading import books_of
from controller_shared.errors import InputError, LabError
from controller_shared.protocol.commands import Books, Connect, Query
from dpim_lab.lab.remote.actions import connect, release
from tests.support.simulated import by_hand, network

RING = network("A-B B-C C-D D-A")


def sent(bench, kind):
    return [each for *_, envelope in bench.sent for each in envelope.messages if isinstance(each, kind)]


async def fill(bench, names):
    await asyncio.gather(*(bench.connect(name, "A", "B", 1, "unprotected", in_step=False) for name in names))
    bench.sent.clear()


def before_the_second_page(bench, action):
    """Have `action` awaited once, just before the client asks for a later page of books."""
    query = bench.client.query

    async def interrupted(node, cursor=0, timeout_s=None):
        if cursor:
            bench.client.query = query
            await action()
        return await query(node, cursor, timeout_s)

    bench.client.query = interrupted


def test_connect_and_release_read_no_other_connection_and_cause_no_state_message():
    async def script(bench):
        for node in bench.lab.nodes.values():
            node.command_handler.state_wanted = False
        await fill(bench, map(str, range(250)))
        for name in None, "named":
            assert (await connect(bench.client, "C", "D", 1, name))["status"] == "up"
        with pytest.raises(InputError, match="already holds a connection '249'"):
            await connect(bench.client, "C", "D", 1, "249")
        assert (await release(bench.client, "248"))["status"] == "released"
        assert not any(node.command_handler.state_wanted for node in bench.lab.nodes.values())
        return [state.connection for books in sent(bench, Books) for state in books.connections]

    assert by_hand(RING, script) == ["249", "248"]


def test_counted_ids_skip_a_long_run_of_taken_ones_with_few_questions():
    async def script(bench):
        await fill(bench, (f"c{number}" for number in range(1, 251)))
        ids = (f"c{number}" for number in count(1))
        made = [(await connect(bench.client, "C", "D", 1, ids=ids))["id"] for _ in range(2)]
        return made, len(sent(bench, Query))

    made, questions = by_hand(RING, script)
    assert made == ["c251", "c252"]
    assert questions < 40 * len(RING.nodes)


@pytest.mark.parametrize("when", ["before", "once it is asked"])
@pytest.mark.parametrize("stopped", ["A", "B"], ids=["ingress", "transit"])
def test_a_request_is_answered_within_8_s_whichever_node_stops(stopped, when):
    async def script(bench):
        await bench.connect("c1", "D", "C", 1, "unprotected")

        def stop_when_asked(channel, sender, receiver, envelope):
            if isinstance(envelope.messages[0], Connect):
                bench.lab.intercept = lambda *_: False
                bench.crash(stopped)
            return False

        if when == "before":
            bench.crash(stopped)
        else:
            bench.lab.intercept = stop_when_asked
        began = bench.client.clock()
        answer = await connect(bench.client, "A", "C", 1, ids=iter(["c1", "c2"]))
        return answer["id"], answer["status"], bench.client.clock() - began

    name, status, took_s = by_hand(RING, script)
    assert (name, status) == ("c2", "blocked")
    assert took_s < 7.5


def test_a_lab_in_which_no_node_answers_is_not_ready():
    async def script(bench):
        bench.crash("ABCD")
        with pytest.raises(LabError, match="no node answers"):
            await connect(bench.client, "A", "C", 1)

    by_hand(RING, script)


@pytest.mark.parametrize("name", ["", "x" * 300, "\udcff"])
def test_releasing_what_no_message_could_name_is_an_unknown_connection(name):
    with pytest.raises(InputError, match="nknown connection"):
        by_hand(RING, lambda bench: release(bench.client, name))


def test_a_reading_starts_over_when_the_node_restarts_between_two_pages():
    async def script(bench):
        await fill(bench, map(str, range(250)))

        async def release_and_restart():
            await bench.release("0", "A")
            await bench.restart("A")

        before_the_second_page(bench, release_and_restart)
        return [state.connection for state in (await books_of(bench.client, 0)).connections]

    assert sorted(map(int, by_hand(RING, script))) == list(range(1, 250))


def test_release_finds_its_connection_while_another_client_releases_an_earlier_one():
    async def script(bench):
        await fill(bench, map(str, range(250)))
        racing = [bench.release(str(number), "A") for number in range(5)]
        *_, answer = await asyncio.gather(*racing, release(bench.client, "200"))
        return answer["status"], (await bench.client.look_up(0, "200")).connections

    assert by_hand(RING, script) == ("released", ())


def test_a_release_between_two_pages_makes_a_reading_skip_nobody():
    async def script(bench):
        await fill(bench, map(str, range(250)))
        before_the_second_page(bench, lambda: bench.release("0", "A"))
        return {state.connection for state in (await books_of(bench.client, 0)).connections}

    assert by_hand(RING, script) >= set(map(str, range(1, 250)))
