"""Makes and counts the numbered packets of `dpim ping`.

The forwarders at a connection's two ends do both, so the figures depend neither on a controller nor on the broker.
"""

import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from math import inf

from dpim_node.forwarder.switch import Connection

PROBE = struct.Struct("!QII")  # This is the ping's id, a checksum of the connection's name, and the number.
_MAX_BURST = 50
_CATCH_UP = 4  # After a stall, the late probes leave at most this many times as fast as the rate.
_MAX_RUNS = 10_000


def checksum(connection: Connection) -> int:
    return zlib.crc32(repr(connection).encode())


class ProbeSource:
    """The probes of one ping, which are due at even intervals."""

    def __init__(self, ping: int, connection: Connection, rate: float, numbers: range, now: float) -> None:
        self.connection = connection
        self.next_number = numbers.start
        self._names = ping, checksum(connection)
        self._rate = rate
        self._end = numbers.stop
        self._began_at = now - numbers.start / rate
        self._resume_at = now

    @property
    def deadline(self) -> float:
        if self.next_number >= self._end:
            return inf
        return max(self._resume_at, self._began_at + self.next_number / self._rate)

    def take_due(self, now: float) -> Iterator[bytes]:
        """Yield the probes that are due, but never so many at once that the next forwarder's socket overflows."""
        for _ in range(_MAX_BURST):
            if self.deadline > now:
                return
            yield PROBE.pack(*self._names, self.next_number)
            self.next_number += 1
        self._resume_at = now + _MAX_BURST / self._rate / _CATCH_UP

    def stop(self) -> None:
        self._end = self.next_number


class ProbeTally:
    """The probes of one ping that have been delivered at this node."""

    def __init__(self) -> None:
        self.runs: list[list[int]] = []  # Each run of numbers is its first and the one after its last.
        self.duplicated = self.misdelivered = 0

    def count(self, number: int) -> None:
        runs = self.runs
        place = bisect_right(runs, number, key=lambda run: run[0])
        if place and number < runs[place - 1][1]:
            self.duplicated += 1
            return
        if place and number == runs[place - 1][1]:
            runs[place - 1][1] += 1
        else:
            runs.insert(place, [number, number + 1])
            place += 1
        if place < len(runs) and runs[place][0] == number + 1:
            runs[place - 1][1] = runs.pop(place)[1]
        del runs[:-_MAX_RUNS]  # The tool reads the runs several times a second, and keeps the older ones.
