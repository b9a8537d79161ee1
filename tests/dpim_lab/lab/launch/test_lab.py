"""Failures of the control plane, on real processes: none may cost an established connection."""

import asyncio
import contextlib
import signal
import socket
import tempfile
from pathlib import Path

import psutil
import pytest

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import run_async
from controller_shared.network.service import Service
from dpim_lab.lab.launch.lab import Launch, launch
from dpim_lab.lab.remote.actions import connect, release
from scenarios.driver.replay import Replay
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario
from tests.support.labs import (
    BROKERS,
    PATIENCE_S,
    assert_still_works,
    is_running,
    loaded,
    needs_mosquitto,
    retained,
    shared_broker,
    until,
)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("victims", ["C", pytest.param("ABCDE", marks=pytest.mark.slow)])
def test_a_killed_node_is_restarted_and_recovers_its_books(dpim, victims):
    lab = dpim.up()
    before = loaded(lab)
    for node in victims:
        process = lab.process_of(node)
        process.kill()
        lab.launcher.until_says(f"node {node} ended (killed by signal 9); starting it again")
        lab.until_ready(node, but_not=process.pid)
    assert_still_works(lab, before)


@pytest.mark.parametrize(
    "victim", [pytest.param("B", marks=pytest.mark.slow), "C"], ids=["ingress", "transit"]
)
def test_a_node_killed_in_mid_set_up_leaks_nothing(dpim, victim):
    lab = dpim.up("--delay=150")
    lab.ask(connect, "B", "D", 1, "established")
    process = lab.process_of(victim)

    async def kill_under_way(client):
        asking = asyncio.create_task(connect(client, "B", "D", 2, "under way"))
        while not (await client.query(1)).busy:
            assert not asking.done()
        await asyncio.sleep(0.2)  # past the first hop, and far from back
        process.kill()
        return await asking

    answer = lab.ask(kill_under_way)
    lab.until_ready(victim, but_not=process.pid)
    expected = {"established", "under way"} if answer["status"] == "up" else {"established"}
    assert {name for _, name in lab.audited().connections} == expected


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 5))])
def test_nodes_killed_under_load_lose_no_connection(dpim, seed):
    keys = {"count": 300, "load": 15, "pace": "max", "drain": True, "seed": seed}
    scenario = load_scenario(topology=str(dpim.home / "ring.csv"), **keys)

    async def replay():
        async with launch(lab_spec(scenario), Launch()) as lab:
            first = [child.process for child in lab.processes]
            victims = {80: first[seed % 5], 200: first[(seed + 2) % 5]}
            replay = Replay(lab.client, scenario, lambda done: done in victims and victims[done].kill())
            result = await replay.run(PATIENCE_S)
            assert sum(child.process not in first for child in lab.processes) == 2
            return result

    result = run_async(replay())
    assert (result.violations, result.total_bandwidth) == ([], 0)
    assert {entry.status for entry in result.entries} == {"released", "blocked"}
    assert all(entry.reason for entry in result.entries if entry.status == "blocked")


@pytest.mark.parametrize("kind", [BROKERS[0], pytest.param("amqtt", marks=pytest.mark.slow)])
def test_the_broker_restarts_with_nothing_retained(dpim, kind, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", kind)
    with shared_broker() as url:
        lab = dpim.up(f"--broker={url}", "--per-process=5")
        before = loaded(lab)
    with shared_broker(Broker.from_url(url).port):
        until(lambda: len(retained(url)) == 3 * 5)
        assert_still_works(lab, before)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BROKERS)
def test_the_launcher_restarts_its_own_broker(dpim, kind):
    lab = dpim.up("--per-process=5", env={"DPIM_OWN_BROKER": kind})
    before = loaded(lab)
    lab.broker_at(lab.url).kill()
    lab.launcher.until_says("(killed by signal 9); starting it again")
    lab.broker_at(lab.url)
    until(lambda: len(retained(lab.url)) == 3 * 5)
    assert_still_works(lab, before)


@pytest.mark.slow
@needs_mosquitto
def test_a_killed_guard_of_mosquitto_leaves_neither_it_nor_its_files(dpim):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # mosquitto gives up root
        lab = dpim.up("--per-process=5", env={"TMPDIR": folder})
        before = loaded(lab)
        [mosquitto] = [process for process in lab.launcher.family() if process.name() == "mosquitto"]
        mosquitto.parent().kill()
        until(lambda: not is_running(mosquitto))
        until(lambda: listens(Broker.from_url(lab.url).port))
        until(lambda: len(retained(lab.url)) == 3 * 5)
        assert_still_works(lab, before)
        lab.launcher.end(signal.SIGTERM)
        assert list(Path(folder).iterdir()) == []


@pytest.mark.slow
def test_a_node_is_cut_off_and_returns(dpim):
    lab = dpim.up("--timer=hello_s=0.3")
    before, stalled = loaded(lab), lab.process_of("C")
    stalled.send_signal(signal.SIGSTOP)
    try:
        until(lambda: dpim.json("inspect", "B")["silent"] == ["C"])
        around = lab.ask(connect, "B", "D", 1, "around", service=Service.UNPROTECTED)
        assert around["active"] == ["B", "A", "E", "D"]
    finally:
        stalled.send_signal(signal.SIGCONT)
    until(lambda: dpim.json("inspect", "B")["silent"] == [])
    lab.ask(release, "around")
    assert_still_works(lab, before)


@pytest.mark.slow
def test_a_node_that_keeps_ending_ends_the_lab(dpim):
    lab = dpim.up("--per-process=5")
    family = lab.launcher.family()

    def gave_up():
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in lab.launcher.family():
                if "dpim_node" in process.cmdline():
                    process.kill()
        return lab.launcher.process.poll() is not None

    until(gave_up)
    assert lab.launcher.end() == 1
    assert "keeps ending: killed by signal 9" in lab.launcher.stderr
    assert not any(map(is_running, family))
