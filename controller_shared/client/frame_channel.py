"""Drives a `FrameStream` from an asyncio loop."""

import asyncio
import socket
from collections.abc import Callable

from controller_shared.data_plane.frames import (
    MAX_CONTROL_FRAME_BYTES,
    Frame,
    FrameStream,
    MalformedFrameError,
)
from controller_shared.data_plane.loopback import LOOPBACK


class FrameChannel:
    """A connection to a forwarder's control port.

    An asyncio transport may put a write off until the loop's next turn. This channel writes at once, which is what lets
    a controller answer without waiting for its forwarder.
    """

    def __init__(self, stream: FrameStream, on_frame: Callable[[Frame], None]) -> None:
        self.closed = asyncio.Event()
        self._stream = stream
        self._on_frame = on_frame
        self._welcomed = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._descriptor = stream.socket.fileno()
        self._loop.add_reader(self._descriptor, self._read)

    @classmethod
    async def open(cls, port: int, secret: bytes, on_frame: Callable[[Frame], None]) -> "FrameChannel":
        """Connect and present a secret. Raise OSError unless the forwarder accepts it."""
        stream = FrameStream(socket.socket(), MAX_CONTROL_FRAME_BYTES)
        try:
            await asyncio.get_running_loop().sock_connect(stream.socket, (LOOPBACK, port))
        except BaseException:
            stream.socket.close()
            raise
        channel = cls(stream, on_frame)
        try:
            channel.send(Frame({"do": "hello"}, secret))
            await channel._welcomed.wait()
        except BaseException:
            channel.close()
            raise
        if channel.closed.is_set():
            raise ConnectionRefusedError("the forwarder does not know the secret")
        return channel

    @property
    def unsent_bytes(self) -> int:
        return len(self._stream.unsent)

    def send(self, frame: Frame) -> None:
        if not self.closed.is_set():
            self._stream.send(frame)
            if self._stream.unsent:
                self._loop.add_writer(self._descriptor, self._write)

    def close(self) -> None:
        if not self.closed.is_set():
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._stream.socket.close()
            self.closed.set()
            self._welcomed.set()

    def _write(self) -> None:
        self._stream.flush()
        if not self._stream.unsent:
            self._loop.remove_writer(self._descriptor)

    def _read(self) -> None:
        try:
            for frame in self._stream.receive():
                if frame.head["do"] == "welcome":
                    self._welcomed.set()
                else:
                    self._on_frame(frame)
        except MalformedFrameError:
            self._stream.ended = True
        if self._stream.ended:
            self.close()
