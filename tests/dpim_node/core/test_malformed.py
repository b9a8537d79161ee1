"""A message that makes no sense is dropped and counted, and an exception in the core is made known."""

import asyncio

import pytest

from controller_shared.network.service import Service
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.signalling import Advert, Noted, Probe, Signal, Tear
from controller_shared.protocol.topics import Channel
from tests.support.simulated import by_hand, network, state_of

RING = network("A-B B-C A-D D-E E-C", capacity=10)


def changed(signal, **fields):
    return signal._replace(lsp=signal.lsp._replace(**fields))


# Each case makes a message for node B from the Signal that set up the active path A>B>C.
CASES = {
    "an LSP comes from the wrong side, or is not the one held": [
        ("C", lambda signal: signal),
        ("A", lambda signal: changed(signal, bandwidth=1)),
    ],
    "a tear-down comes from the wrong side": [
        ("C", lambda signal: Tear((0, signal.lsp.serial), signal.version))
    ],
    "a probe comes from the wrong side": [("C", lambda signal: Probe(1, signal.lsp.path))],
    "a path is broken, or does not pass this node": [
        ("A", lambda signal: changed(signal, serial=1, path=())),
        ("A", lambda signal: changed(signal, serial=1, path=signal.lsp.path[::-1])),
        ("A", lambda signal: changed(signal, serial=1, path=signal.lsp.other_path)),
    ],
    "the other path is broken": [
        ("A", lambda signal: changed(signal, other_path=signal.lsp.other_path[::-1]))
    ],
    "a backup has nothing to protect": [
        ("A", lambda signal: changed(signal, serial=1, is_backup=True, other_path=())),
        ("A", lambda signal: changed(signal, serial=1, is_backup=True, service=Service.UNPROTECTED)),
    ],
    "Advert is no signalling": [("A", lambda _: Advert((), ()))],
}


def state_after(channel, sender, make):
    """Return B's state before and after it has received one message twice."""

    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await asyncio.sleep(0.1)
        node, before = bench.node("B"), state_of(bench, "B")
        sent = (message for *_, envelope in bench.sent for message in envelope.messages)
        signal = next(each for each in sent if isinstance(each, Signal) and not each.lsp.is_backup)
        for _ in range(2):
            envelope = Envelope(node.context.epoch, node.context.stamp(), [make(signal)])
            node.receive(bench.lab.agenda.wall_clock(), channel, RING.node(sender), envelope, 0)
        assert not node.has_output
        return before, state_of(bench, "B")

    return by_hand(RING, script)


@pytest.mark.parametrize(
    ("channel", "sender", "make", "why"),
    [
        *((Channel.SIGNAL, *case, why) for why, cases in CASES.items() for case in cases),
        (Channel.ADVERT, "A", lambda _: Noted(1), "Noted is no advert"),
        (Channel.COMMAND, "A", lambda signal: signal, "a client sent something that is no command"),
    ],
)
def test_a_malformed_message_changes_nothing_and_the_history_says_why(channel, sender, make, why):
    before, after = state_after(channel, sender, make)
    assert (after["arcs"], after["reservations"]) == (before["arcs"], before["reservations"])
    assert after["counters"]["malformed"] == 2
    assert (after["history"][-1]["subject"], after["history"][-1]["event"]) == (
        "a malformed message",
        f"dropped: {why}",
    )


def test_the_first_exception_stays_in_the_state_and_reaches_every_client():
    async def script(bench):
        for error in KeyError("first"), ValueError("second"):
            bench.node("B").note_error(error)
        bench.node("B").take_output()  # these reports are lost
        await bench.client.query(RING.node("B"))
        return state_of(bench, "B"), bench.client.errors

    state, errors = by_hand(RING, script)
    assert (state["error"], state["counters"]["errors"]) == ("KeyError: 'first'", 2)
    assert (state["history"][-1]["subject"], state["history"][-1]["event"]) == (
        "this node",
        "failed: ValueError",
    )
    assert "KeyError: 'first'" in errors[RING.node("B")]
