import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.network.service import Service
from controller_shared.protocol import codec
from controller_shared.protocol.codec import KINDS, Decoder, Envelope, MalformedMessageError, encode
from controller_shared.protocol.commands import Connect
from controller_shared.protocol.fields import Constraints
from controller_shared.protocol.signalling import Noted, Tear
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel
from tests.support.messages import MESSAGES, TOPOLOGY
from tests.support.simulated import by_hand

DECODER = Decoder(LabSpec(TOPOLOGY).risks)
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 30)
    | st.floats()
    | st.text(max_size=3)
    | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=12,
)


def decodes_faithfully_or_is_malformed(payload):
    try:
        envelope = DECODER.decode(payload)
    except MalformedMessageError:
        return True
    return DECODER.decode(encode(envelope)[0]) == envelope


@given(st.lists(MESSAGES, max_size=3))
def test_every_message_comes_back_as_it_went(messages):
    [payload] = encode(Envelope(7, 9, messages))
    decoded = DECODER.decode(payload)
    assert decoded == (7, 9, messages)
    assert list(map(type, decoded.messages)) == list(map(type, messages))


@given(st.binary(max_size=60))
def test_any_bytes(payload):
    assert decodes_faithfully_or_is_malformed(payload)


@given(st.integers(-1, len(KINDS)), ANYTHING)
def test_any_fields(tag, fields):
    assert decodes_faithfully_or_is_malformed(msgpack.packb([1, 1, 1, [[tag, fields]]]))


@given(MESSAGES, st.integers(0, 500), st.binary(max_size=2))
def test_any_damage_to_a_good_message(message, place, damage):
    [payload] = encode(Envelope(7, 9, [message]))
    place %= len(payload)
    assert decodes_faithfully_or_is_malformed(payload[:place] + damage + payload[place + 1 :])


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b'{"json": 1}',
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 5000,
        msgpack.packb([2, 1, 1, []]),
        msgpack.packb([1, 1, 1, [[KINDS.index(Tear), [[3, 1], 1]]]]),
        msgpack.packb([1, 1, 1, [[KINDS.index(Noted), [True]]]]),
        msgpack.packb([1, 1, 1, [[KINDS.index(Noted), [1]]] * 400_000]),
    ],
    ids=["empty", "json", "huge array", "deep", "later version", "no such node", "wrong type", "too long"],
)
def test_malformed(payload):
    with pytest.raises(MalformedMessageError):
        DECODER.decode(payload)


def test_a_long_envelope_is_split_in_order(monkeypatch):
    monkeypatch.setattr(codec, "MAX_MESSAGE_BYTES", 40)
    messages = [Noted(number) for number in range(30)]
    parts = [DECODER.decode(payload) for payload in encode(Envelope(1, 100, messages))]
    assert [message for part in parts for message in part.messages] == messages
    assert len(parts) > 1
    assert all(part.sequence == 100 + part.messages[0].number for part in parts)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from([Channel.SIGNAL, Channel.ADVERT, Channel.COMMAND]), MESSAGES), max_size=12
    ),
    st.sampled_from(["dpim-p", "sci-p"]),
)
def test_well_formed_nonsense_never_stops_a_node(nonsense, scheme):
    async def script(bench):
        node = bench.node("B")
        for sequence, (channel, message) in enumerate(nonsense, 1 << 58):
            node.receive(
                bench.lab.agenda.wall_clock(),
                channel,
                0,
                Envelope(node.context.epoch, sequence, [message]),
                0,
            )
            node.take_output()
        return await bench.client.query(1)

    assert by_hand(TOPOLOGY, script, scheme=scheme) is not None


def test_a_request_with_a_limit_that_the_links_cannot_measure_is_malformed():
    def decoded(**limits):
        request = Connect(1, "c", 2, 1, Service.PROTECTED, None, (), Constraints(**limits))
        return DECODER.decode(*encode(Envelope(1, 1, [request]))).messages[0]

    assert decoded(max_hops=5).constraints.max_hops == 5
    with pytest.raises(MalformedMessageError, match="max_km cannot be kept: network has no lengths"):
        decoded(max_km=5)
