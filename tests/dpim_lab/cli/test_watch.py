import signal
import subprocess

import pytest

from controller_shared.mqtt.broker import Broker
from dpim_lab.lab.remote.actions import apply_fault, connect, release
from scenarios.scenario import Fault
from tests.support.labs import PATIENCE_S, publish, shared_broker, until


def watching(dpim, lab, *flags):
    return dpim.start("watch", *lab.flags, *flags).until_says("Watching")


def steps(watch, kind):
    return sorted(event["from"] + event["to"] for event in watch.documents() if event["type"] == kind)


def test_a_connection_is_followed_from_request_to_release(dpim, ring):
    by_connection = watching(dpim, ring, "--connection=x", "--json")
    by_node = watching(dpim, ring, "--node=C", "--json")
    in_words = watching(dpim, ring)
    ring.ask(connect, "D", "E", 1, "other")
    ring.ask(connect, "A", "B", 2.5, "x")
    ring.ask(apply_fault, Fault(0, "fail", "link", "A", "B"))
    ring.ask(apply_fault, Fault(0, "repair", "link", "A", "B"))
    ring.ask(release, "x")
    by_connection.until_says("Released")
    assert set(steps(by_connection, "Signal")) == set(steps(by_connection, "Tear")) == {"AB", "AC", "CB"}
    assert set(steps(by_connection, "Ack")) == {"BA", "BC", "CA"}
    assert all(event["connections"] == ["x"] for event in by_connection.documents())
    by_node.until_says("Tear")
    assert all("C" in (event["from"], event["to"]) for event in by_node.documents())
    said = " ".join(in_words.until_says("Released").stdout.split())
    for line in ("A > C Signal x backup A>C>B, bandwidth 2.5", "link A-B cut", "x on its backup after"):
        assert line in said
    assert "Query" not in said
    assert "Hello" not in said
    assert (by_connection.end(signal.SIGINT), by_node.end(signal.SIGTERM)) == (0, 0)


@pytest.mark.slow
def test_a_connection_that_was_there_before_is_followed_too(dpim, ring):
    ring.ask(connect, "A", "B", 1, "old")
    dpim("inspect", *ring.flags)
    watch = watching(dpim, ring, "--connection=old", "--json")
    ring.ask(release, "old")
    assert set(steps(watch.until_says("Released"), "Tear")) == {"AB", "AC", "CB"}


@pytest.mark.slow
def test_hellos_come_when_asked_for_and_count_or_a_closed_pipe_ends_it(dpim, module_ring):
    piped = dpim.popen("watch", "--all", *module_ring.flags, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    events = dpim("watch", "--all", "--count=14", "--json", *module_ring.flags).documents()
    assert len(events) == 14
    assert "Hello" in {event["type"] for event in events}
    with piped.stdout:
        assert piped.stdout.readline()
    piped.wait(PATIENCE_S)
    with piped.stderr:
        assert len(piped.stderr.readlines()) == 1


def test_malformed_messages_are_shown_and_counted_and_stop_nobody(dpim, ring):
    watch = watching(dpim, ring)
    topics = ["node/B/to/A", "client/7/to/A", "node/B/advert"]
    payloads = [b"", b"\xc1", b"\x94\x01\x00\x00\x91\x92\x00\x90", b"{}"]
    publish(ring.url, *((f"dpim/default/{topic}", payload) for topic in topics for payload in payloads))
    assert ring.ask(connect, "A", "B", 1)["status"] == "up"
    assert watch.until_says("Accepted").stdout.count("Malformed") == 12
    assert dpim.json("inspect", "A", *ring.flags)["counters"]["malformed"] == 12


@pytest.mark.slow
def test_it_outlasts_the_broker_and_the_lab(dpim):
    with shared_broker() as url:
        lab = dpim.up(f"--broker={url}", "--per-process=5")
        watch = watching(dpim, lab, "--json")
    watch.until_says("lost the broker")
    with shared_broker(Broker.from_url(url).port):
        watch.until_says("the broker is back")
        lab.until_ready("A")
        lab.ask(connect, "A", "B", 1)
        watch.until_says("Accepted")
        lab.launcher.end(signal.SIGINT)
        (dpim.home / "other.csv").write_text("source,target\nX,Y\nY,Z\nZ,X\n")
        dpim.up(f"--broker={url}", "--per-process=3", topology="other.csv").ask(connect, "X", "Z", 1)
        until(lambda: any(event["message"].get("target") == "Z" for event in watch.documents()))
