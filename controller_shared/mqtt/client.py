"""aiomqtt's client, mended for use once per connection attempt. All reliance on its internals is here."""

import asyncio
import contextlib
import io
import math
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, Self, TypeVar

import aiomqtt

from controller_shared.mqtt.frames import PINGREQ, publish_frame, read_publish, whole_frames

_READ_BYTES = 1 << 16  # more than a TLS record, so that none stays half read
_FULL_SOCKET_S = 0.002
_T = TypeVar("_T")


class HungUpError(aiomqtt.MqttError):
    """The other end took the connection and closed it without an answer."""


class Client(aiomqtt.Client):
    """However its block ends, or fails to start, the socket is closed at once and a cancellation gets through.

    aiomqtt connects, subscribes and keeps alive. Messages go past it, in batches: its objects and system calls
    for each one cost several times what a node does with the message.
    """

    _abandoned = False
    heard = True  # set by whatever comes from the broker
    deliver: Callable[[str, bytes, bool], None]  # gets topic, payload and retain flag; must not raise

    async def __aenter__(self) -> Self:
        try:
            await super().__aenter__()
            self._take_over_reading()
            return self
        except BaseException:
            # Left open, a late CONNACK would make a connection that nobody reads, with our will on it.
            self._drop()
            raise

    async def __aexit__(self, exc_type: type[BaseException] | None, *_: object) -> None:
        """After an error there is no DISCONNECT, so the broker sends the will. A dead peer is not waited for."""
        if exc_type is None or not self._client.will_topic:
            self._client.disconnect()
            self._flush()
        self._drop()

    async def until_lost(self) -> None:
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError("the connection was lost")

    async def send(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        """Publish at QoS 0, in one write. It waits only while the socket is full."""
        self._write(b"".join([publish_frame(*message) for message in messages]))
        while self._client.want_write():
            await asyncio.sleep(_FULL_SOCKET_S)

    def ping(self) -> None:
        self._write(PINGREQ)

    def _write(self, data: bytes) -> None:
        paho = self._client
        if data and not paho.want_write():
            with contextlib.suppress(OSError):  # paho meets the same error below, and knows what to do
                data = data[paho._sock_send(data) :]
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
            for frame, body in whole_frames(stream):
                if message := read_publish(frame, body):
                    self.deliver(*message)
                else:
                    hand_to_paho(frame)

        if open_socket := paho.socket():
            self._loop.add_reader(open_socket.fileno(), read)

    def _drop(self) -> None:
        self._abandoned = True
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()  # or asyncio prints that nobody asked

    def _client_connect(self) -> None:
        """Runs in a thread, which goes on when we are cancelled."""
        try:
            super()._client_connect()
        finally:
            if self._abandoned:
                with contextlib.suppress(RuntimeError):  # the loop has ended
                    self._loop.call_soon_threadsafe(self._drop)

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:
        """On Python 3.11 `asyncio.wait_for` can swallow a cancellation."""
        if timeout == math.inf:
            return await fut
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError(f"no answer within {timeout or self.timeout:g} s") from None

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        if self._connected.done():
            if not self._connected.cancelled():
                super()._on_disconnect(*arguments, **named)
        else:
            self._connected.set_exception(HungUpError("it closed the connection without an answer"))

    def _on_socket_register_write(self, *_: Any, **named: Any) -> None:
        """Writes first, and watches only a full socket: by now the descriptor might be another socket's."""
        self._loop.call_soon_threadsafe(self._flush)

    def _flush(self) -> None:
        paho = self._client
        paho.loop_write()
        if paho.want_write() and (open_socket := paho.socket()):
            self._loop.add_writer(open_socket.fileno(), paho.loop_write)
