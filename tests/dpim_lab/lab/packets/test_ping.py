"""Streams of packets through real forwarders, while links are cut and processes are killed."""

import signal
import socket

import psutil
import pytest

from controller_shared.data_plane.frames import Frame
from controller_shared.protocol.topics import Topics
from dpim_lab import InputError, Lab
from tests.support.labs import Dpim, is_running, needs_mosquitto, publish, shared_broker, until
from tests.support.packets import LONG, SHORT, faults_of, forwarder_of, processes, stalled, until_flowing

PATHS = {"active_path": SHORT, "backup_path": LONG}


def test_a_cut_loses_one_run_of_packets_and_reversion_loses_none(start_lab):
    lab = start_lab(delay=10, per_process=5)
    video = lab.connect("A", "C", 1, **PATHS)
    stream = lab.ping(video, rate=500, duration=3, wait=False)
    until_flowing(lab, "C")
    assert lab.repair(lab.fail("link", "B", "C")).on_backup == []
    result = stream.result()
    assert (result.sent, result.received + result.lost) == (1500, 1500)
    assert faults_of(result)[1:] == (0, 0)
    # 10 ms of packets in flight, 10 for the notice and 60 for the activation, less the cut's own way to the node.
    [gap] = result.gaps
    assert 70 <= gap.outage_ms == result.outage_ms == result.lost * 2
    assert forwarder_of(lab, "D")["counters"]["forwarded"] > 0
    assert all(each.memory_info().rss < 20 << 20 for each in processes(lab, "ABCDE", "forwarder"))


def test_a_lab_without_forwarders_says_how_to_get_them():
    with Lab(topology="kl15", engine="sim") as lab:
        video = lab.connect("0", "12", 1)
        with pytest.raises(InputError, match="data_plane=True"):
            lab.ping(video)
        for wrong in {"rate": 0}, {"rate": "nan"}, {"duration": -1}, {"duration": 1e9}:
            with pytest.raises(InputError, match=r"rate|duration"):
                lab.ping(video, **wrong)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"detection": "bfd", "engine": "sim"}, "needs real packets"),
        ({"detection": "bfd", "data_plane": False}, "between the forwarders"),
        ({"bfd": {"interval_ms": 10}}, "unless you give --detection bfd"),
        ({"detection": "bfd", "bfd": {"multiplier": 1}}, "from 2 to 255"),
    ],
)
def test_settings_of_bfd_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Lab(topology="kl15", **keys)


@pytest.mark.slow
def test_killing_every_controller_loses_no_packet(start_lab):
    lab = start_lab()
    connections = [lab.connect("A", "C", 1, service=kind, **PATHS) for kind in ("protected", "dedicated")]
    streams = [lab.ping(each, rate=200, duration=8, wait=False) for each in connections]
    until_flowing(lab, "C")
    forwarders, controllers = (processes(lab, "ABCDE", kind) for kind in ("forwarder", "controller"))
    for controller in controllers:
        controller.kill()
    assert [faults_of(stream.result()) for stream in streams] == [(0, 0, 0)] * 2
    until(lambda: all(node["fresh"] for node in lab.inspect().nodes))
    assert processes(lab, "ABCDE", "forwarder") == forwarders
    assert faults_of(lab.ping(connections[0], duration=0.2)) == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("detection", ["told", "bfd"])
def test_a_killed_forwarder_is_a_failed_node_until_it_is_back(start_lab, detection):
    lab = start_lab(detection=detection, timers={"wait_to_restore_s": 2})
    video = lab.connect("A", "C", 1, **PATHS)
    [forwarder] = processes(lab, "B", "forwarder")
    stream = lab.ping(video, rate=200, duration=6, wait=False)
    until_flowing(lab, "C")
    forwarder.kill()
    until(lambda: lab.inspect(video).carried_on == "backup")
    until(lambda: lab.inspect(video).carried_on == "active")
    assert len(stream.result().gaps) <= 1
    assert stream.result().outage_ms < 1000
    assert faults_of(lab.ping(video, duration=0.2)) == (0, 0, 0)
    assert forwarder_of(lab, "B")["counters"]["forwarded"] >= 200


@pytest.mark.slow
def test_a_cut_and_its_repair_reach_a_forwarder_whose_controller_does_not_hear_them(start_lab):
    lab = start_lab()
    bare = lab.connect("A", "C", 1, service="unprotected", active_path=SHORT)
    lab.fail("link", "B", "C")
    with stalled(processes(lab, "B", "controller")):
        assert lab.ping(bare, duration=0.1).received == 0
        lab.repair("link", "B", "C")
        assert faults_of(lab.ping(bare, duration=0.1)) == (0, 0, 0)
        lab.fail("link", "B", "C")
        assert lab.ping(bare, duration=0.1).received == 0


@pytest.mark.slow
@pytest.mark.parametrize(("active", "backup", "outage_ms"), [(LONG, SHORT, 100), (SHORT, LONG, 0)])
def test_one_plus_one_loses_what_the_closed_form_says(start_lab, active, backup, outage_ms):
    lab = start_lab(delay=100, per_process=5)
    video = lab.connect("A", "C", 1, service="dedicated", active_path=active, backup_path=backup)
    stream = lab.ping(video, rate=200, duration=6, wait=False)
    until_flowing(lab, "C")
    lab.repair(lab.fail("link", *active[:2]))
    assert faults_of(stream.result())[1:] == (0, 0)
    assert stream.result().outage_ms == pytest.approx(outage_ms, abs=40 if outage_ms else 0)


@pytest.mark.slow
@pytest.mark.parametrize("service", ["protected", "dedicated"])
def test_maintenance_of_parallel_links_loses_nothing(start_lab, service):
    lab = start_lab(
        "source,target,id,delay_ms,capacity\nA,B,slow,60,9\nA,B,quick,1,9\nA,B,middle,30,9\n", edges="links"
    )
    video = lab.connect("A", "B", 1, service=service, bidirectional=True)
    stream = lab.ping(video, rate=500, duration=6, wait=False)
    until_flowing(lab, "B")
    for role in "active", "backup", "active", "active":
        moved = lab.maintain("link", lab.inspect(video)[f"{role}_links"][0])
        assert [each["id"] for each in moved.moved] == [video.id]
        lab.repair(moved)
    assert faults_of(stream.result()) == (0, 0, 0)


@pytest.mark.slow
def test_bfd_finds_cuts_and_stopped_nodes_and_a_stall_of_all_accuses_nobody(start_lab):
    lab = start_lab(detection="bfd", bfd={"interval_ms": 100, "multiplier": 4})
    video = lab.connect("A", "C", 1, **PATHS)
    assert faults_of(lab.ping(video, duration=0.5)) == (0, 0, 0)
    with stalled(processes(lab, "ABCDE", "forwarder")):
        lab.wait(1.5)
    stream = lab.ping(video, rate=200, duration=4, wait=False)
    until_flowing(lab, "C")
    assert not [line for node in "ABCDE" for line in lab.inspect(node)["history"] if line["event"] == "down"]

    cut = lab.fail("link", "B", "C")
    assert cut.restored == [video.id]
    assert cut.restoration_ms.worst >= 290
    assert lab.repair(cut).on_backup == []
    assert stream.result().outage_ms == pytest.approx(cut.restoration_ms.worst, abs=100)

    with stalled([*processes(lab, "B", "forwarder"), *processes(lab, "B", "controller")]):
        until(lambda: lab.inspect("A")["connections"][0]["carried_on"] == "backup")
        assert faults_of(lab.ping(video, duration=0.1)) == (0, 0, 0)
    until(lambda: lab.inspect(video).carried_on == "active")


@pytest.mark.slow
@needs_mosquitto
def test_the_command_needs_the_drivers_login_and_forwarders_end_with_a_killed_launcher(tmp_path):
    with Dpim(tmp_path) as dpim:
        lab = dpim.up("--secure", "--per-process=5")
        dpim.env["DPIM_MQTT_CREDENTIALS"] = str(tmp_path / "dpim-credentials")
        dpim("connect", "A", "C", "--bandwidth=1", "--id=video")
        result = dpim.json("ping", "video", "--rate=100", "--duration=0.5")
        assert (result["sent"], result["received"], result["outage_ms"]) == (50, 50, 0)
        observer = {"DPIM_MQTT_CREDENTIALS": str(tmp_path / "dpim-credentials/observer.env")}
        assert "does not let user" in dpim("ping", "video", status=1, env=observer).stderr
        assert "video" in dpim("ping", "vidoe", status=2).stderr

        family = lab.launcher.family()
        assert sum("dpim_node.forwarder" in each.cmdline() for each in family) == 5
        lab.launcher.end(signal.SIGKILL)
        until(lambda: not any(map(is_running, family)))


@pytest.mark.slow
def test_a_forwarder_counts_and_drops_what_strangers_send_and_what_is_malformed(start_lab):
    lab = start_lab(per_process=5)
    video = lab.connect("A", "C", 1, **PATHS)
    where = forwarder_of(lab, "B")
    [listener] = [
        each for each in psutil.Process(where["pid"]).net_connections("tcp") if each.status == "LISTEN"
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.sendto(b"not a neighbour", ("127.0.0.1", where["port"]))
    with socket.create_connection(listener.laddr) as stranger:
        stranger.sendall(b"not its controller")
        assert stranger.recv(1) == b""
    until(lambda: forwarder_of(lab, "B")["counters"]["from_strangers"] == 2)
    heads = (
        {"do": "change", "id": 1},
        {"do": "probe", "id": 1, "rate": "fast"},
        {"do": "capture", "id": 1, "link": 5},
    )
    requests = b"junk", *(Frame(head).encode() for head in heads)
    publish(lab.url, *((Topics(lab.name).to_forwarder(1, "B"), request) for request in requests))
    until(lambda: forwarder_of(lab, "B")["counters"]["malformed"] == 4)
    assert faults_of(lab.ping(video, duration=0.1)) == (0, 0, 0)


@pytest.mark.slow
def test_the_driver_replays_faults_under_bfd_and_times_them_from_the_true_cut(dpim):
    faults = "time,action,kind,a,b\n5,fail,link,A,C\n6,repair,link,A,C\n7,fail,node,B,\n8,repair,node,B,\n"
    (dpim.home / "faults.csv").write_text(faults)
    (dpim.home / "requests.csv").write_text("time,source,target,bandwidth\n1,A,C,1\n2,A,B,1\n")
    files = "--topology=ring.csv", "--requests=requests.csv", "--faults=faults.csv"
    result = dpim.json("run", *files, "--detection=bfd", "--per-process=5", "--drain")
    assert result["audit"] == {"ok": True, "violations": []}
    link, node = result["failures"]
    assert (link["restored"], node["down"]) == (["1"], ["2"])
    assert 190 < link["outage_ms"]["worst"] < 1000


@pytest.mark.slow
def test_a_node_without_a_launcher_starts_its_own_forwarder_which_ends_with_it(dpim):
    with shared_broker() as url:
        flags = "--topology=ring.csv", f"--broker={url}"
        alone = dpim.start("node", "--node=B", *flags)
        dpim.up("--nodes=A,C,D,E", "--per-process=4", f"--broker={url}")
        dpim("connect", "A", "C", "--bandwidth=1", "--id=video", "--active-path=A,B,C")
        assert dpim.json("ping", "video", "--duration=0.1")["received"] == 100
        [first] = alone.family()
        first.kill()
        [second] = until(lambda: [each for each in alone.family() if each != first])
        until(lambda: dpim.json("inspect", "B")["forwarder"]["pid"] == second.pid)
        alone.end(signal.SIGKILL)
        until(lambda: not is_running(second))
