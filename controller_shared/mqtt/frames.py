"""Splits a byte stream into MQTT 3.1.1 packets, and reads and writes the few kinds that dpim handles itself."""

import secrets
from collections.abc import Iterator

from controller_shared.mqtt.credentials import Login

PINGREQ, PINGRESP, DISCONNECT = b"\xc0\x00", b"\xd0\x00", b"\xe0\x00"
_CONNECT, _PUBLISH, _SUBSCRIBE = 0x10, 0x30, 0x82
_RETAIN = 0x01
_LEVEL, _CLEAN_SESSION, _HAS_PASSWORD, _HAS_USER = 4, 0x02, 0x40, 0x80
_KEEPALIVE_S = 10


def client_identifier() -> str:
    return f"dpim{secrets.token_hex(9)}"  # MQTT obliges every broker to accept 23 letters and digits


def connect_frame(login: Login | None) -> bytes:
    flags, fields = _CLEAN_SESSION, _text(client_identifier())
    if login:
        flags, fields = flags | _HAS_USER, fields + _text(login.user)
        if login.password:
            flags, fields = flags | _HAS_PASSWORD, fields + _text(login.password)
    return _frame(_CONNECT, _text("MQTT") + bytes((_LEVEL, flags, 0, _KEEPALIVE_S)) + fields)


def subscribe_frame(topic_filter: str) -> bytes:
    """Return a SUBSCRIBE packet with the identifier 1, at QoS 0."""
    return _frame(_SUBSCRIBE, b"\x00\x01" + _text(topic_filter) + b"\x00")


def publish_frame(topic: str, payload: bytes, retain: bool) -> bytes:
    return _frame(_PUBLISH | retain, _text(topic) + payload)


def _text(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def _frame(kind: int, body: bytes) -> bytes:
    length, header = len(body), [kind]
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes((*header, length)) + body


def whole_frames(stream: bytearray) -> Iterator[tuple[bytes, int]]:
    """Remove each complete packet from the stream, and yield it with the index at which its body starts."""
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
    """Return the topic, the payload and the retain flag of a PUBLISH at QoS 0, or None for any other packet."""
    if frame[0] & ~_RETAIN != _PUBLISH:
        return None
    payload = body + 2 + int.from_bytes(frame[body : body + 2])
    return frame[body + 2 : payload].decode(errors="replace"), frame[payload:], bool(frame[0] & _RETAIN)
