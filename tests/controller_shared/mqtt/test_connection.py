"""Against a real broker where it can show the case, and otherwise against a script that plays one."""

import asyncio
import math
from contextlib import asynccontextmanager

import pytest

from controller_shared.errors import LabError
from controller_shared.mqtt import client, connection
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import Publication
from controller_shared.mqtt.frames import DISCONNECT
from controller_shared.mqtt.refusals import DeniedError
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES
from dpim_lab.lab.launch.own_broker import own_broker
from tests.support.inbox import Inbox, listening
from tests.support.labs import BROKERS, needs_mosquitto

pytestmark = pytest.mark.timeout(90)
ACCEPTED, UNAVAILABLE, NOT_AUTHORISED = 0, 3, 5


@pytest.fixture(autouse=True, params=[client.BatchingClient, client.MqttClient])
def _either_client(request, monkeypatch):
    monkeypatch.setattr(connection, "client_class", lambda: request.param)


@pytest.fixture(params=BROKERS)
def broker(request, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", request.param)
    return own_broker()


@asynccontextmanager
async def scripted():
    """The test answers each caller itself, once its CONNECT has been read."""
    callers, writers = asyncio.Queue(), []

    async def on_call(reader, writer):
        writers.append(writer)
        await packet(reader)
        callers.put_nowait((reader, writer))

    async with await asyncio.start_server(on_call, "127.0.0.1", 0) as server:
        yield Broker(*server.sockets[0].getsockname()), callers
        for writer in writers:
            writer.transport.abort()


async def packet(reader):
    _, length = await reader.readexactly(2)
    return await reader.readexactly(length)


async def answer(callers, code):
    reader, writer = await callers.get()
    writer.write(bytes([0x20, 2, 0, code]))
    return reader, writer


async def test_the_largest_messages_arrive_whole_and_only_an_unplanned_end_sends_the_will(broker):
    async with broker as broker, listening(broker, "t/+") as inbox:
        sent = [("t/large", bytes([number]) * MAX_MESSAGE_BYTES) for number in range(8)]
        leaver = Inbox(broker, "other", will=Publication("t/leaver", b"gone"))
        async with in_background(leaver.connection.run()) as running:
            await leaver.connects.get()
            for message in sent:
                leaver.connection.publish(*message)
            leaver.connection.close()
            await running
        assert [await inbox.messages.get() for _ in sent] == sent
        async with listening(broker, will=Publication("t/crasher", b"gone")):
            pass
        assert await inbox.until("t/crasher") == []


@needs_mosquitto
async def test_mosquitto_drops_the_sender_of_a_packet_above_the_limit(monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", "mosquitto")
    async with own_broker() as broker, listening(broker, "t/+") as inbox, listening(broker) as sender:
        await sender.connects.get()
        sender.connection.publish("t/large", bytes(MAX_MESSAGE_BYTES + 5000))
        await sender.connects.get()
        sender.connection.publish("t/small", b"")
        assert await inbox.until("t/small") == []


async def test_a_socket_is_closed_when_its_connack_never_comes(monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT_S", 0.3)
    async with scripted() as (broker, callers):
        with pytest.raises(LabError, match=r"cannot reach the broker at .*: no answer within"):
            await Inbox(broker).connection.run()
        reader, _ = await callers.get()
        assert await reader.read() in (b"", DISCONNECT)


async def test_an_unavailable_broker_is_tried_again_but_a_refused_login_is_not():
    async with scripted() as (broker, callers):
        running = asyncio.create_task(Inbox(broker).connection.run(math.inf))
        for code in (UNAVAILABLE, NOT_AUTHORISED):
            reader, _ = await answer(callers, code)
            assert await reader.read() == b""
        with pytest.raises(LabError, match="wants a login"):
            await running


async def test_a_refusal_after_a_good_start_is_told_once_and_outlived(caplog):
    async with scripted() as (broker, callers):
        inbox = Inbox(broker)
        async with in_background(inbox.connection.run()):
            _, writer = await answer(callers, ACCEPTED)
            await inbox.connects.get()
            writer.close()
            for code in (NOT_AUTHORISED, NOT_AUTHORISED, ACCEPTED):
                await answer(callers, code)
            await inbox.connects.get()
    assert caplog.text.count("wants a login") == 1


async def test_a_refused_subscription_is_named():
    async with scripted() as (broker, callers):
        running = asyncio.create_task(Inbox(broker, "yes", "no").connection.run())
        reader, writer = await answer(callers, ACCEPTED)
        writer.write(b"\x90\x04" + (await packet(reader))[:2] + b"\x00\x80")
        with pytest.raises(DeniedError, match="subscribe to no;"):
            await running


async def test_a_subscription_refused_on_reconnection_is_told_once_and_outlived(caplog):
    async with scripted() as (broker, callers):
        inbox = Inbox(broker, "topic")
        async with in_background(inbox.connection.run()):
            for granted in (True, False, False, True):
                reader, writer = await answer(callers, ACCEPTED)
                writer.write(b"\x90\x03" + (await packet(reader))[:2] + (b"\x00" if granted else b"\x80"))
                if granted:
                    await inbox.connects.get()
                    writer.close()
    assert caplog.text.count("subscribe to topic;") == 1


async def test_a_peer_that_stops_reading_neither_blocks_for_ever_nor_swallows_a_cancellation(monkeypatch):
    monkeypatch.setattr(connection, "_KEEPALIVE_S", 1)
    async with scripted() as (broker, callers):
        inbox = Inbox(broker)
        running = asyncio.create_task(inbox.connection.run())
        for _ in range(2):
            reader, _ = await answer(callers, ACCEPTED)
            await inbox.connects.get()
            for _ in range(100):
                inbox.connection.publish("t", bytes(MAX_MESSAGE_BYTES))
            await reader.readexactly(1)
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
