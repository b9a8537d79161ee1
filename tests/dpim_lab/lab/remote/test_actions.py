import asyncio
import signal

import pytest

from controller_shared.errors import InputError, LabError
from controller_shared.network.service import Service
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.remote.actions import apply_fault, connect, release
from scenarios.scenario import Fault


def fault(lab, action, *what):
    return lab.ask(apply_fault, Fault(0, action, *what))


def test_connections_get_ids_of_their_own_and_release_to_zero(ring):
    async def at_once(client):
        return await asyncio.gather(*(connect(client, source, "D", 2.5) for source in "ABCE"))

    made = ring.ask(at_once)
    assert {name for _, name in ring.audited().connections} == {each["id"] for each in made}
    assert len(ring.audited().connections) == 4
    for each in made:
        gone = ring.ask(release, each["id"])
        assert (gone["status"], gone["active"]) == ("released", each["active"])
    assert not any(arc.active or arc.backup for arc in ring.audited().arcs)


def test_an_id_is_unique_in_the_whole_lab(ring):
    ring.ask(connect, "A", "B", 1, "mine")
    with pytest.raises(InputError, match="already holds a connection 'mine'"):
        ring.ask(connect, "C", "D", 1, "mine")
    with pytest.raises(InputError, match="did you mean 'mine'"):
        ring.ask(release, "mien")


def test_equal_ids_from_other_drivers_are_told_apart_by_source(ring):
    async def twice(client):
        for source in (0, 1):
            await client.connect("1", Demand(source, 3, 1), Service.PROTECTED)

    ring.ask(twice)
    with pytest.raises(InputError, match="nodes A, B; say which with --source"):
        ring.ask(release, "1")
    ring.ask(release, "1", "B")
    assert list(ring.audited().connections) == [(0, "1")]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("A", "A", 1), "two different nodes"),
        (("A", "b", 1), "did you mean 'B'"),
        (("A", "B", 0), "must be positive"),
        (("A", "B", 1, ""), "1 to 256 characters"),
        (("A", "B", 1, "\udcff"), "not a character"),
    ],
)
def test_a_bad_request_is_refused(module_ring, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        module_ring.ask(connect, *arguments)


def test_a_cut_tells_who_was_hit_and_a_repair_brings_them_back(ring):
    async def connect_and_cut(client):
        heard = []
        client.on_event = listener = lambda node, event: heard.append(event.state)
        await connect(client, "A", "B", 2, "safe")
        await connect(client, "A", "B", 2, "bare", Service.UNPROTECTED)
        await connect(client, "A", "C", 2, "rider", Service.PREEMPTIBLE)
        await connect(client, "D", "E", 2, "elsewhere", Service.UNPROTECTED)
        report = await apply_fault(client, Fault(0, "fail", "link", "B", "A"))
        assert client.on_event is listener
        assert any(state.on_backup for state in heard)
        return report

    cut = ring.ask(connect_and_cut)
    assert [cut[who] for who in ("hit", "restored", "down")] == [["safe", "bare"], ["safe"], ["bare"]]
    assert cut["preempted"] == ["rider"]
    assert cut["restoration_ms"]["worst"] > 0
    ring.audited()
    mended = fault(ring, "repair", "link", "A-B")
    assert (sorted(mended["back_up"]), mended["on_backup"], mended["notes"]) == (["bare", "rider"], [], [])


def test_a_link_stays_down_until_every_cause_is_repaired(ring):
    assert [link["id"] for link in fault(ring, "fail", "srlg", "duct")["links"]] == ["A-B", "A-C"]
    assert fault(ring, "fail", "node", "B")["notes"] == ["link A-B was down already"]
    half = fault(ring, "repair", "srlg", "duct")
    assert [link["down"] for link in half["links"]] == [True, False]
    assert half["notes"] == ["link A-B stays down: another failure holds it, and needs its own repair"]
    assert fault(ring, "repair", "node", "B")["notes"] == []
    assert fault(ring, "repair", "link", "A", "B")["notes"] == ["link A-B was not down: nothing to repair"]


def test_a_repair_does_not_sit_out_a_long_wait_to_restore(dpim):
    lab = dpim.up("--timer=wait_to_restore_s=3600", "--per-process=5")
    assert lab.ask(connect, "A", "B", 1, "x")["backup"] == ["A", "C", "B"]
    fault(lab, "fail", "link", "A", "B")
    assert fault(lab, "repair", "link", "A", "B")["on_backup"] == ["x"]
    cut = fault(lab, "fail", "link", "A", "C")
    assert (cut["restored"], cut["down"], cut["on_backup"]) == (["x"], [], [])


def test_delay_shows_in_the_restoration_time_and_an_interrupted_request_is_undone(dpim):
    lab = dpim.up("--delay=100", "--per-process=5")

    async def interrupted(client):
        asking = asyncio.create_task(connect(client, "D", "B", 1))
        while not (await client.query(3)).busy:
            assert not asking.done()
        asking.cancel()
        await asyncio.wait([asking])

    lab.ask(interrupted)
    assert lab.audited().connections == {}
    assert lab.ask(connect, "A", "B", 1)["backup"] == ["A", "C", "B"]
    assert fault(lab, "fail", "link", "A", "B")["restoration_ms"]["worst"] >= 2 * 2 * 100


@pytest.mark.slow
def test_a_lab_with_a_stalled_controller_can_still_be_asked(dpim):
    lab = dpim.up("--timer=request_timeout_s=2")
    made = lab.ask(connect, "B", "D", 1, "past")
    assert (made["active"], made["backup"]) == (["B", "C", "D"], ["B", "A", "E", "D"])
    lab.ask(connect, "C", "D", 1, "from-c")
    stalled = lab.process_of("C")
    stalled.send_signal(signal.SIGSTOP)
    try:
        cut = fault(lab, "fail", "link", "B", "C")
        assert (cut["restored"], cut["silent"], cut["links"][0]["down"]) == (["past"], ["C"], True)
        unanswered = lab.ask(connect, "C", "A", 1, "late")
        assert (unanswered["status"], unanswered["reason"]) == ("blocked", "node C gave no answer within 4 s")
        with pytest.raises(LabError, match="node C did not answer"):
            lab.ask(release, "from-c")
    finally:
        stalled.send_signal(signal.SIGCONT)
    fault(lab, "repair", "link", "B", "C")
    assert {name for _, name in lab.audited().connections} == {"past", "from-c"}
