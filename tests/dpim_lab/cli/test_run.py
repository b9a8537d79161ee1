import json
import signal

import pytest

from dpim_lab.lab.remote.actions import connect
from dpim_lab.views.reports.run.page import read_run
from scenarios.driver.replay import Replay
from scenarios.loading import load_scenario
from tests.support.labs import PATIENCE_S, is_running, retained, shared_broker, until

ON_THE_RING = ("run", "--topology=ring.csv", "--per-process=3")

FAILS_IN_A_NODE = """
import sys
from controller_shared.routing.schemes.pbc import DpimP

if "--node=D" in sys.argv:
    raise RuntimeError("no licence on this host")

class Mine(DpimP):
    pass
"""


def journal(dpim):
    path = dpim.home / "saved/journal.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def outcome(result):
    connections = [{**each, "setup_ms": None} for each in result["connections"]]
    return connections, result["arcs"], result["earnings"]


def test_a_saved_run_replays_to_the_same_result_and_is_not_written_over(dpim):
    said = dpim(*ON_THE_RING, "--count=60", "--load=15", "--seed=7", "--out=saved").stdout
    assert all(part in said for part in ("Accepted", "Earnings", "Set-up", "Messages", "Audit: clean"))
    first = json.loads((dpim.home / "saved/result.json").read_text())
    assert 0 < first["blocked"] < first["requests"] == 60
    assert {entry["id"]: entry["status"] for entry in map(json.loads, journal(dpim))} == {
        each["id"]: each["status"] for each in first["connections"]
    }
    assert outcome(dpim.json("run", "saved", "--per-process=5")) == outcome(first)
    assert "already holds result.json" in dpim(*ON_THE_RING, "--out=saved", status=2).stderr


def test_attaching_twice_accounts_for_what_the_lab_holds(dpim, ring):
    ring.ask(connect, "A", "D", 2.5, "1")
    attach = ("run", "--attach", "--count=12", "--load=3", *ring.flags)
    first, second = dpim.json(*attach), dpim.json(*attach, "--drain")
    left = sum(each["status"] == "up" for each in first["connections"])
    assert left > 0
    assert (first["already_held"], second["already_held"]) == (1, 1 + left)
    assert second["arcs"] == first["arcs"]
    assert len(ring.audited().connections) == 1 + left
    assert "the lab runs with scheme dpim-p" in dpim(*attach, "--scheme=ns", status=2).stderr


def test_the_report_of_an_attached_run_counts_others_backups_without_sharing(dpim, ring):
    for source, target in "BC", "ED":
        ring.ask(connect, source, target, 5, source)
    dpim("run", "--attach", "--count=3", "--drain", "--out=saved", *ring.flags)
    totals = read_run(dpim.home / "saved")["frame"]["totals"]
    assert (
        totals["unshared"] == dpim.json("inspect", *ring.flags)["backup_without_sharing"] > totals["backup"]
    )


def test_an_attached_run_saves_the_labs_settings_from_the_start(dpim):
    lab = dpim.up("--per-process=5", "--scheme=ns", "--protect=node")
    (dpim.home / "own.yaml").write_text("count: 5000")
    driver = dpim.start("run", "own.yaml", "--attach", "--pace=0.1", "--out=saved", *lab.flags)
    until(lambda: len(journal(dpim)) > 5)
    driver.end(signal.SIGKILL)
    run = read_run(dpim.home / "saved")
    assert (run["network"]["scheme"], run["network"]["protect"]) == ("ns", "node")
    assert run["frame"]["totals"]["backup"] == run["frame"]["totals"]["unshared"] > 0


def test_an_id_that_another_client_takes_in_mid_run_is_stepped_around(dpim, ring):
    requests = [
        {"time": time, "source": "A", "target": "C", "bandwidth": 1, "id": f"r{time}"} for time in (0, 1)
    ]
    scenario = load_scenario(topology=dpim.home / "ring.csv", requests=requests)

    def intrude(done):
        if done == 1:
            dpim("connect", "A", "D", "--bandwidth=1", "--id=r1", *ring.flags)

    result = ring.ask(lambda client: Replay(client, scenario, intrude).run(PATIENCE_S))
    assert (result.accepted, result.already_held, result.violations) == (2, 1, [])
    assert result.entries[1].lab_id.startswith("r1~")


def test_a_login_exported_for_another_lab_does_not_reach_the_nodes_of_an_open_one(dpim):
    (dpim.home / "others").mkdir()
    (dpim.home / "others" / "driver.env").write_text("DPIM_MQTT_USER=driver")
    flags = ("--topology=ring.csv", "--count=2", "--per-process=5")
    assert "Audit: clean" in dpim("run", *flags, env={"DPIM_MQTT_CREDENTIALS": "others"}).stdout


@pytest.mark.slow
def test_a_killed_driver_leaves_a_readable_journal_and_a_usable_lab(dpim, ring):
    driver = dpim.start(
        "run", "--attach", "--count=5000", "--load=5", "--pace=10", "--out=saved", *ring.flags
    )
    until(lambda: len(journal(dpim)) > 20)
    driver.end(signal.SIGKILL)
    last = {entry["id"]: entry["status"] for entry in map(json.loads, journal(dpim))}
    held = {name for _, name in ring.audited().connections}
    assert {name for name, status in last.items() if status == "up"} <= held
    assert dpim.json("run", "--attach", "--count=10", *ring.flags)["already_held"] == len(held)


@pytest.mark.parametrize(
    ("number", "status"),
    [
        (signal.SIGINT, 130),
        pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow),
        pytest.param(signal.SIGKILL, -9, marks=pytest.mark.slow),
    ],
)
def test_an_interrupted_run_leaves_nothing_running(dpim, number, status):
    run = dpim.start(*ON_THE_RING, "--count=5000", "--pace=0.1", "--out=saved")
    until(lambda: journal(dpim))
    family = run.family()
    assert run.end(number) == status
    until(lambda: not any(map(is_running, family)))
    assert "Traceback" not in run.stderr


@pytest.mark.slow
@pytest.mark.parametrize("children", [1, 3, 7])
def test_ctrl_c_while_the_lab_starts_is_as_clean(dpim, children):
    run = dpim.start("run", "--count=5000", "--out=saved")
    family = until(lambda: len(found := run.family()) >= children and found)
    assert run.end(signal.SIGINT) == 130
    until(lambda: not any(map(is_running, family)))
    assert "Traceback" not in run.stderr
    assert not list((dpim.home / "saved").iterdir())


def test_a_run_and_a_node_that_fails_to_start_leave_a_shared_broker_bare(dpim):
    (dpim.home / "mine.py").write_text(FAILS_IN_A_NODE)
    with shared_broker() as url:
        failed = dpim(*ON_THE_RING, "--scheme=mine.py", f"--broker={url}", "--out=saved", status=1)
        assert "node D, E failed to start" in failed.stderr
        assert "no licence on this host" in failed.stderr
        until(lambda: not retained(url))
        dpim(*ON_THE_RING, "--count=5", f"--broker={url}", "--out=saved")
        until(lambda: not retained(url))


def test_an_attached_run_takes_the_labs_network_and_tells_its_ids_from_those_already_held(dpim):
    lab = dpim.up("--per-process=5")
    dpim("connect", "A", "B", "--bandwidth=1", "--id=p", *lab.flags)
    (dpim.home / "own.yaml").write_text(
        "requests: [{time: 0, source: A, target: B, bandwidth: 1, id: p, class: unprotected}]\n"
        "faults: [[1, fail, link, A, B]]"
    )
    [failure] = dpim.json("run", "own.yaml", "--attach", *lab.flags)["failures"]
    assert (failure["restored"], failure["down"]) == (["p (already held)"], ["p"])
    refused = dpim("run", "--attach", "--capacity=5", *lab.flags, status=2)
    assert "the lab's links have their own capacity" in refused.stderr


@pytest.mark.parametrize("empty", [("--out", ""), ("--out=",), ("--broker", ""), ("",)])
def test_an_unset_shell_variable_is_refused_and_nothing_is_written(dpim, empty):
    assert "is empty" in dpim("run", "--engine=direct", *empty, status=2).stderr
    assert not (dpim.home / "result.json").exists()
