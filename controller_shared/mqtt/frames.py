"""MQTT 3.1.1 packets in a byte stream, and the one kind that is ours to read and write: PUBLISH at QoS 0."""

from collections.abc import Iterator

_PUBLISH = 0x30
_RETAIN = 0x01


def publish_frame(topic: str, payload: bytes, retain: bool) -> bytes:
    name = topic.encode()
    length, header = 2 + len(name) + len(payload), [_PUBLISH | retain]
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return b"".join((bytes((*header, length, len(name) >> 8, len(name) & 0xFF)), name, payload))


def whole_frames(stream: bytearray) -> Iterator[tuple[bytes, int]]:
    """Takes each complete packet off the stream, and gives it with the place where its body starts."""
    while len(stream) > 1:
        length, body = stream[1] & 0x7F, 2
        while stream[body - 1] & 0x80:
            if body == len(stream):
                return
            length |= (stream[body] & 0x7F) << 7 * (body - 1)
            body += 1
        if len(stream) < body + length:
            return
        frame = bytes(stream[: body + length])
        del stream[: body + length]
        yield frame, body


def read_publish(frame: bytes, body: int) -> tuple[str, bytes, bool] | None:
    """Topic, payload and the retain flag; None for any other packet."""
    if frame[0] & ~_RETAIN != _PUBLISH:
        return None
    payload = body + 2 + int.from_bytes(frame[body : body + 2])
    return frame[body + 2 : payload].decode(errors="replace"), frame[payload:], bool(frame[0] & _RETAIN)
