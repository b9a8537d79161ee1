"""What a hop does with repeated, crossing and competing messages, and which labels it gives out."""

import asyncio

import pytest

from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import Accepted, Blocked
from controller_shared.protocol.fields import FIRST_LABEL
from controller_shared.protocol.signalling import Ack, AckVerdict, Advert, Signal
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Demand
from tests.support.simulated import ask, by_hand, cut, mend, network, replay, state_of
from tests.support.spectrum import fibres

RING = network("A-B B-C A-D D-E E-C", capacity=10)


def messages(bench, kind, sender=None):
    """Return the messages of one kind that were sent, by any node or by the one that is named."""
    senders = range(len(bench.topology.nodes)) if sender is None else [bench.topology.node(sender)]
    envelopes = (envelope for _, index, _, envelope in bench.sent if index in senders)
    return [each for envelope in envelopes for each in envelope.messages if isinstance(each, kind)]


def connect_both_ways(bench, name, source, target, bandwidth, service="protected"):
    demand = Demand(*map(bench.topology.node, (source, target)), to_quanta(bandwidth), bidirectional=True)
    return bench.client.connect(name, demand, Service(service), in_step=False)


def test_an_envelope_that_arrives_twice_is_acted_on_once():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        node = bench.node("B")
        envelope = [each for _, sender, to, each in bench.sent if (sender, to) == (0, 1)][-1]
        node.receive(bench.lab.agenda.wall_clock(), Channel.SIGNAL, 0, envelope, 0)
        return node.has_output, state_of(bench, "B")["counters"]["stale"]

    assert by_hand(RING, script) == (False, 1)


def test_a_signal_for_an_lsp_that_is_being_torn_down_is_refused():
    async def script(bench):
        await bench.connect("c", "A", "C", 3, "unprotected")
        bench.crash("C")
        release = asyncio.create_task(bench.release("c", "A"))
        await asyncio.sleep(0.1)
        stamp = bench.node("A").context.stamp()
        again = messages(bench, Signal, "A")[0]._replace(version=stamp)
        bench.node("B").receive(
            bench.lab.agenda.wall_clock(), Channel.SIGNAL, 0, Envelope(0, stamp, [again]), 0
        )
        [packet] = bench.node("B").take_output().packets
        release.cancel()
        return stamp, packet.envelope.messages

    version, [ack] = by_hand(RING, script)
    assert (ack.version, ack.verdict, RING.arc_name(ack.refused_at)) == (
        version,
        AckVerdict.NOT_BOOKED,
        "B>C",
    )


def test_signalling_a_path_again_changes_nothing_and_so_costs_no_advert():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.transcript()
        await bench.restart("C")
        return await bench.transcript(1)

    lines = by_hand(RING, script)
    assert "B > A: Ack c active" in lines
    assert not [line for line in lines if "Advert" in line]


@pytest.mark.parametrize(("params", "total"), [({}, None), ({"equation": 8}, to_quanta(3 * 3))])
def test_the_sum_of_a_profile_is_advertised_only_for_a_scheme_that_uses_it(params, total):
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        return {risk.total for advert in messages(bench, Advert) for risk in advert.risks}

    assert by_hand(RING, script, params=params) == {total}


def test_a_hop_gives_its_labels_out_in_turn_and_does_not_reuse_a_freed_one_at_once():
    async def script(bench):
        for name in "123":
            await bench.connect(name, "A", "B", 1, "unprotected")
            await bench.release(name, "A")
        return [ack.label for ack in messages(bench, Ack, "B") if ack.label]

    assert by_hand(RING, script) == [FIRST_LABEL, FIRST_LABEL + 1, FIRST_LABEL + 2]


@pytest.mark.parametrize("two_way", [False, True])
def test_only_a_two_way_connection_tells_its_egress_to_send_on_the_active_path_again(two_way):
    async def script(bench):
        await (connect_both_ways(bench, "c", "A", "C", 3) if two_way else bench.connect("c", "A", "C", 3))
        for fault in cut(0, "B-C"), mend(0, "B-C"):
            await bench.fault(fault)
            await asyncio.sleep(1)
        return {signal.lsp.is_backup for signal in messages(bench, Signal) if signal.select}

    assert by_hand(RING, script) == ({False} if two_way else set())


def test_of_two_set_ups_that_meet_head_on_the_one_from_the_higher_node_wins_at_its_first_try():
    async def script(bench):
        both = (connect_both_ways(bench, ends, *ends, 10, "unprotected") for ends in ("AD", "DA"))
        answers = await asyncio.gather(*both)
        return [type(each) for each in answers], state_of(bench, "D")["counters"]

    outcomes, counters = by_hand(network("A-B B-C C-D", 10), script)
    assert outcomes == [Blocked, Accepted]
    assert not {"crankbacks", "retransmissions"} & counters.keys()


@pytest.mark.parametrize("scheme", ["ksp-dpim", "ksp-dpim-plus"])
def test_a_new_backup_may_take_the_only_channel_from_the_backup_that_it_replaces(scheme):
    grid = {"slots": 1, "grid": "fixed", "scheme": scheme}
    result = replay(fibres("A-C A-B B-E E-C B-D D-E"), [ask("x", "A", "C", 1)], [cut(1, "B-E")], **grid)
    assert result["connections"]["x"]["backup"] == list("ABDEC")


def test_a_settled_hop_has_already_told_the_backups_that_lost_their_room():
    async def script(bench):
        await bench.connect("hit", "A", "B", 10)
        await bench.connect("sharer", "C", "D", 10)
        await bench.fault(cut(0, "A-B"))
        await asyncio.sleep(0.01)
        await bench.client.settle(bench.topology.node("X"))
        return (await bench.state("sharer", "C")).protected

    assert not by_hand(network("A-B C-D A-X C-X X-Y Y-B Y-D", 10), script)
