"""Two bridged mosquittos, on real processes."""

import contextlib
import json
import shutil
import signal
from dataclasses import replace

import psutil
import pytest

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.choice import BRIDGE_TOPIC, BrokerStanding, choose
from controller_shared.mqtt.connection import Publication
from controller_shared.mqtt.credentials import Login
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.access.policy import LOOPBACK, AccessPolicy
from dpim_lab.lab.launch.own_broker import own_broker
from tests.support.inbox import Inbox, listening
from tests.support.labs import (
    assert_still_works,
    is_running,
    loaded,
    needs_mosquitto,
    publish,
    retained,
    shared_broker,
    until,
)

pytestmark = needs_mosquitto
needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
slow = pytest.mark.slow
TOPICS = Topics("default")


def kill_for_good(mosquitto):
    """With its guard stopped, the launcher does not learn of it."""
    mosquitto.parent().suspend()
    mosquitto.kill()


def stall(mosquitto):
    mosquitto.suspend()


def is_bridged(lab):
    return all(retained(url, BRIDGE_TOPIC) == {BRIDGE_TOPIC: b"1"} for url in lab.urls)


@pytest.mark.parametrize(
    ("side", "end"),
    [
        (0, stall),
        pytest.param(1, stall, marks=slow),
        pytest.param(0, kill_for_good, marks=slow),
        pytest.param(1, kill_for_good, marks=slow),
    ],
)
def test_a_cut_is_restored_without_either_broker(dpim, side, end):
    lab = dpim.up("--brokers=2", "--per-process=5")
    before, victim = loaded(lab), lab.broker_at(lab.urls[side])
    guard, family = victim.parent(), lab.launcher.family()
    end(victim)
    cut = dpim.json("fail", "link", "A", "B", f"--broker={lab.url}")  # only the URL of the `ready` line
    assert cut["restored"] == cut["hit"] != []
    seen = dpim.json("inspect")
    assert (seen["brokers"], len(seen["connections"])) == (lab.urls, len(before.connections))
    assert all(node["online"] and node["fresh"] for node in seen["nodes"])
    guard.resume()
    assert lab.launcher.end(signal.SIGTERM) == 0
    until(lambda: not any(map(is_running, family)))


@slow
@needs_openssl
def test_a_secured_lab_outlives_a_broker_that_stalls(dpim):
    lab = dpim.up("--brokers=2", "--tls", "--per-process=5")
    dpim.env |= {"DPIM_MQTT_CREDENTIALS": "dpim-credentials", "XDG_STATE_HOME": str(dpim.home / "elsewhere")}
    flags = [f"--broker={url}" for url in lab.urls]
    dpim("connect", "A", "B", "--bandwidth=1", "--id=x", f"--broker={lab.urls[1]}")
    stall(lab.broker_at(lab.url))
    assert dpim.json("fail", "link", "A", "B", *flags)["restored"] == ["x"]


@slow
def test_brokers_die_and_return_in_turn(dpim):
    lab = dpim.up("--brokers=2", "--per-process=5")
    before = loaded(lab)
    for side in (0, 1, 1, 0):
        victim = lab.broker_at(lab.urls[side])
        victim.kill()
        until(lambda victim=victim: not is_running(victim))
        lab.broker_at(lab.urls[side])
        assert lab.audited().connections == before.connections
        until(lambda: is_bridged(lab))
        until(lambda: [len(retained(url)) for url in lab.urls] == [3 * 5] * 2)
    assert_still_works(lab, before)


@slow
def test_the_wills_that_a_stalled_broker_sends_on_waking_are_put_right(dpim):
    lab = dpim.up("--brokers=2", "--per-process=5")
    before, first = loaded(lab), lab.broker_at(lab.url)
    stall(first)
    lab.audited()
    watcher = dpim.start("watch", "--json").until_says("Watching")
    first.resume()
    watcher.until_says('"online": false')
    for url in lab.urls:
        statuses = lambda url=url: retained(url, TOPICS.of_node(Channel.STATUS)).values()  # noqa: E731
        until(lambda statuses=statuses: [json.loads(each)["online"] for each in statuses()] == [True] * 5)
    assert_still_works(lab, before)


@slow
def test_a_broker_that_keeps_ending_is_given_up_and_the_lab_goes_on(dpim):
    lab = dpim.up("--brokers=2", "--per-process=5")
    before, survivor = loaded(lab), lab.broker_at(lab.urls[1])

    def gave_up():
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in lab.launcher.family():
                if process.name() == "mosquitto" and process != survivor:
                    process.kill()
        return "going on without it" in lab.launcher.stderr

    until(gave_up)
    assert_still_works(lab, before)


@needs_openssl
async def test_the_bridge_carries_each_message_once_and_both_ends_keep_their_rules(tmp_path):
    policy = AccessPolicy.secured(LOOPBACK, tmp_path, "default", ["a", "b"], tls=True, bridged=True)
    own, forged = (TOPICS.of_node(Channel.STATE, node) for node in "ab")
    will = Publication(TOPICS.of_node(Channel.STATUS, "a"), b"gone", retain=True)
    async with own_broker(policy=policy) as broker:
        for near, far in (broker.each, broker.each[::-1]):
            for login in (None, Login("bridge", "wrong")):
                with pytest.raises(LabError, match=r"wants a login|wrong user or password"):
                    await Inbox(replace(near, login=login)).connection.run()
            async with listening(near, "dpim/#") as here, listening(far, "dpim/#") as there:
                async with listening(near.for_account("node-a"), will=will) as node:
                    node.connection.publish(forged, b"x")
                    node.connection.publish(own, near.url.encode(), retain=True)
                    assert await there.until(own) == []
                assert await there.until(will.topic) == []
                async with listening(far, own) as late:
                    assert await late.messages.get() == (own, near.url.encode())
                there.connection.publish(TOPICS.check(1), b"after any echo")
                assert await here.until(TOPICS.check(1)) == [own, will.topic]
                async with listening(far.for_account("node-a")) as node:
                    for topic in (own, will.topic):
                        node.connection.publish(topic, b"", retain=True)
                    await here.until(will.topic)


def test_a_broker_that_has_come_back_is_passed_over_until_it_is_bridged():
    def chosen(*marks):
        for url, mark in zip((first, second), marks, strict=True):
            publish(url, (BRIDGE_TOPIC, mark, True))
        broker, standing = run_async(choose(Broker.from_url([first, second]).each, None, 60))
        return broker.url, standing

    with shared_broker() as first, shared_broker() as second:
        assert chosen(b"0", b"0") == (second, BrokerStanding.BRIDGE_DOWN)
        assert chosen(b"0", b"") == (first, BrokerStanding.BRIDGE_DOWN)
        assert chosen(b"1", b"1") == (first, BrokerStanding.BRIDGED)
        assert chosen(b"", b"") == (first, BrokerStanding.NEVER_BRIDGED)


async def test_a_refusal_by_every_broker_is_put_into_words(tmp_path):
    async with own_broker(
        policy=AccessPolicy.secured(LOOPBACK, tmp_path, "default", ["a"], bridged=True)
    ) as broker:
        with pytest.raises(LabError, match="wants a login"):
            await Inbox(replace(broker, login=None)).connection.run()
    with pytest.raises(LabError, match=f"{' or '.join(broker.urls)}: none of them answers"):
        await Inbox(broker).connection.run()
