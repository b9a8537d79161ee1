"""Sends numbered packets through a connection, and works out which of them were lost."""

import asyncio
from collections.abc import Callable
from typing import Any

from controller_shared.errors import InputError
from controller_shared.network.topology import link_of
from controller_shared.protocol.commands import ConnectionState
from dpim_lab.lab.packets.access import ForwarderAnswer, Forwarders, Stopped
from dpim_lab.lab.remote.lookup import ANSWER_S

MAX_RATE, MAX_DURATION_S = 20_000, 3600
_POLL_S = 0.2
_LAST_ANSWER_S = 30.0  # A controller that was killed, and its container, are back well within this time.
_BYSTANDER_S = 0.5
_STOP_S = 0.5
_LATE_S = 1.0  # A packet counts as lost if it has not come this long after it was due.


class _Progress(ForwarderAnswer):
    sent: int
    life: int


class _Delivered(ForwarderAnswer):
    runs: list[tuple[int, int]]
    duplicated: int
    misdelivered: int
    life: int


def probe_count(rate: float, duration_s: float) -> int:
    """Return how many packets a ping sends, or raise InputError if its rate or its duration is out of range."""
    if not 0 < rate <= MAX_RATE:
        raise InputError(f"the rate must be above 0 and at most {MAX_RATE} packets a second, not {rate:g}")
    if not 0 < duration_s <= MAX_DURATION_S:
        raise InputError(f"the duration must be above 0 and at most {MAX_DURATION_S} s, not {duration_s:g}")
    return max(1, round(rate * duration_s))


class Ping:
    """One stream of numbered packets from a connection's source to its target.

    The forwarders at the two ends send and count by themselves. This object only reads their counts, several times a
    second, so that little is forgotten if a forwarder is killed.
    """

    def __init__(
        self, forwarders: Forwarders, state: ConnectionState, rate: float, duration_s: float
    ) -> None:
        self._forwarders = forwarders
        self._topology = topology = forwarders.topology
        self._state = state
        self._source, self._target = topology.tail[state.active[0]], topology.head[state.active[-1]]
        self._rate = rate
        self._count = probe_count(rate, duration_s)
        self._clock = asyncio.get_running_loop().time
        self._began_at = 0.0
        self._sent = 0
        self._runs: list[tuple[int, int]] = []
        self._tallies: dict[tuple[int, int], _Delivered] = {}  # by node and life of its forwarder

    async def run(self, on_progress: Callable[[], None] = lambda: None) -> None:
        """Send all the packets, and wait for the last of them. If this is cancelled, the stream stops."""
        await self._forwarders.reach(self._target)
        await self._forwarders.reach(self._source)
        try:
            if not await self._send_from(0, ANSWER_S):
                raise self._forwarders.silent(self._source)
            self._began_at = self._clock()
            while self._sent < self._count:
                on_progress()
                await asyncio.sleep(_POLL_S)
                # A forwarder that has restarted goes on with the number that is due, so the gap shows as loss.
                due = min(self._count, round((self._clock() - self._began_at) * self._rate))
                patience_s = _LAST_ANSWER_S if due == self._count else _POLL_S
                answered, _ = await asyncio.gather(
                    self._send_from(due, patience_s), self._read(self._target, _POLL_S)
                )
                if due == self._count and not answered:
                    raise self._forwarders.silent(self._source)
        except asyncio.CancelledError:
            if stopped := await self._forwarders.ask(self._source, "stop", Stopped, _STOP_S):
                self._sent = max(self._sent, stopped.count)
            raise
        await self._await_last_packets()

    def document(self, under_way: bool = False) -> dict[str, Any]:
        """Return the result. While the ping is `under_way`, the packets that may still arrive are left out."""
        sent = self._sent
        if under_way:
            overdue = sent - round((self._longest_delay_s + 2 * _POLL_S) * self._rate)
            sent = max(0, overdue, self._runs[-1][1] if self._runs else 0)
        edges = [0, *(min(edge, sent) for run in self._runs for edge in run), sent]
        gaps = [
            (first, end - first) for first, end in zip(edges[::2], edges[1::2], strict=True) if first < end
        ]
        lost = sum(length for _, length in gaps)
        return {
            "id": self._state.connection,
            "source": self._topology.nodes[self._source],
            "target": self._topology.nodes[self._target],
            "rate": self._rate,
            "sent": sent,
            "received": sent - lost,
            "lost": lost,
            "duplicated": sum(tally.duplicated for tally in self._tallies.values()),
            "misdelivered": sum(tally.misdelivered for tally in self._tallies.values()),
            "outage_ms": self._in_ms(lost),
            "gaps": [
                {"at_s": round(first / self._rate, 6), "lost": length, "outage_ms": self._in_ms(length)}
                for first, length in gaps
            ],
        }

    @property
    def _longest_delay_s(self) -> float:
        paths = self._state.active, self._state.backup
        return max(sum(self._topology.links[link_of(arc)].delay_ms for arc in path) for path in paths) / 1000

    def _in_ms(self, packets: int) -> float:
        return round(packets * 1000 / self._rate, 3)

    async def _send_from(self, first: int, patience_s: float) -> bool:
        stream = {
            "connection": [self._source, self._state.connection],
            "rate": self._rate,
            "count": self._count,
        }
        progress = await self._forwarders.ask(
            self._source, "probe", _Progress, patience_s, b"", first=first, **stream
        )
        if progress:
            self._sent = max(self._sent, progress.sent)
        return progress is not None

    async def _read(self, node: int, patience_s: float) -> bool:
        """Add a forwarder's counts to the result, and return whether it answered."""
        if tally := await self._forwarders.ask(node, "tally", _Delivered, patience_s):
            self._tallies[node, tally.life] = tally
            if node == self._target:
                self._runs = _merged([*self._runs, *tally.runs])
        return tally is not None

    async def _await_last_packets(self) -> None:
        # The connection may have moved to a longer path in the meantime.
        give_up_at = self._clock() + 2 * self._longest_delay_s + _LATE_S
        while self._clock() < give_up_at and not (self._runs and self._runs[-1][1] == self._count):
            await asyncio.sleep(_POLL_S / 4)
            await self._read(self._target, _POLL_S)
        # Packets on a slower path may be behind the last one, and a misdelivered packet may be at any node.
        await asyncio.sleep(self._longest_delay_s + _POLL_S / 4)
        others = [node for node in range(len(self._topology.nodes)) if node != self._target]
        await asyncio.gather(*(self._read(node, _BYSTANDER_S) for node in others))
        if not await self._read(self._target, _LAST_ANSWER_S):
            raise self._forwarders.silent(self._target)


def _merged(runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, end in sorted(runs):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((first, end))
    return merged
