"""The bytes of every kind of message. Programs outside the project read them, so they must not change."""

import pytest

from controller_shared.network.service import Service
from controller_shared.protocol import commands as c
from controller_shared.protocol import signalling as s
from controller_shared.protocol.adverts import ArcAdvert, RiskAdvert
from controller_shared.protocol.codec import KINDS, Decoder, Envelope, encode
from controller_shared.protocol.forwarding import ConnectionKey, CrossConnect, Port
from controller_shared.protocol.refusal_codes import RefusalCode
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.table_log import Milestone, TimedEntry, TimedMilestone
from tests.support.messages import TOPOLOGY

LSP = s.Lsp(9, "c", 7, Service.PROTECTED, 3_000_000, True, (5, 3), (0,), 4)
ARCS = (ArcAdvert(0, 8, 7_000_000, 2, 1, 6, {}), ArcAdvert(2, 9, -1, 0, 0, 0, {}))
RISKS = (RiskAdvert(1, 8, 5),)
MARKS, RECEIPT = (s.Mark(1, 2, 8, True),), c.Receipt(7, 1, 2)
STATE = c.ConnectionState("c", 7, Service.DEDICATED, 3, (0,), (5, 3), True, False, True, 4, 5, 1.5)

HEADER = "9401050691"  # version 1, epoch 5, sequence 6, one message
KEY_OF_C = ConnectionKey(0, "c")
PINNED = [
    (s.Signal(LSP, 10, 11), "9200939909a16307a970726f746563746564ce002dc6c0c39205039100040a0b"),
    (s.Tear((0, 9), 10), "9201929200090a"),
    (
        s.Ack((0, 9), 10, s.AckVerdict.NO_ROOM, 3, ARCS, RISKS),
        "9202969200090a020392960008ce006acfc0020106930209ff9193010805",
    ),
    (s.Probe(9, (0, 2), 8), "9203930992000208"),
    (s.Gathered(s.Probe(9, (0,)), (3, 5), (1, 2)), "9204939309910000920305920102"),
    (s.Notice(9, ARCS, (7,), (8,)), "9205940992960008ce006acfc0020106930209ff91079108"),
    (s.Noted(9), "92069109"),
    (s.Hello(77, MARKS), "9207924d9194010208c3"),
    (s.Doubt(((0, 9),)), "92089191920009"),
    (s.Disown(((1, 8),)), "92099191920108"),
    (s.Recover((0, 9)), "920a91920009"),
    (
        s.Recovery(5, (0, 8), (s.LspRecord(LSP, 12, False, 11),), True, MARKS, 4, 3),
        "920b970592000891949909a16307a970726f746563746564ce002dc6c0c39205039100040cc20bc39194010208c30403",
    ),
    (s.Advert(ARCS, RISKS), "920c9292960008ce006acfc0020106930209ff9193010805"),
    (s.Refresh(ARCS, RISKS, True), "920d9392960008ce006acfc0020106930209ff9193010805c3"),
    (
        c.Connect(1, "c", 2, 3_000_000, Service.PREEMPTIBLE, 1.5, ((1, 8),)),
        "920e9701a16302ce002dc6c0ab707265656d707469626c65cb3ff800000000000091920108",
    ),
    (c.Release(1, "c", True), "920f9301a163c3"),
    (c.Inject(1, MARKS), "921092019194010208c3"),
    (c.Settle(1, True, False, True, ((1, 8),)), "92119501c3c2c391920108"),
    (c.Query(1, 200), "92129201ccc8"),
    (
        c.Accepted(RECEIPT, STATE),
        "921392930701029ca16307a9646564696361746564039100920503c3c2c30405cb3ff8000000000000",
    ),
    (c.Blocked(RECEIPT, "c", "why", True), "92149493070102a163a3776879c3"),
    (c.Released(RECEIPT, "c"), "92159293070102a163"),
    (c.Injected(RECEIPT, (1,)), "921692930701029101"),
    (c.Settled(RECEIPT, 3, True), "9217939307010203c3"),
    (
        c.Books(
            RECEIPT, 9, (c.ArcBooks(0, 1, 2, 3, 4, True, 5, 6),), (STATE,), 0, False, (("stale", 1),), ""
        ),
        "921898930701020991980001020304c30506919ca16307a9646564696361746564039100920503c3c2c30405cb3ff8000000"
        "00000000c29192a57374616c6501a0",
    ),
    (c.Changed(STATE), "9219919ca16307a9646564696361746564039100920503c3c2c30405cb3ff8000000000000"),
    (c.Lost("c", "why"), "921a92a163a3776879"),
    (c.Alive(True), "921b91c3"),
    (c.Failed("why"), "921c91a3776879"),
    (c.ReadTable(1, 2, 3), "921d93010203"),
    (
        c.TablePage(
            RECEIPT,
            4,
            5,
            6,
            (TimedEntry(1, CrossConnect(KEY_OF_C, Port(0, 16), (Port(1, 17),)), 4, 0),),
            (TimedMilestone(KEY_OF_C, Milestone.QUEUED, 5, 9),),
            MARKS,
            2,
            False,
        ),
        "921e9993070102040506919401949200a1639200109192011100040091949200a1630505099194010208c302c2",
    ),
]


@pytest.mark.parametrize(("message", "pinned"), PINNED, ids=[type(message).__name__ for message, _ in PINNED])
def test_the_bytes_on_the_wire(message, pinned):
    assert encode(Envelope(5, 6, [message])) == [bytes.fromhex(HEADER + pinned)]
    [decoded] = Decoder(LabSpec(TOPOLOGY).risks).decode(bytes.fromhex(HEADER + pinned)).messages
    assert (type(decoded), decoded) == (type(message), message)


def test_every_kind_is_pinned():
    assert [type(message) for message, _ in PINNED] == list(KINDS)


def test_a_refusals_code_follows_the_released_fields():
    (payload,) = encode(Envelope(0, 0, [c.Blocked(RECEIPT, "c", "why", True, RefusalCode.ID_IN_USE)]))
    assert payload.hex().endswith("92149593070102a163a3776879c308")
