"""What a node tells observers of itself: its books, its view, its counters and its history."""

import asyncio
from collections import Counter

import pytest

from controller_shared.protocol.codec import encode
from controller_shared.protocol.signalling import Hello, Refresh
from controller_shared.protocol.topics import Channel
from dpim_node.core.state import StateWriter
from scenarios.scenario import Fault
from tests.support.simulated import by_hand, cut, mend, network, state_of
from tests.support.spectrum import fibres

TRIANGLE = network("A-C A-B B-C", capacity=10)
LADDER = network("A-B A-C C-B A-D D-E E-B", capacity=10)


def rows(documents, *keys):
    return [tuple(each[key] for key in keys) for each in documents]


def events(bench, name):
    return rows(state_of(bench, name)["history"], "subject", "event")


async def load_the_triangle(bench):
    await bench.connect("gold", "A", "C", 3)
    await bench.connect("other", "B", "C", 2)
    await bench.connect("both", "A", "C", 1, "dedicated")
    await bench.connect("cheap", "A", "B", 0.5, "preemptible")
    await asyncio.sleep(0.1)


def test_a_node_shows_its_own_books_and_what_it_has_heard_of_the_others():
    async def script(bench):
        await load_the_triangle(bench)
        return state_of(bench, "A")

    state = by_hand(TRIANGLE, script)
    assert rows([state], "format", "node", "ready", "error", "waiting_for", "silent") == [
        (1, "A", True, None, [], [])
    ]
    assert state["epoch"] < state["stamp"]
    assert rows(state["arcs"], "arc", "source", "target", "link", "capacity", "down", "maintenance") == [
        (0, "A", "C", "A-C", 10, False, False),
        (2, "A", "B", "A-B", 10, False, False),
    ]
    amounts = "active", "backup", "shared", "residual", "backup_without_sharing", "carried", "preemptible"
    assert rows(state["arcs"], *amounts, "backup_profile") == [
        (4, 2, 2, 4, 2, 0, 0, {"link B-C": 2}),
        (0, 4, 3, 6, 4, 0, 0.5, {"link A-C": 3}),
    ]
    assert rows(state["risks"], "risk", "peak", "exposed", "active_profile") == [
        ("link A-C", 3, 3, {"A>B": 3, "B>C": 3}),
        ("link A-B", 0, 0, {}),
    ]
    assert rows(state["remote"]["arcs"], "arc", "name", "residual", "shared", "usable") == [
        (1, "C>A", 10, 0, True),
        (3, "B>A", 8, 2, True),
        (4, "B>C", 4, 3, True),
        (5, "C>B", 10, 0, True),
    ]
    assert state["remote"]["peaks"] == {"link B-C": 2}
    assert "backup_profiles" not in state["remote"]
    assert rows(
        state["reservations"], "connection", "role", "class", "bandwidth", "path", "arc", "state"
    ) == [
        ("gold", "backup", "protected", 3, list("ABC"), 2, "held"),
        ("gold", "active", "protected", 3, list("AC"), 0, "held"),
        ("other", "backup", "protected", 2, list("BAC"), 0, "held"),
        ("both", "backup", "dedicated", 1, list("ABC"), 2, "held"),
        ("both", "active", "dedicated", 1, list("AC"), 0, "held"),
        ("cheap", "active", "preemptible", 0.5, list("AB"), 2, "carrying"),
    ]
    assert [each["key"][0] for each in state["reservations"]] == list("AABAAA")
    assert rows(state["connections"], "id", "status") == [("gold", "up"), ("both", "up"), ("cheap", "up")]


def test_the_lists_can_be_cut_short():
    async def script(bench):
        await load_the_triangle(bench)
        return StateWriter(bench.lab.spec).document(bench.node("A"), most=2)

    state = by_hand(TRIANGLE, script)
    assert (len(state["reservations"]), len(state["connections"])) == (2, 2)


@pytest.mark.parametrize(("scheme", "peak"), [("dpim-p", 3), ("sci-p", 3), ("spi-p", 5)])
def test_a_risk_is_advertised_by_its_largest_backup_load_but_under_spi_by_all_its_traffic(scheme, peak):
    """Two connections cross link B-C, and have their backups on different arcs."""

    async def script(bench):
        await bench.connect("east", "B", "C", 3)
        await bench.connect("west", "C", "B", 2)
        await asyncio.sleep(0.1)
        return state_of(bench, "A")["remote"]

    remote = by_hand(TRIANGLE, script, scheme=scheme)
    assert remote["peaks"] == {"link B-C": peak}
    if scheme == "sci-p":
        profiles = {name: profile for name, profile in remote["backup_profiles"].items() if profile}
        assert profiles == {"B>A": {"link B-C": 3}, "C>A": {"link B-C": 2}}


def test_an_unlimited_arc_has_no_capacity_and_no_residual():
    async def script(bench):
        return state_of(bench, "A")

    state = by_hand(network("A-B B-C"), script)
    assert rows(state["arcs"], "capacity", "residual") == [(None, None)]
    assert {each["residual"] for each in state["remote"]["arcs"]} == {None}


def test_a_reservation_is_pending_until_its_ack_and_closing_until_that_of_its_tear():
    async def script(bench):
        stages = []
        for step in bench.connect("c", "A", "C", 1, "unprotected"), bench.release("c", "A"):
            task = asyncio.create_task(step)
            await asyncio.sleep(0.001)
            state = state_of(bench, "A")
            stages.append((rows(state["reservations"], "state"), state["connections"]))
            await task
        return stages

    assert by_hand(TRIANGLE, script) == [([("pending",)], []), ([("closing",)], [])]


def test_faults_and_silence_show_in_the_state():
    async def script(bench):
        await bench.fault(cut(0, "A-C"))
        await bench.fault(Fault(0, "maintain", "link", "A-B"))
        bench.crash("D")
        await asyncio.sleep(6)
        before = state_of(bench, "A")
        await bench.restart("A")
        await asyncio.sleep(0.1)
        return before, state_of(bench, "A")

    state, restarting = by_hand(LADDER, script)
    assert rows(state["arcs"], "link", "down", "maintenance")[:2] == [
        ("A-B", False, True),
        ("A-C", True, False),
    ]
    unusable = [(each["name"], each["residual"]) for each in state["remote"]["arcs"] if not each["usable"]]
    assert (unusable, state["silent"]) == ([("B>A", 0), ("C>A", 0), ("E>D", 0)], ["D"])
    assert (restarting["ready"], restarting["waiting_for"]) == (False, ["D"])


def test_the_history_follows_a_failure_from_the_set_up_to_the_release():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.connect("cheap", "A", "B", 1, "preemptible")
        await bench.connect("huge", "A", "A", 1)
        for fault in cut(0, "A-C"), mend(0, "A-C"):
            await bench.fault(fault)
            await asyncio.sleep(1)
        await bench.release("c", "A")
        return events(bench, "A"), state_of(bench, "A")["history"][-1]["time"], bench.lab.agenda.wall_clock()

    history, last_at, now = by_hand(TRIANGLE, script)
    by_subject = {name: [event for subject, event in history if subject == name] for name, _ in history}
    assert by_subject == {
        "this node": ["ready"],
        "c": ["established", "down", "on its backup", "protected", "gone"],
        "cheap": ["established", "preempted here", "down", "unprotected"],
        "huge": ["blocked: source and target are the same node"],
        "link A-C": ["down", "up"],
    }
    assert last_at == pytest.approx(now, rel=0, abs=0.002)


def test_the_history_names_maintenance_silence_and_a_restart():
    async def script(bench):
        await bench.fault(Fault(0, "maintain", "link", "A-C"))
        await bench.fault(mend(0, "A-C"))
        bench.crash("B")
        await asyncio.sleep(6)
        bench.revive("B")
        await asyncio.sleep(1)
        return events(bench, "A")[1:], events(bench, "B")

    assert by_hand(TRIANGLE, script) == (
        [
            ("link A-C", "under maintenance"),
            ("link A-C", "in service"),
            ("node B", "silent"),
            ("node B", "heard again"),
        ],
        [("this node", "recovered")],
    )


def test_the_counters_of_messages_agree_with_the_wire():
    async def script(bench):
        before = Counter(state_of(bench, "B")["counters"])
        await load_the_triangle(bench)
        await asyncio.sleep(20.1)
        expected, me = Counter(), bench.topology.node("B")
        for channel, sender, receiver, envelope in bench.sent:
            if (channel is Channel.SIGNAL and receiver == me) or (channel is Channel.ADVERT and sender != me):
                idle = [type(each) for each in envelope.messages] in ([Hello], [Refresh])
                kind = "background" if idle else "advert" if channel is Channel.ADVERT else "signalling"
                expected.update({f"{kind}_messages": 1, f"{kind}_bytes": sum(map(len, encode(envelope)))})
        return Counter(state_of(bench, "B")["counters"]) - before, expected

    counted, expected = by_hand(TRIANGLE, script)
    assert counted == expected
    assert len(expected) == 6


@pytest.mark.parametrize(
    ("fault", "counter"),
    [(cut(0, "C-B"), "backups_replaced"), (Fault(0, "maintain", "link", "A-B"), "connections_rerouted")],
)
def test_each_connection_that_moves_is_counted_once(fault, counter):
    async def script(bench):
        for name in "123":
            await bench.connect(name, "A", "B", 1)
        await bench.fault(fault)
        await asyncio.sleep(1)
        return state_of(bench, "A")["counters"]

    counters = by_hand(LADDER, script)
    assert {
        name: count for name, count in counters.items() if name.startswith(("backups", "connections"))
    } == {counter: 3}


@pytest.mark.parametrize("grid", [{}, {"slots": 4, "grid": "fixed", "scheme": "ksp-dpim"}])
def test_slots_are_shown_only_where_links_have_them(grid):
    async def script(bench):
        await bench.connect("c", "A", "C", 1)
        state = state_of(bench, "A")
        parts = state["arcs"][0], state["risks"][0], state["remote"]["arcs"][0], state["reservations"][0]
        return [{key for key in part if "slots" in key} for part in parts]

    keys = [
        {"slots", "backup_profile_slots"},
        {"active_profile_slots"},
        {"residual_slots", "shared_slots"},
        {"slots"},
    ]
    assert by_hand(fibres("A-C A-B B-C"), script, **grid) == (keys if grid else [set()] * 4)
