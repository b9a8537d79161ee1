"""The shipped Dockerfile and Compose files on a real Docker engine."""

import json
import os
import secrets
import signal
import subprocess
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
import yaml

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.choice import BrokerStanding, standing_of
from controller_shared.mqtt.credentials import read_login
from controller_shared.mqtt.running import run_async
from tests.support.containers.awkward import LAB, NODES, write_awkward
from tests.support.containers.project import docker, project
from tests.support.containers.stand_ins import PROJECT, base_images
from tests.support.labs import Dpim, Lab, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1800, func_only=True)]
CLEAN = "Audit: clean"
USER = os.getuid() or 12345


@pytest.fixture(scope="module")
def bases():
    return base_images()


@contextmanager
def new_tag():
    tag = f"dpim-test:{secrets.token_hex(4)}"
    try:
        yield tag
    finally:  # the layers stay, as the next run's build cache
        subprocess.run(["docker", "rmi", "--no-prune", tag], capture_output=True)


@pytest.fixture(scope="module")
def built(bases):
    with new_tag() as tag:
        docker("build", f"--build-arg=PYTHON_IMAGE={bases['DPIM_PYTHON_IMAGE']}", f"--tag={tag}", PROJECT)
        yield bases | {"DPIM_IMAGE": tag}


@pytest.fixture
def dpim(tmp_path):
    with Dpim(tmp_path) as command:
        yield command


def fetch(port, path, token=None):
    request = Request(f"http://127.0.0.1:{port}{path}", headers={"Authorization": f"Bearer {token}"})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=30) as response:
            return response.status, response.read()
    except HTTPError as error:
        return error.code, b""
    except OSError:
        return None, b""


def test_the_image_has_the_kernel(built):
    assert "(compiled kernel)" in docker("run", "--rm", built["DPIM_IMAGE"], "dpim", "--version")


def test_where_no_c_compiler_can_be_had_the_image_s_wheel_is_pure_python(bases, tmp_path):
    if "stand-in" not in bases["DPIM_PYTHON_IMAGE"]:
        pytest.skip("only the stand-in installs packages with no network")
    (tmp_path / "Dockerfile").write_text(
        f"FROM {bases['DPIM_PYTHON_IMAGE']}\nRUN rm /usr/bin/cc /usr/bin/*gcc*\n"
    )
    with new_tag() as base, new_tag() as tag:
        docker("build", f"--tag={base}", tmp_path)
        stage = "--target=wheel", f"--build-arg=PYTHON_IMAGE={base}", f"--tag={tag}"
        docker("build", "--network=none", *stage, PROJECT)
        assert docker("run", "--rm", tag, "ls", "/wheel").endswith("-py3-none-any.whl\n")


def test_the_shipped_file_runs_the_15_node_lab(bases, dpim):
    with new_tag() as tag, project([PROJECT / "docker-compose.yml"], bases | {"DPIM_IMAGE": tag}) as lab:
        lab.compose("up", "--detach")
        log = lab.replayed()
        assert CLEAN in log
        assert " of 500 " in log
        again = dpim.json("run", "--attach", f"--broker={lab.url}", "--count=30", "--seed=2")
        assert (again["requests"], again["audit"]) == (30, {"ok": True, "violations": []})
        assert again["accepted"] > 0

        containers = lab.containers()
        assert set(containers) == {"broker", "replay", "web", *(f"node-{n}" for n in range(15))}
        assert len({each["Image"] for name, each in containers.items() if name != "broker"}) == 1
        published = {}
        for name, each in containers.items():
            assert (each["RestartCount"], each["State"]["Running"]) == (0, name != "replay")
            kept = [
                (mount["Type"], mount["Destination"]) for mount in each["Mounts"] if mount["Type"] != "tmpfs"
            ]
            assert kept == ([] if name in ("broker", "web") else [("volume", "/var/tmp")])
            for bindings in each["NetworkSettings"]["Ports"].values():
                published |= {(to["HostIp"], int(to["HostPort"])): name for to in bindings or ()}
        assert published == {("127.0.0.1", lab.port): "broker", ("127.0.0.1", lab.web_port): "web"}
        for name in containers.keys() - {"replay"}:
            status = docker("exec", containers[name]["Id"], "cat", "/proc/1/status")
            fields = {
                key: value.split() for key, _, value in (line.partition(":") for line in status.split("\n"))
            }
            assert "0" not in fields["Uid"] + fields["Gid"]
            assert (int(fields["CapBnd"][0], 16), fields["NoNewPrivs"]) == (0, ["1"])
        assert containers["replay"]["Config"]["User"] == "65534:65534"

        assert fetch(lab.web_port, "/healthz")[0] == 200
        assert fetch(lab.web_port, "/api/frame")[0] == 401
        [url] = [line for line in lab.log("web").splitlines() if line.startswith("http")]
        assert url.startswith(f"http://127.0.0.1:{lab.web_port}/")
        frame = json.loads(fetch(lab.web_port, "/api/frame", url.rpartition("=")[2])[1])
        assert frame["nodes"] == ["up"] * 15


def test_slots_and_disjoint_reach_the_containers(built, dpim):
    (dpim.home / "net.csv").write_text("source,target,length_km\nA,B,100\nB,C,100\nA,C,100\nC,D,100\n")
    dpim("compose", "--topology=net.csv", "--slots=40", "--disjoint=most", "--count=8", "--out=compose.yml")
    with project([dpim.home / "compose.yml"], built) as lab:
        lab.compose("up", "--detach")
        assert CLEAN in lab.replayed()
        made = dpim.json("connect", "A", "D", "--bandwidth=100", f"--broker={lab.url}")
        assert (made["active_slots"][1], made["shared_risks"]) == (3, ["link C-D"])


def test_with_bfd_a_stopped_container_is_a_failure_that_a_connection_survives(built, dpim):
    dpim("compose", "--topology=ring.csv", "--detection=bfd", "--count=2", "--out=compose.yml")
    with project([dpim.home / "compose.yml"], built) as lab:
        lab.compose("up", "--detach")
        assert CLEAN in lab.replayed()
        where, paths = f"--broker={lab.url}", ("--active-path=A,B,C", "--backup-path=A,E,D,C")
        dpim("connect", "A", "C", "--bandwidth=1", "--id=video", "--bidirectional", *paths, where)
        capturing = dpim.start("capture", "link", "E", "D", "--out=backup.pcap", "--json", where)
        capturing.until_says("Capturing")
        pinging = dpim.start("ping", "video", "--rate=200", "--duration=10", "--json", where)
        until(lambda: dpim.json("inspect", "A", where)["forwarder"]["counters"]["sent"])
        docker("stop", lab.id("node-b"))
        assert pinging.end() == 0
        [gap] = pinging.documents()[0]["gaps"]
        assert 150 < gap["outage_ms"] < 2000
        assert capturing.end(signal.SIGINT) == 0
        assert capturing.documents()[0]["packets"] > 200

        lab.compose("start", "node-b")
        until(lambda: dpim.json("inspect", "A", where)["connections"][-1]["carried_on"] == "active")
        assert dpim.json("ping", "video", "--duration=0.2", where)["lost"] == 0


def but_for_backups(reading):
    """A backup moves away from a node that is silent for long."""
    return {key: state._replace(backup=()) for key, state in reading.connections.items()}


class TestFaults:
    @pytest.fixture(scope="class")
    @classmethod
    def running(cls, built, tmp_path_factory):
        with Dpim(tmp_path_factory.mktemp("faults")) as dpim:
            dpim("compose", "--topology=ring.csv", "--count=20", "--out=compose.yml")
            with project([dpim.home / "compose.yml"], built) as lab:
                lab.compose("up", "--detach")
                assert CLEAN in lab.replayed()
                yield dpim, lab

    @pytest.fixture
    def lab(self, running):
        """Afterwards every connection must still be there, the audit clean, and the lab of use."""
        dpim, lab = running
        before = Lab(lab.url).audited()
        assert len(before.connections) >= 5
        yield lab
        for node in "abcde":
            until(lambda node=node: lab.is_ready(f"node-{node}"))
        after = Lab(lab.url).audited()
        assert but_for_backups(after) == but_for_backups(before)
        assert dpim.json("connect", "C", "E", "--bandwidth=0.01", f"--broker={lab.url}")["status"] == "up"

    def test_a_controller_that_is_killed_is_restarted_and_loses_no_packet(self, running, lab):
        dpim, where = running[0], f"--broker={lab.url}"
        [(_, name), *_] = (key for key in Lab(lab.url).audited().connections if key[0] == 2)
        before = dpim.json("inspect", "C", where)
        pinging = dpim.start("ping", name, "--rate=100", "--duration=8", "--json", where)
        until(lambda: dpim.json("inspect", "C", where)["forwarder"]["counters"]["sent"])
        docker("exec", "--detach", lab.id("node-c"), "sh", "-c", "kill -9 $(cat /tmp/ready)")
        Lab(lab.url).until_ready("C", but_not=before["pid"])
        assert dpim.json("inspect", "C", where)["forwarder"]["pid"] == before["forwarder"]["pid"]
        assert pinging.end() == 0
        assert pinging.documents()[0]["received"] == 800

    def test_docker_kill_is_a_stop_until_the_node_is_started_again(self, lab):
        docker("kill", lab.id("node-a"))
        until(lambda: Lab(lab.url).status("A")["online"] is False)
        assert lab.state("node-a")["Status"] == "exited"
        lab.compose("start", "node-a")

    def test_a_node_is_cut_off_and_comes_back(self, lab):
        docker("network", "disconnect", lab.network, lab.id("node-d"))
        until(lambda: lab.state("node-d")["Health"]["Status"] == "unhealthy")
        docker("network", "connect", lab.network, lab.id("node-d"))
        assert lab.containers()["node-d"]["RestartCount"] == 0

    def test_the_broker_restarts_with_nothing_retained(self, lab):
        docker("kill", lab.id("broker"))
        until(lambda: not lab.is_ready("node-b"))
        lab.compose("start", "broker")


def test_restart_and_a_reboot_keep_the_connections_and_down_clears_them(built, dpim):
    dpim("compose", "--topology=ring.csv", "--count=20", "--out=compose.yml")
    with project([dpim.home / "compose.yml"], built) as lab:

        def held():
            for node in "abcde":
                until(lambda node=node: lab.is_ready(f"node-{node}"))
            return but_for_backups(Lab(lab.url).audited())

        lab.compose("up", "--detach")
        assert CLEAN in lab.replayed()
        connect = ["dpim", "connect", "C", "E", "--bandwidth=0.01", "--id=mine"]
        lab.compose("run", "--rm", "--no-deps", "-T", "replay", *connect)
        before = held()
        assert "mine" in {name for _, name in before}
        lab.compose("restart")
        assert "has run before" in lab.replayed()
        assert held() == before

        # As at a reboot: all die at once, and Docker starts those whose policy says so.
        containers = lab.containers()
        policies = {name: each["HostConfig"]["RestartPolicy"]["Name"] for name, each in containers.items()}
        assert policies == dict.fromkeys(containers, "unless-stopped") | {"replay": "no"}
        running = [each["Id"] for name, each in containers.items() if name != "replay"]
        docker("kill", *running)
        docker("start", *running)
        assert held() == before
        lab.compose("up", "--detach")
        assert lab.replayed().count(CLEAN) == 1
        assert held() == before

        volumes = [
            mount["Name"] for each in containers.values() for mount in each["Mounts"] if "Name" in mount
        ]
        lab.compose("down")
        try:
            lab.compose("up", "--detach")
            assert CLEAN in lab.replayed()
            assert {name for _, name in held()} == {name for _, name in before} - {"mine"}
        finally:
            docker("volume", "rm", *volumes)


def test_a_secured_lab_restores_a_cut_without_either_of_two_brokers(built, dpim):
    dpim("compose", "--topology=ring.csv", "--count=20", "--brokers=2", "--secure", "--out=compose.yml")
    with project([dpim.home / "compose.yml"], built) as lab:
        lab.compose("up", "--detach")
        assert CLEAN in lab.replayed()
        for url in lab.urls:
            assert "wants a login" in dpim("inspect", f"--broker={url}", status=1).stderr
        dpim.env |= {"DPIM_BROKER": ",".join(lab.urls), "DPIM_MQTT_CREDENTIALS": "dpim-credentials"}
        observer = {"DPIM_MQTT_CREDENTIALS": "dpim-credentials/observer.env"}
        for url in lab.urls:
            assert "ACL" in dpim("fail", "link", "A", "B", f"--broker={url}", env=observer, status=1).stderr

        def is_bridged():
            broker = Broker.from_url(lab.urls).using(dpim.home / "dpim-credentials")
            return all(run_async(standing_of(each, None)) is BrokerStanding.BRIDGED for each in broker.each)

        for end, undo in (("kill", "start"), ("pause", "unpause")):
            for service in ("broker", "broker-2"):  # by then the nodes are on that one
                docker(end, lab.id(service))
                cut = dpim.json("fail", "link", "C", "D")
                assert (cut["restored"], cut["silent"]) == (cut["hit"], [])
                assert cut["hit"]
                dpim("repair", "link", "C", "D")
                docker(undo, lab.id(service))
                until(is_bridged)
        assert not any(each["RestartCount"] for each in lab.containers().values())


def test_a_secured_lab_with_awkward_names_from_an_installed_dpim(bases, built, dpim):
    """The image is an installation without a checkout, so the file is written there, and not as root."""
    home = dpim.home
    home.chmod(0o777)
    there = [
        f"--user={USER}",
        f"--volume={home}:{home}",
        f"--workdir={home}",
        f"--env=XDG_DATA_HOME={home}/data",
    ]
    arguments = [*write_awkward(home), "--secure", "--out=lab $1/compose.yml"]
    docker("run", "--rm", "--network=none", *there, built["DPIM_IMAGE"], "dpim", "compose", *arguments)
    credentials = home / "lab $1/dpim-credentials"
    with new_tag() as tag, project([home / "lab $1/compose.yml"], bases | {"DPIM_IMAGE": tag}) as lab:
        lab.compose("up", "--detach")
        assert CLEAN in lab.replayed()
        flags = [f"--broker={lab.url}", f"--lab={LAB}"]
        assert "wants a login" in dpim("inspect", *flags, status=1).stderr
        observer = {"DPIM_MQTT_CREDENTIALS": str(credentials / "observer.env")}
        seen = json.loads(dpim("inspect", *flags, "--json", env=observer).stdout)
        assert [node["node"] for node in seen["nodes"]] == list(NODES)
        assert {each["id"] for each in seen["connections"]} == {f"$id {n}" for n in range(8)}
        connect = ["connect", "NO", "no", "--bandwidth=1", *flags]
        assert "ACL" in dpim(*connect, env=observer, status=1).stderr
        dpim(*connect, env={"DPIM_MQTT_CREDENTIALS": str(credentials)})
        shown = repr([(lab.log(name), each["Args"]) for name, each in lab.containers().items()])
    assert not [file for file in credentials.glob("*.env") if read_login(file).password in shown]


def host(image, *arguments):
    command = ["dpim", "up", "--topology=/work/ring.csv", *arguments]
    return {"image": image, "init": True, "volumes": [".:/work"], "command": command}


def test_one_lab_over_three_hosts(built, dpim):
    dpim.home.chmod(0o755)
    dpim("compose", "--topology=ring.csv", "--out=compose.yml")
    parts = {"one": ("A,B", 2), "two": ("C,D", 1), "three": ("E", 1)}
    hosts = {
        name: host(built["DPIM_IMAGE"], "--broker=mqtt://broker", f"--nodes={nodes}", f"--per-process={each}")
        for name, (nodes, each) in parts.items()
    }
    (dpim.home / "hosts.yml").write_text(yaml.safe_dump({"services": hosts}))
    with project([dpim.home / "compose.yml", dpim.home / "hosts.yml"], built) as lab:
        lab.compose("up", "--detach", "broker")
        until(lambda: "running" in lab.log("broker"))
        lab.compose("up", "--detach", *hosts)
        until(lambda: all("ready mqtt://broker" in lab.log(name) for name in hosts))
        running = [docker("top", lab.id(name)) for name in hosts]
        assert [each.count("-m dpim_node ") for each in running] == [1, 2, 1]
        assert [each.count("-m dpim_node.forwarder") for each in running] == [2, 2, 1]
        traffic = ["run", "--count=60"]
        split = dpim.json(*traffic, "--attach", f"--broker={lab.url}")
    direct = dpim.json(*traffic, "--engine=direct", "--topology=ring.csv")
    assert split["audit"]["ok"]
    assert (split["accepted"], split["arcs"]) == (direct["accepted"], direct["arcs"])


def test_a_host_joins_another_host_s_own_broker_over_tls(built, dpim):
    image, home = built["DPIM_IMAGE"], dpim.home
    if not docker("run", "--rm", "--network=none", image, "sh", "-c", "command -v mosquitto || true"):
        pytest.skip("the Python image has no mosquitto")
    home.chmod(0o777)
    shared = {"user": str(USER), "environment": {"DPIM_MQTT_CREDENTIALS": "/work/credentials"}}
    hosts = {
        "hub": host(image, "--listen=hub", "--port=8883", "--tls", "--nodes=A,B", "--per-process=2") | shared,
        "spoke": host(image, "--broker=mqtts://hub", "--nodes=C,D,E", "--per-process=3") | shared,
    }
    (home / "hosts.yml").write_text(yaml.safe_dump({"services": hosts}))
    with project([home / "hosts.yml"], {}) as lab:
        lab.compose("up", "--detach", "hub")
        until(lambda: "waiting on mqtts://hub:8883" in lab.log("hub"))
        lab.compose("up", "--detach", "spoke")
        until(lambda: "ready mqtts://hub:8883" in lab.log("spoke"))
        assert CLEAN in docker("exec", lab.id("spoke"), "dpim", "run", "--attach", "--count=20")
