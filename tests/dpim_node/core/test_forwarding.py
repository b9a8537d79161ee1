"""The corners of the forwarding tables and of two-way signalling."""

import asyncio

from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import Accepted, Blocked
from controller_shared.routing.scheme import Demand
from tests.support.simulated import by_hand, cut, mend, network


async def connect_both_ways(bench, name, source, target, bandwidth, service="protected"):
    ends = map(bench.topology.node, (source, target))
    demand = Demand(*ends, to_quanta(bandwidth), bidirectional=True)
    return await bench.client.connect(name, demand, Service(service), in_step=False)


def table(bench, node):
    return list(bench.node(node).transit.forwarding.table.values())


def link_sent_on(bench, node):
    (entry,) = (each for each in table(bench, node) if each.incoming is None)
    return bench.topology.links[entry.outgoing[0].link].id


def test_the_ingress_does_not_send_on_a_backup_that_it_called_off_until_the_hops_have_switched_it_on_again():
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        await bench.fault(cut(0, "A-B"))
        await asyncio.sleep(0.1)
        bench.drop = lambda line: line.startswith("C > A: Ack")
        await bench.fault(mend(0, "A-B"))
        await asyncio.sleep(0.5)
        await bench.fault(cut(0, "A-B"))
        await asyncio.sleep(0.1)
        unanswered, bench.drop = link_sent_on(bench, "A"), lambda line: False
        await asyncio.sleep(1)
        return unanswered, link_sent_on(bench, "A")

    assert by_hand(network("A-B A-C C-B"), script) == ("A-B", "A-C")


def test_a_node_keeps_its_table_when_its_neighbour_restarts_with_it_and_has_no_store():
    async def script(bench):
        await bench.connect("c", "A", "C", 1, service="unprotected")
        before = table(bench, "B")
        bench.drop = lambda line: "Signal" in line
        bench.crash("B")
        bench.crash("C", "damaged")
        bench.revive("BC")
        await asyncio.sleep(2)
        return before, table(bench, "B")

    before, after = by_hand(network("A-B B-C"), script)
    assert after == before != []


def test_a_label_that_was_freed_before_a_restart_is_not_the_next_to_be_given_out():
    async def script(bench):
        await bench.connect("old", "A", "B", 1, service="unprotected")
        (old,) = table(bench, "B")
        await bench.release("old", "A")
        await bench.restart("B")
        await asyncio.sleep(1)
        await bench.connect("new", "A", "B", 1, service="unprotected")
        (new,) = table(bench, "B")
        return old.incoming, new.incoming

    old, new = by_hand(network("A-B"), script)
    assert old.link == new.link
    assert old.label != new.label


def test_a_two_way_backup_that_has_no_room_on_the_way_back_stays_down():
    async def script(bench):
        await bench.connect("first", "D", "E", 10)
        await connect_both_ways(bench, "second", "A", "B", 10)
        for link in "D-E", "A-B":
            await bench.fault(cut(0, link))
            await asyncio.sleep(1)
        return (await bench.state("first", "D")).up, (await bench.state("second", "A")).up

    assert by_hand(network("A-B A-P P-Q Q-B D-E D-Q P-E", capacity=10), script) == (True, False)


def test_of_two_set_ups_that_meet_head_on_the_later_ingress_wins():
    async def script(bench):
        racing = (connect_both_ways(bench, a, a, b, 10, "unprotected") for a, b in ("AD", "DA"))
        return [type(answer) for answer in await asyncio.gather(*racing)]

    assert by_hand(network("A-B B-C C-D", capacity=10), script) == [Blocked, Accepted]


def test_preemptible_traffic_whose_pool_has_shrunk_survives_a_restart():
    async def script(bench):
        await bench.connect("gold", "A", "C", 5)
        await bench.connect("cheap", "A", "B", 5, service="preemptible")
        await bench.release("gold", "A")
        before = table(bench, "A")
        await bench.restart("A")
        await asyncio.sleep(1)
        return before, table(bench, "A"), (await bench.state("cheap", "A")).up

    before, after, up = by_hand(network("A-B B-C A-C", capacity=10), script)
    assert up
    assert after == before != []


def test_waiting_traffic_that_is_preempted_is_cut_off_if_its_ingress_does_not_move_it():
    async def script(bench):
        await bench.connect("waiting", "A", "B", 10)
        await bench.connect("hit", "D", "E", 10)
        await bench.fault(cut(0, "A-B"))
        await asyncio.sleep(0.1)
        await bench.fault(mend(0, "A-B"))
        await asyncio.sleep(0.1)
        bench.crash("A")
        await bench.fault(cut(0, "D-E"))
        connected = []
        for pause_s in 0.1, 2:
            await asyncio.sleep(pause_s)
            connected.append(sorted(each.connection.id for each in table(bench, "P")))
        return connected

    topology = network("A-B A-P P-Q Q-B D-E D-P Q-E", capacity=10)
    assert by_hand(topology, script, timers={"wait_to_restore_s": 60}) == [["hit", "waiting"], ["hit"]]
