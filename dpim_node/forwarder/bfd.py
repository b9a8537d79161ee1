"""One end of a BFD session in asynchronous mode (RFC 5880), which finds a cut by the checks that stop coming.

Both ends have the lab's interval and multiplier from the start, so nothing is negotiated.
"""

import random
import struct
from enum import IntEnum

_PACKET = struct.Struct("!BBBBIIIII")
_VERSION = 1
_INDEPENDENT_OF_CONTROL_PLANE = 0x08
_DETECTION_TIME_EXPIRED, _NEIGHBOUR_SIGNALLED_DOWN = 1, 3
_FIRST_CONTACT_S = 10.0


class SessionState(IntEnum):
    ADMIN_DOWN = 0
    DOWN = 1
    INIT = 2
    UP = 3


# This gives the next state for this end's state and the state in a packet. Any other pair changes nothing.
_NEXT_STATE = {
    (SessionState.DOWN, SessionState.DOWN): SessionState.INIT,
    (SessionState.DOWN, SessionState.INIT): SessionState.UP,
    (SessionState.INIT, SessionState.INIT): SessionState.UP,
    (SessionState.INIT, SessionState.UP): SessionState.UP,
    (SessionState.INIT, SessionState.ADMIN_DOWN): SessionState.DOWN,
    (SessionState.UP, SessionState.DOWN): SessionState.DOWN,
    (SessionState.UP, SessionState.ADMIN_DOWN): SessionState.DOWN,
}


class BfdSession:
    """Sends continuity checks, and says whether the link works.

    Silence counts only while this process runs. If the whole machine stalls, no end blames the other for it.
    """

    def __init__(self, interval_s: float, multiplier: int, delay_s: float, now: float) -> None:
        self.works: bool | None = None  # This is None until the session first comes up, or is overdue.
        self.heard_at = now
        self.longest_silence_s = 0.0  # This is the longest that the session has survived.
        self._interval_s = interval_s
        self._multiplier = multiplier
        self._state, self._diagnostic = SessionState.DOWN, 0
        self._own_id, self._remote_id = random.randrange(1, 1 << 32), 0
        self._send_at = self._counted_to = now
        self._silence_s = 0.0
        self._overdue_at = now + _FIRST_CONTACT_S + 4 * delay_s

    @property
    def deadline(self) -> float:
        if self._state is SessionState.DOWN:
            return self._send_at
        return min(self._send_at, self._counted_to + self._detection_s - self._silence_s)

    @property
    def _detection_s(self) -> float:
        return self._interval_s * self._multiplier

    def receive(self, packet: bytes, now: float) -> None:
        """Take in the other end's check. Raise ValueError or struct.error if it is malformed."""
        first, flags, multiplier, length, sender_id, receiver_id, *_ = _PACKET.unpack(packet)
        if first >> 5 != _VERSION or length != _PACKET.size or not multiplier or not sender_id:
            raise ValueError("this is no BFD control packet")
        state = SessionState(flags >> 6)
        if receiver_id != self._own_id and (receiver_id or state > SessionState.DOWN):
            return  # The check is meant for the session that this end had before a restart.
        self._count_silence(now)
        if self._state is SessionState.UP:
            self.longest_silence_s = max(self.longest_silence_s, self._silence_s)
        self._remote_id, self._silence_s, self.heard_at = sender_id, 0.0, now
        self._enter(_NEXT_STATE.get((self._state, state), self._state), _NEIGHBOUR_SIGNALLED_DOWN, now)

    def tick(self, now: float) -> bytes | None:
        """Notice if the checks have stopped coming, and return this end's next check if it is due."""
        self._count_silence(now)
        if self._silence_s >= self._detection_s:
            self._remote_id = 0
            self._enter(SessionState.DOWN, _DETECTION_TIME_EXPIRED, now)
        if self.works is None and now >= self._overdue_at:
            self.works = False
        if now < self._send_at:
            return None
        self._send_at = now + self._interval_s * random.uniform(0.75, 1)  # The RFC asks for this jitter.
        interval_us = round(self._interval_s * 1e6)
        first, flags = _VERSION << 5 | self._diagnostic, self._state << 6 | _INDEPENDENT_OF_CONTROL_PLANE
        ids = self._own_id, self._remote_id
        return _PACKET.pack(first, flags, self._multiplier, _PACKET.size, *ids, interval_us, interval_us, 0)

    def _count_silence(self, now: float) -> None:
        # This process should have woken by `_send_at`. Any time after that was a stall of its own.
        self._silence_s += max(0.0, min(now, self._send_at) - self._counted_to)
        self._counted_to = now

    def _enter(self, state: SessionState, diagnostic_if_down: int, now: float) -> None:
        if state is not self._state:
            if SessionState.UP in (state, self._state):
                self.works = state is SessionState.UP
            self._state, self._send_at = state, now
            self._diagnostic = diagnostic_if_down if state is SessionState.DOWN else 0
