"""The frames that a forwarder exchanges with its controller and the packet tools, and the stream that carries them.

A frame has a JSON object, whose key `do` says what the frame is for, and a body of raw bytes, such as a packet.
"""

import json
import socket
import struct
from _blake2 import blake2b  # This is `hashlib.blake2b`, without the 4 MiB of OpenSSL that `hashlib` loads.
from typing import Any, NamedTuple

_SIZES = struct.Struct("!II")
_READ_BYTES = 1 << 16
MAX_TOOL_FRAME_BYTES = 1 << 20
MAX_CONTROL_FRAME_BYTES = 1 << 26  # One frame holds a node's whole table.


def fingerprint(secret: bytes) -> bytes:
    """Return the hash by which a forwarder recognises a secret without having been told it."""
    return blake2b(secret, digest_size=32).digest()


class MalformedFrameError(ValueError):
    """Raised for bytes that are not a frame."""


class Frame(NamedTuple):
    head: dict[str, Any]
    body: bytes = b""

    def encode(self) -> bytes:
        head = json.dumps(self.head, separators=(",", ":")).encode()
        return _SIZES.pack(len(head), len(self.body)) + head + self.body

    @classmethod
    def decode(cls, data: bytes) -> "Frame":
        try:
            head_size, body_size = _SIZES.unpack_from(data)
            body_at = _SIZES.size + head_size
            head = json.loads(data[_SIZES.size : body_at].decode())
            if len(data) == body_at + body_size and isinstance(head["do"], str):
                return cls(head, data[body_at:])
        except (struct.error, ValueError, TypeError, KeyError, RecursionError):
            pass
        raise MalformedFrameError("the bytes are not a frame")


class FrameStream:
    """A TCP connection that carries frames and never blocks.

    A frame is handed to the kernel during `send` whenever there is room. Over loopback, the receiver can then read it
    before anything that the sender does afterwards.
    """

    def __init__(self, connection: socket.socket, max_frame_bytes: int) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connection
        self.max_frame_bytes = max_frame_bytes
        self.unsent = bytearray()  # The owner must call `flush` when the socket has room for these bytes.
        self.ended = False
        self._unread = bytearray()

    def send(self, frame: Frame) -> None:
        self.unsent += frame.encode()
        self.flush()

    def flush(self) -> None:
        try:
            del self.unsent[: self.socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()  # The next `receive` finds that the connection has ended.

    def receive(self) -> list[Frame]:
        """Return the frames that have arrived, and set `ended` if no more will. Raise MalformedFrameError for junk."""
        unread, frames = self._unread, []
        try:
            while len(unread) <= self.max_frame_bytes:
                unread += (data := self.socket.recv(_READ_BYTES))
                self.ended = not data
                if len(data) < _READ_BYTES:
                    break
        except BlockingIOError:
            pass
        except OSError:
            self.ended = True
        while len(unread) >= _SIZES.size:
            size = _SIZES.size + sum(_SIZES.unpack_from(unread))
            if size > self.max_frame_bytes:
                raise MalformedFrameError("the frame is too long")
            if size > len(unread):
                break
            frames.append(Frame.decode(bytes(unread[:size])))
            del unread[:size]
        return frames
