"""On a real mosquitto, and on loopback only."""

import json
import math
import shutil
from dataclasses import replace

import psutil
import pytest

from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.credentials import Login, node_accounts, read_login
from controller_shared.mqtt.refusals import DeniedError
from controller_shared.network.service import Service
from controller_shared.protocol.commands import Accepted
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.access.certificate import broker_certificate
from dpim_lab.lab.access.policy import LOOPBACK, AccessPolicy, listen_address
from dpim_lab.lab.launch.lab import Launch, launch
from dpim_lab.lab.launch.own_broker import find_mosquitto, own_broker
from dpim_lab.lab.remote.session import open_client
from dpim_lab.lab.remote.states import inspect_network
from dpim_node.process import serve
from tests.support.inbox import Inbox, listening, ring

pytestmark = [
    pytest.mark.skipif(
        not (find_mosquitto() and shutil.which("openssl")), reason="needs mosquitto and openssl"
    ),
    pytest.mark.timeout(120),
]
LAB, NODES = "my lab/#", ("a", "A", "x/+ %u\nuser driver", "東京 $")
SPEC, TOPICS, ACCOUNTS = LabSpec(ring(*NODES)), Topics(LAB), node_accounts(NODES)


def secured(folder, tls=False):
    return AccessPolicy.secured(LOOPBACK, folder, LAB, NODES, tls)


async def send_and_leave(broker, topics):
    inbox = Inbox(broker, "unused")
    inbox.on_connect = lambda: [
        *(inbox.connection.publish(t, b"x") for t in topics),
        inbox.connection.close(),
    ]
    await inbox.connection.run()


async def test_each_login_has_its_rights_and_no_more(tmp_path):
    me, other, third = NODES[2], NODES[0], NODES[1]
    channels = (Channel.ADVERT, Channel.REPORT, Channel.STATE, Channel.STATUS, Channel.SPEC)
    mine = [*(TOPICS.of_node(channel, me) for channel in channels), TOPICS.signal(me, other)]
    theirs = [TOPICS.of_node(channel, other) for channel in channels]
    theirs += [TOPICS.signal(other, me), TOPICS.signal(other, third)]
    commands = [TOPICS.command(1, me), TOPICS.command(1, other)]
    everything, last = [*mine, *theirs, *commands, "dpim/other/node/a/advert"], TOPICS.command(2, me)
    async with (
        own_broker(policy=secured(tmp_path)) as broker,
        listening(broker.for_account("observer"), "#") as observer,
        listening(broker.for_account(ACCOUNTS[me]), "#") as node,
    ):
        rights = {"observer": [], "driver": commands, ACCOUNTS[me]: mine, ACCOUNTS[other]: theirs}
        heard = []
        for account, allowed in rights.items():
            await send_and_leave(broker.for_account(account), everything)
            await send_and_leave(broker, [last])
            assert await observer.until(last) == allowed
            heard += await node.until(last)
    adverts = [TOPICS.of_node(Channel.ADVERT, name) for name in (me, other)]
    needed = [*adverts, TOPICS.of_node(Channel.STATUS, me), TOPICS.signal(other, me), TOPICS.command(1, me)]
    assert sorted(heard) == sorted(needed)


async def test_nodes_that_share_a_process_use_their_own_logins_and_an_observer_can_inspect(tmp_path):
    async with launch(SPEC, Launch(LAB, per_process=4, policy=secured(tmp_path, tls=True))) as lab:
        assert lab.broker.url.startswith("mqtts://")
        assert isinstance(await lab.client.connect("c", Demand(0, 2, 1000), Service.PROTECTED), Accepted)
        seen = await inspect_network(lab.broker.for_account("observer"), LAB, SPEC)
        assert [(node["online"], node["fresh"]) for node in seen["nodes"]] == [(True, False)] * 4
        assert [each["id"] for each in seen["connections"]] == ["c"]
        children = psutil.Process().children(recursive=True)
        shown = json.dumps([seen, [[child.cmdline(), child.environ()] for child in children]])
    assert "dpim_node" in shown
    assert not [file for file in tmp_path.glob("*.env") if read_login(file).password in shown]


async def test_a_silent_denial_is_named(tmp_path):
    async with own_broker(policy=secured(tmp_path)) as broker:
        with pytest.raises(
            DeniedError, match=r"ACL .* not let user 'node-a' publish and read .*/node/A/status"
        ):
            await serve(SPEC, ["A"], broker.using(tmp_path / "node-a.env"), LAB, wait_s=0, launched=False)
        with pytest.raises(DeniedError, match="not let user 'observer' publish"):
            async with open_client(broker.for_account("observer"), LAB, SPEC):
                pass


async def test_each_failure_of_certificate_or_login_has_its_message_whatever_the_patience(tmp_path):
    broker_certificate(tmp_path, LOOPBACK)
    async with own_broker(policy=secured(tmp_path / "lab", tls=True)) as broker:
        cases = [
            ({"login": None}, "wants a login: set DPIM_MQTT_CREDENTIALS"),
            ({"login": Login("driver", "hunter2")}, "refused user 'driver': wrong user or password"),
            ({"ca_file": None}, "does not pass against the system's authorities"),
            ({"ca_file": tmp_path / "ca.pem"}, r"does not pass against .*ca\.pem"),
            ({"host": "127.1"}, r"is not for 127\.1"),
        ]
        for change, message in cases:
            with pytest.raises(LabError, match=message) as caught:
                await Inbox(replace(broker, **change)).connection.run(math.inf)
            assert "hunter2" not in str(caught.value)
        with pytest.raises(LabError, match="if it wants TLS, use mqtts://"):
            await Inbox(replace(broker, tls=False)).connection.run()
    async with own_broker() as broker:
        with pytest.raises(LabError, match="if it has no TLS, use mqtt://"):
            await Inbox(replace(broker, tls=True)).connection.run()


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "localhost.example", "0"])
def test_listening_beyond_loopback_needs_credentials(host):
    with pytest.raises(InputError, match="add --secure"):
        AccessPolicy(listen_address(host))


def test_loopback_has_several_spellings_and_a_host_is_not_a_setting():
    assert [AccessPolicy(listen_address(host)).listen for host in ("LocalHost", "[::1]")] == [LOOPBACK, "::1"]
    for host in ("", "127.0.0.1:1883", "a\nallow_anonymous true"):
        with pytest.raises(InputError, match="expected an address"):
            listen_address(host)


async def test_amqtt_is_never_started_in_place_of_a_secured_broker(tmp_path, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", "amqtt")
    with pytest.raises(InputError, match="need mosquitto"):
        async with own_broker(policy=secured(tmp_path)):
            pass
