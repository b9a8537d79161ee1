import json

from hypothesis import given

from controller_shared.network.service import Service
from controller_shared.protocol.adverts import ArcAdvert, RiskAdvert
from controller_shared.protocol.describe import describe_message
from controller_shared.protocol.signalling import Ack, AckVerdict, Hello, Lsp, Mark, Signal, Tear
from controller_shared.protocol.spec import LabSpec
from dpim_lab.views.event_lines import as_line
from tests.support.messages import MESSAGES, TOPOLOGY

SPEC = LabSpec(TOPOLOGY)  # the triangle A-B, B-C, C-A


def test_a_signal_and_its_tear_name_the_same_lsp():
    lsp = Lsp(77, "video", 5, Service.PROTECTED, 2_500_000, is_backup=True, path=(1, 5), other_path=(2,))
    described = describe_message(SPEC, Signal(lsp, 1, 0))["leg"]
    assert (described["path"], described["mate"]) == (["B", "A", "C"], ["B", "C"])
    assert (described["bandwidth"], described["service"]) == (2.5, "protected")
    assert described["key"] == describe_message(SPEC, Tear((1, 77), 2))["key"] == ["B", 77]


def test_a_refusal_names_its_arc_and_gives_scalars_in_units():
    arcs = (ArcAdvert(2, 9, 1_500_000, 3_000_000, 0, 0, {}), ArcAdvert(3, 9, -1, 0, 0, 8, {}))
    risks = (RiskAdvert(1, 9, 4_000_000),)
    ack = describe_message(SPEC, Ack((0, 1), 1, AckVerdict.NOT_BOOKED, 2, arcs, risks))
    assert (ack["type"], ack["verdict"], ack["refused_at"]) == ("Ack", "not_booked", "B>C")
    assert [[arc[key] for key in ("arc", "residual", "shared", "usable", "down")] for arc in ack["arcs"]] == [
        ["B>C", 1.5, 3, True, False],
        ["C>B", 0, 0, False, True],
    ]
    assert ack["risks"] == [{"risk": f"link {TOPOLOGY.links[1].id}", "stamp": 9, "peak": 4}]


def test_a_mark_names_its_link_and_cause():
    [mark] = describe_message(SPEC, Hello(0, (Mark(1, 3, 9, down=True),)))["marks"]
    assert mark == {"link": TOPOLOGY.links[1].id, "cause": "node C", "stamp": 9, "down": True}


@given(MESSAGES)
def test_whatever_the_decoder_lets_through_becomes_plain_json_and_a_line(message):
    described = describe_message(SPEC, message)
    assert json.loads(json.dumps(described, allow_nan=False)) == described
    event = {"time": 0, "channel": "to", "from": "A", "to": "B", "connections": []}
    assert type(message).__name__ in as_line(event | {"type": described.pop("type"), "message": described})
