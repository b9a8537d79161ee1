"""What a node that starts again has to find out, and what its neighbours do for it."""

import asyncio

import pytest

from controller_shared.protocol.commands import Lost
from controller_shared.protocol.signalling import Recover
from controller_shared.routing.registry import load_scheme
from dpim_node.core.node import Node
from scenarios.lab_spec import lab_spec
from tests.support.simulated import by_hand, cut, network, scenario_of, state_of

RING = network("A-B B-C A-D D-E E-C", capacity=10)


def test_a_node_that_starts_gives_out_nothing_but_a_question_to_each_neighbour():
    output = Node(lab_spec(scenario_of(RING)), load_scheme("dpim-p"), RING.node("A"), now=1).take_output()
    asked = [(RING.nodes[packet.receiver], *map(type, packet.envelope.messages)) for packet in output.packets]
    assert (asked, output.write, output.faults) == ([("B", Recover), ("D", Recover)], None, [])


@pytest.mark.parametrize("store", ["kept", "damaged"])
def test_a_restarted_node_does_not_wait_for_the_next_refresh_to_know_the_network(store):
    async def script(bench):
        await bench.connect("c", "A", "B", 3, "unprotected")
        await asyncio.sleep(0.1)
        before = state_of(bench, "E")["remote"]
        await bench.restart("E", store)
        await asyncio.sleep(0.5)
        return before, state_of(bench, "E")["remote"]

    before, after = by_hand(RING, script)
    assert after == before


def test_the_hop_before_a_restarted_node_has_the_ingress_check_the_path():
    """The restarted node cannot be relied on for that, since it may have forgotten the path."""

    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.transcript()
        bench.drop = lambda line: line == "E > A: Notice"
        await bench.restart("E")
        return await bench.transcript(1)

    assert "A > D: Signal c backup" in by_hand(RING, script)


def test_a_live_path_gets_its_bandwidth_back_before_an_orphan_in_a_stale_store():
    async def script(bench):
        await bench.connect("old", "A", "C", 10, "unprotected")
        await asyncio.sleep(2)
        await bench.release("old", "A")
        await bench.connect("new", "A", "C", 10, "unprotected")
        bench.crash("B", "stale")
        bench.crash("C", "damaged")
        bench.revive("BC")
        await asyncio.sleep(3)
        return [[each["connection"] for each in state_of(bench, name)["reservations"]] for name in "ABC"]

    assert by_hand(network("A-B B-C", 10), script) == [["new"]] * 3


def test_a_neighbour_that_answers_late_can_still_show_that_a_stored_connection_had_ended():
    async def script(bench):
        events = []
        bench.client.on_event = lambda node, event: events.append(event)
        await bench.connect("c", "A", "B", 3, "unprotected")
        await asyncio.sleep(2)
        await bench.release("c", "A")
        bench.crash("B")
        await bench.restart("A", "stale")
        await asyncio.sleep(6)
        bench.revive("B")
        await asyncio.sleep(3)
        return events[-1], (await bench.reading()).connections

    lost = Lost("c", "after a restart, a node on its active path no longer holds it")
    assert by_hand(RING, script) == (lost, {})


@pytest.mark.parametrize("is_cut", [True, False])
def test_the_hop_before_a_silent_node_keeps_telling_of_a_cut_there_and_of_nothing_else(is_cut):
    """An ingress that restarts cannot learn of the cut from an Ack, and here it gets no refresh either."""

    async def script(bench):
        await bench.connect("c", "A", "C", 3, "unprotected")
        bench.crash("C")
        if is_cut:
            fault = asyncio.create_task(bench.fault(cut(0, "B-C")))
            await asyncio.sleep(0.1)
            fault.cancel()
        await asyncio.sleep(6)
        await bench.transcript(0)
        bench.drop = lambda line: "Refresh" in line
        await bench.restart("A")
        return "B > A: Notice" in await bench.transcript(2), (await bench.state("c", "A")).up

    assert by_hand(network("A-B B-C", 10), script) == (is_cut, not is_cut)


def test_an_orphan_is_counted_and_named_in_the_history():
    async def script(bench):
        await bench.connect("c", "A", "B", 3, "unprotected")
        bench.drop = lambda line: "Tear" in line or "Disown" in line
        await bench.release("c", "A")
        bench.drop = lambda line: False
        await asyncio.sleep(2)
        return state_of(bench, "B")

    state = by_hand(RING, script)
    assert (state["reservations"], state["counters"]["orphans_expired"]) == ([], 1)
    assert (state["history"][-1]["subject"], state["history"][-1]["event"]) == ("c", "expired as an orphan")
