"""Real labs for tests: the command line in a home of its own, brokers, and waiting on conditions."""

import asyncio
import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import aiomqtt
import psutil
import pytest

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.launch.own_broker import find_mosquitto, own_broker
from dpim_lab.lab.remote.actions import apply_fault, connect, release
from dpim_lab.lab.remote.session import open_client
from scenarios.accounting.bounds import Bounds
from scenarios.driver.faults import settle
from scenarios.driver.inspection import inspect_at_rest
from scenarios.driver.table_reader import TableReader
from scenarios.driver.tracker import Tracker
from scenarios.scenario import Fault

PATIENCE_S = 90

# A ring with one chord. Every pair has node-disjoint paths, and the duct holds two links of A.
RING = "source,target,capacity,srlg\nA,B,20,duct\nB,C,20,\nC,D,20,\nD,E,20,\nE,A,20,\nA,C,20,duct\n"

needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason="mosquitto is not installed")
BROKERS = [pytest.param("mosquitto", marks=needs_mosquitto), "amqtt"]


def until(condition):
    """What `condition` returns, once that is true."""
    give_up_at = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < give_up_at, "waited in vain"
        time.sleep(0.05)
    return found


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Running:
    """A command in the background, with its output in files."""

    def __init__(self, process, stdout, stderr):
        self.process, self._stdout, self._stderr = process, stdout, stderr

    @property
    def stdout(self):
        return self._stdout.read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._stderr.read_text(encoding="utf-8")

    def until_says(self, text):
        def said():
            ended = self.process.poll() is not None
            found = text in self.stdout or text in self.stderr
            assert found or not ended, f"it ended without {text!r}: {self.stderr}"
            return found

        until(said)
        return self

    def documents(self):
        return [json.loads(line) for line in self.stdout.split("\n")[:-1]]

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def end(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        return self.process.wait(PATIENCE_S)


@dataclass
class Lab:
    """A lab as its broker shows it."""

    url: str
    name: str = "default"
    launcher: Running | None = None
    urls: Sequence[str] = ()  # of all its brokers

    @property
    def flags(self):
        return (f"--broker={self.url}", f"--lab={self.name}")

    def ask(self, question, *arguments, **options):
        """Runs `question(client, ...)`, such as one of `remote.actions`."""

        async def asking():
            async with open_client(Broker.from_url(self.urls or self.url), self.name) as client:
                return await question(client, *arguments, **options)

        return run_async(asking())

    def audit(self):
        """The nodes' books and connections once they are at rest, and the violations."""

        async def audit(client):
            tracker = Tracker(client, client.clock, lambda entry: None)
            await settle(client, tracker)
            return await inspect_at_rest(client, tracker, TableReader(client), Bounds(client.spec, None))

        return self.ask(audit)

    def audited(self):
        reading, violations = self.audit()
        assert violations == [], violations
        return reading

    def status(self, node):
        topic = Topics(self.name).of_node(Channel.STATUS, node)
        return json.loads(retained(self.url, topic).get(topic, "{}"))

    def until_ready(self, node, but_not=None):
        """The node's pid, once it is ready in another process than `but_not`."""
        return until(lambda: (now := self.status(node)).get("ready") and now["pid"] != but_not and now["pid"])

    def process_of(self, node):
        pid = self.until_ready(node)
        return next(process for process in self.launcher.family() if process.pid == pid)

    def broker_at(self, url):
        """The process of the launcher's that listens there, once there is one."""
        port = Broker.from_url(url).port

        def listener():
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in self.launcher.family():
                    for each in process.net_connections("tcp"):
                        if each.status == "LISTEN" and each.laddr.port == port:
                            return process
            return None

        return until(listener)


def loaded(lab):
    """One connection for each pair of nodes, so that every node is an ingress, a transit and an egress."""

    async def connect_all(client):
        for source, target in permutations("ABCDE", 2):
            assert (await connect(client, source, target, 1, source + target))["status"] == "up"

    lab.ask(connect_all)
    return lab.audited()


def assert_still_works(lab, before):
    """Protection and release need all that a node keeps, so they show that it has all come back."""
    after = lab.audited()
    assert (after.arcs, after.connections) == (before.arcs, before.connections)
    cut = lab.ask(apply_fault, Fault(0, "fail", "link", "C", "D"))
    assert cut["restored"] == cut["hit"] != []

    async def release_all(client):
        for _, name in before.connections:
            await release(client, name)

    lab.ask(release_all)
    assert not any(arc.active or arc.backup for arc in lab.audited().arcs)


class Dpim(contextlib.ExitStack):
    """Runs the command line in `home`. It sees no other labs, and its default broker is a dead port of ours."""

    def __init__(self, home: Path):
        super().__init__()
        self.home = home
        (home / "ring.csv").write_text(RING)
        dead = self.enter_context(socket.socket())
        dead.bind(("127.0.0.1", 0))
        self.dead_url = f"mqtt://127.0.0.1:{dead.getsockname()[1]}"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("DPIM_")}
        self.env |= {"XDG_STATE_HOME": str(home / "state"), "DPIM_BROKER": self.dead_url, "PYTHONUTF8": "1"}

    def popen(self, *arguments, env=None, **streams):
        command = [sys.executable, "-m", "dpim_lab", *map(str, arguments)]
        env = self.env | (env or {})
        process = subprocess.Popen(command, cwd=self.home, env=env, stdin=subprocess.DEVNULL, **streams)
        self.callback(_stop, process)
        return process

    def start(self, *arguments, env=None):
        stdout, stderr = (self.home / f"{secrets.token_hex(6)}.{name}" for name in ("out", "err"))
        with stdout.open("wb") as out, stderr.open("wb") as err:
            return Running(self.popen(*arguments, env=env, stdout=out, stderr=err), stdout, stderr)

    def __call__(self, *arguments, status=0, env=None):
        command = self.start(*arguments, env=env)
        assert command.end() == status, command.stderr
        assert "Traceback" not in command.stderr
        return command

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).stdout)

    def up(self, *arguments, topology="ring.csv", env=None):
        launcher = self.start("up", f"--topology={topology}", "--json", *arguments, env=env)
        [ready] = launcher.until_says('"ready"').documents()
        return Lab(ready["broker"], ready["lab"], launcher, ready["brokers"])


def _stop(process):
    process.terminate()
    try:
        process.wait(PATIENCE_S)
    finally:
        process.kill()


@contextlib.contextmanager
def shared_broker(port=None):
    """The URL of a broker that is no lab's own. DPIM_OWN_BROKER chooses its kind."""
    urls, done = [], threading.Event()

    async def serve():
        async with own_broker(port) as broker:
            urls.append(broker.url)
            await asyncio.to_thread(done.wait)

    thread = threading.Thread(target=run_async, args=[serve()])
    thread.start()
    try:
        until(lambda: urls or not thread.is_alive())
        yield urls[0]
    finally:
        done.set()
        thread.join()


def retained(url, topic_filter="dpim/#"):
    """What the broker has stored, by topic."""
    return run_async(_exchange(url, topic_filter, ()))


def publish(url, *messages):
    """Each message is a topic, a payload and, optionally, whether to retain it."""
    run_async(_exchange(url, "nothing", messages))


async def _exchange(url, topic_filter, messages):
    """A message to ourselves marks the end: the broker has then dealt with all that came before."""
    broker, marker, found = Broker.from_url(url), f"marker/{secrets.token_hex(8)}", {}
    async with asyncio.timeout(PATIENCE_S), aiomqtt.Client(broker.host, broker.port) as client:
        await client.subscribe([(topic_filter, 0), (marker, 0)])
        for topic, payload, *retain in messages:
            await client.publish(topic, payload, retain=any(retain))
        await client.publish(marker, b"end")
        while (message := await anext(client.messages)).topic.value != marker:
            if message.retain and message.topic.matches(topic_filter):
                found[message.topic.value] = message.payload
    return found
