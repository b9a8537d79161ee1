"""Subclasses of aiomqtt's client, of which each connection attempt makes a new one.

Only this module relies on the internals of aiomqtt and of paho.
"""

import asyncio
import contextlib
import io
from collections.abc import AsyncIterator, Callable, Iterable
from functools import cache
from operator import attrgetter
from typing import Any, Self

import aiomqtt

from controller_shared.mqtt.frames import PINGREQ, publish_frame, read_publish, whole_frames

TIMEOUT_S = 4
_GOODBYE_S = 0.2
_READ_BYTES = 1 << 16  # this is more than a TLS record, so no record stays half read
_FULL_SOCKET_S = 0.002
_INTERNALS = attrgetter(
    *("_connected", "_disconnected", "_client_connect", "_on_disconnect", "_on_socket_register_write"),
    *("_client._packet_queue", "_client._sock_recv", "_client._sock_close"),
)


class HungUpError(aiomqtt.MqttError):
    """The other end took the connection and closed it without an answer."""


@contextlib.asynccontextmanager
async def in_time() -> AsyncIterator[None]:
    """Limit the time of a block. aiomqtt's own time-out is not used, since it can swallow a cancellation on 3.11."""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            yield
    except TimeoutError:
        raise aiomqtt.MqttError(f"no answer within {TIMEOUT_S:g} s") from None


@cache
def client_class() -> type["MqttClient"]:
    """Return the quick client if the installed libraries have the internals that it needs, or else the slow one."""
    try:
        _INTERNALS(aiomqtt.Client("unused"))
    except AttributeError:
        return MqttClient
    return BatchingClient


class MqttClient(aiomqtt.Client):
    """An MQTT client that uses only aiomqtt's public interface.

    It is slower than `BatchingClient`, and is the fallback for library versions whose internals have changed.
    """

    heard = True  # any input from the broker sets this
    # This gets each message's topic, payload and retain flag, and must not raise.
    deliver: Callable[[str, bytes, bool], None]
    # If `answers_at_once` is set during a delivery, this is called after the batch, and its messages are sent at once.
    answers: Callable[[], Iterable[tuple[str, bytes, bool]]]
    answers_at_once = False
    will: tuple[str, bytes, bool] | None

    async def __aenter__(self) -> Self:
        entering = asyncio.create_task(super().__aenter__())
        try:
            async with in_time():
                return await asyncio.shield(entering)  # once cancelled, aiomqtt could not close its socket
        except BaseException:
            # If the socket stayed open, a late CONNACK would make a connection that holds our will and that nobody
            # reads.
            await self._leave(with_will=False)
            entering.cancel()
            raise

    async def __aexit__(self, exc_type: type[BaseException] | None, *_: object) -> None:
        await self._leave(with_will=exc_type is not None)

    async def until_lost(self) -> None:
        """Pass each incoming message to `deliver`, and raise MqttError when the connection is lost."""
        async for message in self.messages:
            self.heard = True
            self.deliver(message.topic.value, message.payload, message.retain)

    async def send(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        """Publish the messages at QoS 0. This waits only while the socket is full."""
        for topic, payload, retain in messages:
            await self.publish(topic, payload, retain=retain)

    async def ping(self) -> None:
        """Make the broker send something, which shows that it is alive. This may wait for the broker's answer."""
        await self.unsubscribe("unused")
        self.heard = True

    async def _leave(self, with_will: bool) -> None:
        """Close the connection, and wait only briefly for a dead peer.

        aiomqtt always sends DISCONNECT, which makes the broker discard the will. So this client publishes the will
        itself.
        """
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                await self.send([self.will] if self.will and with_will else [])
                await super().__aexit__(None, None, None)


class BatchingClient(MqttClient):
    """An MQTT client that reads and writes many messages at a time.

    aiomqtt still connects, subscribes and keeps the connection alive, but published messages bypass it. Its objects
    and system calls for each message cost several times as much as a node's work on that message.
    """

    _abandoned = _dialling = False

    async def __aenter__(self) -> Self:
        self._our_loop = asyncio.get_running_loop()
        await super().__aenter__()
        self._take_over_reading()
        return self

    async def _leave(self, with_will: bool) -> None:
        """Close the socket at once. Leaving out the DISCONNECT makes the broker publish the will."""
        if self._client.is_connected() and not (self.will and with_will):
            self._client.disconnect()
            self._flush()
        self._drop()

    async def until_lost(self) -> None:
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError("the connection was lost")

    async def send(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        self._publish(messages)
        while self._client.want_write():
            await asyncio.sleep(_FULL_SOCKET_S)

    async def ping(self) -> None:
        self._write(PINGREQ)

    def _publish(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        self._write(b"".join([publish_frame(*message) for message in messages]))

    def _write(self, data: bytes) -> None:
        """Write straight to the socket if paho has nothing queued, and leave the rest to paho."""
        paho = self._client
        if data and not paho.want_write() and (open_socket := paho.socket()):
            with contextlib.suppress(OSError):  # paho meets the same error below, and knows what to do
                data = data[open_socket.send(data) :]
        if data:
            paho._packet_queue(0, data, 0, 0)

    def _take_over_reading(self) -> None:
        """Read the socket in paho's place. Deliver published messages directly, and give paho all other packets."""
        paho, stream = self._client, bytearray()
        receive = paho._sock_recv

        def hand_to_paho(packet: bytes) -> None:
            """Let paho handle one packet. An empty packet tells paho that the connection has ended."""
            paho._sock_recv = io.BytesIO(packet).read  # type: ignore[method-assign, assignment]
            try:
                paho.loop_read()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def read() -> None:
            try:
                data = receive(_READ_BYTES)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                hand_to_paho(data)
            self.heard = True
            stream.extend(data)
            self.answers_at_once = free = not paho.want_write()
            for frame, body in whole_frames(stream):
                if message := read_publish(frame, body):
                    self.deliver(*message)
                else:
                    hand_to_paho(frame)
            self.answers_at_once = False
            if free and (answers := self.answers()):
                self._publish(answers)

        if open_socket := paho.socket():
            self._our_loop.add_reader(open_socket.fileno(), read)

    def _drop(self) -> None:
        self._abandoned = True
        if not self._dialling:  # otherwise the connecting thread would have the loop watch a closed socket
            self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()  # otherwise asyncio logs an exception that was never retrieved

    def _client_connect(self) -> None:
        """Open the socket. aiomqtt runs this in a thread, which goes on even if the attempt is cancelled."""
        self._dialling = True
        try:
            super()._client_connect()
        finally:
            with contextlib.suppress(RuntimeError):  # the loop has ended
                self._our_loop.call_soon_threadsafe(self._dialled)

    def _dialled(self) -> None:
        self._dialling = False
        if self._abandoned:
            self._drop()

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        if self._connected.done():
            if not self._connected.cancelled():
                super()._on_disconnect(*arguments, **named)
        else:
            self._connected.set_exception(HungUpError("it closed the connection without an answer"))

    def _on_socket_register_write(self, *_: Any, **named: Any) -> None:
        """Write soon, in place of watching the socket.

        By the time that aiomqtt would start to watch the descriptor, it might belong to another socket.
        """
        self._our_loop.call_soon_threadsafe(self._flush)

    def _flush(self) -> None:
        paho = self._client
        paho.loop_write()
        if paho.want_write() and (open_socket := paho.socket()):
            self._our_loop.add_writer(open_socket.fileno(), paho.loop_write)
