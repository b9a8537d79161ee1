"""aiomqtt's client, for use once per connection attempt. All reliance on its internals, and paho's, is here."""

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
_READ_BYTES = 1 << 16  # more than a TLS record, so that none stays half read
_FULL_SOCKET_S = 0.002
_INTERNALS = attrgetter(
    *("_connected", "_disconnected", "_client_connect", "_on_disconnect", "_on_socket_register_write"),
    *("_client._packet_queue", "_client._sock_recv", "_client._sock_close"),
)


class HungUpError(aiomqtt.MqttError):
    """The other end took the connection and closed it without an answer."""


@contextlib.asynccontextmanager
async def in_time() -> AsyncIterator[None]:
    """In place of aiomqtt's own time-out, which can swallow a cancellation on Python 3.11."""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            yield
    except TimeoutError:
        raise aiomqtt.MqttError(f"no answer within {TIMEOUT_S:g} s") from None


@cache
def client_class() -> type["MqttClient"]:
    try:
        _INTERNALS(aiomqtt.Client("unused"))
    except AttributeError:
        return MqttClient
    return BatchingClient


class MqttClient(aiomqtt.Client):
    """An MQTT client.

    Uses only what aiomqtt makes public. That is slower, so it serves where the internals have changed.
    """

    heard = True  # set by whatever comes from the broker
    deliver: Callable[[str, bytes, bool], None]  # gets topic, payload and retain flag; must not raise
    # Gives what to send as soon as a batch is delivered. It is asked only if `answers_at_once`.
    answers: Callable[[], Iterable[tuple[str, bytes, bool]]]
    answers_at_once = False
    will: tuple[str, bytes, bool] | None

    async def __aenter__(self) -> Self:
        entering = asyncio.create_task(super().__aenter__())
        try:
            async with in_time():
                return await asyncio.shield(entering)  # once cancelled, aiomqtt could not close its socket
        except BaseException:
            # Left open, a late CONNACK would make a connection that nobody reads, with our will on it.
            await self._leave(with_will=False)
            entering.cancel()
            raise

    async def __aexit__(self, exc_type: type[BaseException] | None, *_: object) -> None:
        await self._leave(with_will=exc_type is not None)

    async def until_lost(self) -> None:
        async for message in self.messages:
            self.heard = True
            self.deliver(message.topic.value, message.payload, message.retain)

    async def send(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        """Publish at QoS 0. It waits only while the socket is full."""
        for topic, payload, retain in messages:
            await self.publish(topic, payload, retain=retain)

    async def ping(self) -> None:
        """Has the broker say something. It may wait for that."""
        await self.unsubscribe("unused")
        self.heard = True

    async def _leave(self, with_will: bool) -> None:
        """aiomqtt always says DISCONNECT, so the will is ours to send. A dead peer is hardly waited for."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                await self.send([self.will] if self.will and with_will else [])
                await super().__aexit__(None, None, None)


class BatchingClient(MqttClient):
    """An MQTT client that reads and writes many messages at a time.

    aiomqtt connects, subscribes and keeps alive. Messages go past it, in batches.

    Its objects and system calls for each one cost several times what a node does with the message.
    """

    _abandoned = _dialling = False

    async def __aenter__(self) -> Self:
        self._our_loop = asyncio.get_running_loop()
        await super().__aenter__()
        self._take_over_reading()
        return self

    async def _leave(self, with_will: bool) -> None:
        """Without a DISCONNECT the broker sends the will. The socket is closed at once."""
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
        paho = self._client
        if data and not paho.want_write() and (open_socket := paho.socket()):
            with contextlib.suppress(OSError):  # paho meets the same error below, and knows what to do
                data = data[open_socket.send(data) :]
        if data:
            paho._packet_queue(0, data, 0, 0)

    def _take_over_reading(self) -> None:
        paho, stream = self._client, bytearray()
        receive = paho._sock_recv

        def hand_to_paho(packet: bytes) -> None:
            """No bytes at all tell it that the connection has ended."""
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
        if not self._dialling:  # or the loop would be told to watch a socket that is closed
            self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()  # or asyncio prints that nobody asked

    def _client_connect(self) -> None:
        """Runs in a thread, which goes on when we are cancelled."""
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
        """Writes first, and watches only a full socket: by now the descriptor might be another socket's."""
        self._our_loop.call_soon_threadsafe(self._flush)

    def _flush(self) -> None:
        paho = self._client
        paho.loop_write()
        if paho.want_write() and (open_socket := paho.socket()):
            self._our_loop.add_writer(open_socket.fileno(), paho.loop_write)
