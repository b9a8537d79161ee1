"""The observer, handed a real lab's retained messages in other orders, and messages that no node would send."""

import json
import zlib
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.mqtt.broker import Broker
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.protocol.codec import Envelope, encode
from controller_shared.protocol.commands import (
    Accepted,
    Blocked,
    Changed,
    Connect,
    ConnectionState,
    Inject,
    Receipt,
    Release,
    Released,
)
from controller_shared.protocol.signalling import Lsp, Mark, Notice, Probe, Signal
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.remote.actions import connect
from dpim_lab.views.live.observing.connections import MAX_OTHERS
from dpim_lab.views.live.observing.incidents import MAX_INCIDENTS
from dpim_lab.views.live.observing.ladders import MAX_LADDERS, MAX_RUNGS
from dpim_lab.views.live.observing.observer import LiveObserver
from dpim_lab.views.live.observing.tally import MAX_SAMPLES
from dpim_lab.views.page.shapes import describe_network
from tests.support.labs import retained, until

TOPICS = Topics("default")
STATE, STATUS, SPEC, REPORT = (
    TOPICS.of_node(channel, "A") for channel in (Channel.STATE, Channel.STATUS, Channel.SPEC, Channel.REPORT)
)
COMMAND, SIGNAL = TOPICS.command(7, "A"), TOPICS.signal("A", "B")
LATER = 1 << 59


@pytest.fixture(scope="module")
def stored(module_ring):
    """What the broker holds of the ring, with the connection x from A to C."""
    module_ring.ask(connect, "A", "C", 2, "x")

    def settled():
        found = retained(module_ring.url)
        states = [json.loads(payload) for topic, payload in found.items() if topic.endswith("/state")]
        whole = len(states) == 5 and sum(arc["backup"] for state in states for arc in state["arcs"]) == 4
        return whole and json.loads(found[STATE])["connections"] and found

    return until(settled)


def observing(messages):
    observer = LiveObserver(
        Broker("127.0.0.1", 1), "default"
    )  # never connected: the tests hand it its messages
    for topic, payload in messages:
        observer.on_message(topic, payload, retained=True)
    return observer


def tell(observer, topic, *messages, stamp=LATER):
    observer.on_message(topic, encode(Envelope(1, stamp, messages))[0], retained=False)


def request(ticket, name, duration=None):
    return Connect(ticket, name, 1, to_quanta(2), Service.PROTECTED, duration, ())


def accepted(ticket, name, active=(0,)):
    state = ConnectionState(name, 7, Service.PROTECTED, to_quanta(2), active, (), True, False, False, 0)
    return Accepted(Receipt(7, ticket), state)


def statuses(observer):
    return {each["id"]: each["status"] for each in observer.to_json()["connections"]}


def everything(observer):
    """All that the server might be asked for, as strict JSON."""
    observed = observer.observed
    details = observed and [
        observed.node_json(0),
        *(observed.ladders.to_json(key) for key, _ in observed.connections.items()),
    ]
    return json.dumps([observer.to_json(), details], allow_nan=False)


@settings(max_examples=30)
@given(st.data())
def test_the_order_of_retained_messages_does_not_matter(stored, data):
    frame = observing(data.draw(st.permutations(sorted(stored.items())))).to_json()
    assert (frame["nodes"], frame["malformed"]) == (["up"] * 5, 0)
    assert (frame["totals"]["active"], frame["totals"]["backup"]) == (2, 4)
    assert [each["key"] for each in frame["connections"]] == ["0:x"]


def test_a_new_backup_counts_as_a_restoration(stored):
    observer = observing(stored.items())
    cut = Mark(5, 0, LATER, True)  # A-C, which x is on
    tell(observer, COMMAND, Inject(1, (cut,)))
    down = accepted(1, "x", active=(10,)).state._replace(up=False, failed_at=LATER)
    tell(observer, REPORT, Changed(down), Changed(down._replace(up=True, on_backup=True, backup=(9, 7, 5))))
    [incident] = observer.to_json()["incidents"]
    assert (incident["hit"], list(incident["restored"])) == (["0:x"], ["0:x"])


def test_a_request_withdrawn_from_a_silent_node_does_not_stay_pending(stored):
    observer = observing(stored.items())
    for stamp, command, status in (1, request(1, "y"), "pending"), (2, Release(2, "y", True), "blocked"):
        observer.on_message(COMMAND, encode(Envelope(0, stamp, [command]))[0], retained=False)
        assert statuses(observer)["y"] == status


def test_the_first_messages_of_another_lab_are_not_malformed(stored):
    observer = observing(stored.items())
    starting = json.dumps(json.loads(stored[STATUS]) | {"spec": "another"}).encode()
    observer.on_message(TOPICS.of_node(Channel.STATUS, "new"), starting, retained=False)
    tell(observer, TOPICS.signal("new", "other"), Probe(1, (99,)))
    assert observer.malformed == 0


def test_the_scheme_in_a_spec_is_only_a_name(stored, tmp_path):
    scheme, witness = tmp_path / "scheme.py", tmp_path / "loaded"
    scheme.write_text(f"open({str(witness)!r}, 'w').close()")
    spec = replace(LabSpec.from_json(stored[SPEC], "the ring"), scheme=str(scheme))
    status = json.loads(stored[STATUS]) | {"spec": spec.digest}
    observer = observing([(SPEC, spec.to_json().encode()), (STATUS, json.dumps(status).encode())])
    tell(observer, COMMAND, request(1, "y"))
    tell(observer, REPORT, accepted(1, "y"))
    assert describe_network(observer.observed.spec.risks, spec.scheme)["scheme"] == str(scheme)
    assert statuses(observer) == {"y": "up"}
    assert not witness.exists()


def test_a_state_left_by_an_earlier_life_is_not_shown(stored):
    status = json.loads(stored[STATUS])
    reborn = json.dumps(status | {"epoch": status["epoch"] + 1}).encode()
    assert observing((stored | {STATUS: reborn}).items()).to_json()["connections"] == []


def test_an_old_state_does_not_undo_a_newer_report(stored):
    observer = observing(stored.items())
    tell(observer, REPORT, Released(Receipt(7, 1), "x"), accepted(2, "y"))
    observer.on_message(STATE, stored[STATE], retained=False)
    assert statuses(observer) == {"x": "released", "y": "up"}
    newer = json.loads(stored[STATE]) | {"stamp": LATER + 9, "connections": []}
    observer.on_message(STATE, json.dumps(newer | {"truncated": True}).encode(), retained=False)
    assert statuses(observer)["y"] == "up"
    observer.on_message(STATE, json.dumps(newer).encode(), retained=False)
    assert statuses(observer)["y"] == "released"


def test_repeats_count_once_and_a_refused_id_leaves_its_holder_alone(stored):
    observer = observing(stored.items())
    for _ in range(2):
        tell(observer, COMMAND, request(1, "y", duration=10), request(2, "x"))
        tell(observer, REPORT, accepted(1, "y"), Blocked(Receipt(7, 2), "x", "its id is in use", True))
    totals = observer.to_json()["totals"]
    assert (totals["requests"], totals["blocked"], totals["earnings"]) == (2, 1, 3 * 2 * 10)
    assert statuses(observer) == {"x": "up", "y": "up"}


def places(value):
    """Every container and key of a JSON document."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


ODD = [None, True, -1, 10**400, float("nan"), float("inf"), "", "Z", "\ud800", [], [[]], {}, {"a": None}]


@pytest.mark.parametrize("topic", [STATE, STATUS, SPEC])
@settings(max_examples=30)
@given(data=st.data())
def test_a_spoilt_document_breaks_nothing(stored, topic, data):
    document = json.loads(stored[topic])
    spots = list(places(document))
    container, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    container[key] = data.draw(st.sampled_from(ODD))
    messages = stored | {topic: json.dumps(document).encode()}
    if topic == SPEC:
        announcing = {"spec": f"{zlib.crc32(messages[SPEC]):08x}", "epoch": LATER}
        messages[STATUS] = json.dumps(json.loads(stored[STATUS]) | announcing).encode()
    observer = observing(messages.items())
    tell(observer, COMMAND, request(1, "y"))
    tell(observer, REPORT, accepted(1, "y"))
    assert '"lab": "default"' in everything(observer)
    if topic == SPEC:
        assert len(describe_network(observer.observed.spec.risks, "")["nodes"]) == 5


def test_malformed_and_senseless_messages_are_dropped(stored):
    observer = observing(stored.items())
    for topic in (STATE, STATUS, SPEC, REPORT, COMMAND, SIGNAL):
        observer.on_message(topic, b"\xc1[[[", retained=False)
    tell(observer, TOPICS.signal("nobody", "A"), Probe(1, ()))
    assert observer.malformed == 7
    nowhere = Lsp(1, "x", 7, Service.PROTECTED, 1, False, (), ())
    tell(
        observer,
        SIGNAL,
        Signal(nowhere, 1, 0),
        Probe(1, ()),
        Notice(1, ((0, 1, 1),), (), ()),
        request(1, "z"),
    )
    tell(observer, COMMAND, request(2, "z", duration=1e308), request(3, "z")._replace(target=0))
    tell(observer, REPORT, accepted(2, "z", ()), accepted(3, "z", (0, 0)), accepted(4, "z", (1,)))
    assert statuses(observer) == {"x": "up", "z": "pending"}
    assert '"0:x"' in everything(observer)


def test_every_history_is_bounded(stored):
    observer = observing(stored.items())
    observed = observer.observed
    for number in range(1, MAX_LADDERS + 100):
        tell(observer, COMMAND, request(number, str(number)), Inject(number, (Mark(1, 0, number, True),)))
        tell(observer, REPORT, accepted(number, str(number)), Released(Receipt(7, 0), str(number)))
        tell(observer, REPORT, accepted(0, "chatty"))
        observed.tally.take_sample(number, observed.bandwidth())
    frame = observer.to_json()
    sizes = [len(frame[name]) for name in ("connections", "incidents", "series")]
    assert sizes == [MAX_OTHERS + 2, MAX_INCIDENTS, MAX_SAMPLES]
    assert observed.ladders.to_json("0:1")["rungs"] == []
    assert len(observed.ladders.to_json("0:chatty")["rungs"]) == MAX_RUNGS
