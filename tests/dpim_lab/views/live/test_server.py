"""`dpim web` beside a real lab, asked as the page asks."""

import json
import signal

import pytest

from controller_shared.mqtt.broker import Broker
from tests.support.labs import BROKERS, needs_mosquitto, shared_broker, until
from tests.support.live_view import View


def held(frame):
    return [each for each in frame["connections"] if each["status"] in ("up", "down")]


def test_a_connection_through_a_cut_and_a_repair(view):
    before = view.frame()["totals"]
    answer = view.act("connect", source="A", target="C", bandwidth=2.5)
    key = f"0:{answer['id']}"
    frame = view.until(lambda frame: (frame["totals"]["active"], frame["totals"]["backup"]) == (2.5, 5))
    assert frame["totals"]["earnings"] - before["earnings"] == 3 * 2.5  # the shortest pair has three hops

    [link] = answer["active_links"]
    cut = view.act("fail", kind="link", name=link)
    frame = view.until(lambda frame: held(frame)[0]["on_backup"] and frame["down"])
    incident = frame["incidents"][-1]
    assert (incident["name"], incident["hit"], incident["repaired"]) == (link, [key], False)
    assert incident["restored"] == {key: pytest.approx(cut["restoration_ms"]["worst"], abs=0.002)}
    outage = view.until(lambda frame: frame["incidents"][-1]["outage"]["worst_ms"])["incidents"][-1]["outage"]
    assert outage["outcomes"] == {key: ["switched", pytest.approx(cut["outage_ms"]["worst"], abs=0.002)]}
    assert [(fault["kind"], fault["name"]) for fault in frame["faults"]] == [("link", link)]

    view.act("repair", kind="link", name=link)
    view.until(lambda frame: frame["incidents"][-1]["repaired"] and held(frame)[0]["protected"])
    view.act("release", id=answer["id"], source="A")
    frame = view.until(lambda frame: not held(frame) and not frame["down"], connection=key)
    rungs = [(rung["label"], rung["sender"], rung["receiver"]) for rung in frame["ladder"]["rungs"]]
    story = [("connect", None, 0), ("reserve", 0, 1), ("reserve", 1, 2), ("accepted", 0, None), ("cut", 0, 0)]
    story += [("activate", 0, 1), ("activate", 1, 2), ("on backup", 0, None), ("stand down", 0, 1)]
    story += [("release", None, 0), ("tear down", 0, 2), ("released", 0, None)]
    assert [rung for rung in dict.fromkeys(rungs) if rung in story] == story


def test_the_totals_are_those_of_a_scenarios_own_result(view, ring, module_dpim):
    before = view.frame()["totals"]
    result = module_dpim.json("run", "paper-dynamic", "--count=40", "--attach", *ring.flags)
    assert result["blocked"]
    bandwidth = (result["active_bandwidth"], result["backup_bandwidth"])
    frame = view.until(
        lambda frame: (frame["series"][-1]["active"], frame["series"][-1]["backup"]) == bandwidth
    )
    for name in ("requests", "blocked", "earnings"):
        assert frame["totals"][name] - before[name] == pytest.approx(result[name])
    assert {each["id"] for each in held(frame)} == {
        each["id"] for each in result["connections"] if each["status"] == "up"
    }
    assert view.act("release_all") == {"released": len(held(frame))}


def test_bad_requests_are_refused_in_words(view):
    assert "unknown node 'Z'" in view.act("connect", 400, source="A", target="Z", bandwidth=1)["error"]
    assert "positive" in view.act("connect", 400, source="A", target="B", bandwidth=0)["error"]
    assert "bundled scenario" in view.act("play", 400, scenario="ring.csv")["error"]
    assert view.act("connect", source="A", target="B", bandwidth=21)["status"] == "blocked"


def test_a_scenario_plays_alone_and_can_be_stopped(view):
    view.act("play", scenario="paper-incremental")
    assert "already" in view.act("play", 409, scenario="paper-dynamic")["error"]
    view.until(lambda frame: frame["playing"]["done"] >= 2)
    view.act("stop")
    assert view.frame()["playing"]["state"] == "stopped"


def test_an_idle_lab_sends_no_frames(view):
    until(lambda: view.request(f"/api/frame?have={view.frame()['version']}")[0] == 204)
    assert view.request("/api/frame?have=other")[0] == 200


@pytest.mark.slow
def test_a_late_view_learns_what_is_held_and_why_links_are_down(view, ring, dpim):
    answer = view.act("connect", source="B", target="E", bandwidth=1)
    view.act("fail", kind="node", name="A")
    late = View.start(dpim, *ring.flags)
    frame = late.until(lambda frame: frame["faults"] and held(frame) and len(frame["down"]) == 3)
    assert [(fault["kind"], fault["name"]) for fault in frame["faults"]] == [("node", "A")]
    assert [each["id"] for each in held(frame)] == [answer["id"]]
    late.act("repair", kind="node", name="A")
    late.until(lambda frame: not frame["faults"] and not frame["down"])
    late.act("release", id=answer["id"])
    ladder = late.until(lambda frame: not held(frame), connection=f"1:{answer['id']}")["ladder"]
    assert {rung["role"] for rung in ladder["rungs"] if rung["label"] == "tear down"} == {"active", "backup"}
    assert late.server.end(signal.SIGTERM) == 0


@pytest.mark.slow
def test_it_waits_for_a_lab_and_follows_it_to_another_port_and_network(dpim):
    view = View.start(dpim)
    assert (view.frame()["connected"], view.frame()["network"]) == (False, None)
    (dpim.home / "three.csv").write_text("source,target,capacity\nA,B,5\nB,X,5\nX,A,5\n")
    seen = set()
    for topology, last in (("ring.csv", "E"), ("ring.csv", "E"), ("three.csv", "X")):
        lab = dpim.up("--per-process=5", topology=topology)
        view.until(lambda frame: frame["network"] not in seen)
        frame = view.until_live()
        seen.add(frame["network"])
        assert (frame["totals"]["requests"], frame["connections"]) == (0, [])
        assert json.loads(view.request("/api/network")[1])["nodes"][-1]["name"] == last
        assert view.act("connect", source="A", target=last, bandwidth=1)["status"] == "up"
        lab.launcher.end(signal.SIGINT)
        view.until(lambda frame: not frame["connected"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", BROKERS)
def test_a_restart_of_the_broker_loses_nothing(dpim, monkeypatch, kind):
    monkeypatch.setenv("DPIM_OWN_BROKER", kind)
    with shared_broker() as url:
        lab = dpim.up(f"--broker={url}", "--per-process=5")
        view = View.start(dpim, *lab.flags)
        view.until_live()
        view.act("connect", source="A", target="C", bandwidth=1)
        before = view.until(lambda frame: frame["totals"]["requests"] == 1)
    view.until(lambda frame: not frame["connected"])
    with shared_broker(Broker.from_url(url).port):
        after = view.until_live()
    assert (after["network"], after["totals"]["requests"], len(held(after))) == (before["network"], 1, 1)


@pytest.mark.slow
def test_a_stalled_node_is_silent_and_a_killed_one_is_dead(dpim):
    lab = dpim.up("--timer=hello_s=0.2")
    view = View.start(dpim, *lab.flags)
    first = view.until_live()
    process = lab.process_of("B")
    process.suspend()
    view.until(lambda frame: frame["nodes"][1] == "silent")
    lab.launcher.process.send_signal(signal.SIGSTOP)  # or it would start the node again at once
    try:
        process.kill()
        view.until(lambda frame: frame["nodes"][1] == "dead")
    finally:
        lab.launcher.process.send_signal(signal.SIGCONT)
    assert view.until_live()["network"] == first["network"]


@pytest.mark.slow
@needs_mosquitto
def test_an_observers_login_sees_everything_and_can_do_nothing(dpim):
    lab = dpim.up("--secure", "--per-process=5")
    view = View.start(dpim, *lab.flags, env={"DPIM_MQTT_CREDENTIALS": "dpim-credentials/observer.env"})
    view.until_live()
    driver = {"DPIM_MQTT_CREDENTIALS": "dpim-credentials/driver.env"}
    dpim("connect", "A", "C", "--bandwidth=1", "--id=x", *lab.flags, env=driver)
    frame = view.until(held, connection="0:x")
    assert {"connect", "set up", "ack", "accepted"} <= {rung["label"] for rung in frame["ladder"]["rungs"]}
    assert "observer" in view.act("release", 409, id="x")["error"]
