"""Follows a connection's packets through the tables, and finds the sending times for which they are lost.

Packets are not followed one by one. All those sent in a span of time go together, and the span is split wherever a
table changed, or a link was cut or repaired, while they were passing.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from controller_shared.protocol.forwarding import ConnectionKey, Copy, EntryKey
from scenarios.accounting.walk.history import TableHistory, divide

ROUNDING_US = 10
"""Time stamps and the links' delays are rounded, so spans that are no longer than this mean nothing."""


class Fate(Enum):
    DELIVERED = auto()
    CUT = auto()  # The packets entered a link that was cut.
    NO_ENTRY = auto()
    MISDELIVERED = auto()
    LOOPED = auto()
    UNKNOWN = auto()  # They reached a node at a time for which its log has not been read.


class Burst(NamedTuple):
    """The packets that were sent from `start` until `end`, and met the same fate at the same node."""

    start: int
    end: int
    fate: Fate
    node: int
    delay_us: int  # how long they took to reach that node
    copy: Copy = Copy.ONLY


class Loss(NamedTuple):
    """A span of sending times for which no packet is known to have been delivered."""

    start: int
    end: int
    first: list[Burst]  # what became of the first of these packets, on each path that it was sent on
    is_certain: bool


def follow(
    history: TableHistory, connection: ConnectionKey, sender: int, start: int, end: int
) -> list[Burst]:
    """Return the fates of the packets that enter a connection at one of its ends, in order of sending time."""
    bursts = []
    under_way: list[tuple[int, int, int, EntryKey, int, int]] = [(start, end, sender, connection, 0, 0)]
    while under_way:
        first, last, node, key, delay, hops = under_way.pop()
        table = history.nodes[node]
        for known_from, known_to, is_known in divide(table.known, first + delay, last + delay):
            if not is_known or hops > len(history.nodes):
                fate = Fate.LOOPED if is_known else Fate.UNKNOWN
                bursts.append(Burst(known_from - delay, known_to - delay, fate, node, delay))
                continue
            for since, until, entry in divide(table.entries.get(key, ()), known_from, known_to):
                if entry is None:
                    bursts.append(Burst(since - delay, until - delay, Fate.NO_ENTRY, node, delay))
                elif not entry.outgoing:
                    is_right = entry.connection == connection and node != sender
                    fate = Fate.DELIVERED if is_right else Fate.MISDELIVERED
                    bursts.append(Burst(since - delay, until - delay, fate, node, delay, entry.copy))
                for port in entry.outgoing if entry else ():
                    onward = history.far_end(port.link, node), port, delay + history.delay_us[port.link]
                    for enter_from, enter_to, is_cut in divide(history.cuts[port.link], since, until):
                        if is_cut:
                            bursts.append(Burst(enter_from - delay, enter_to - delay, Fate.CUT, node, delay))
                        else:
                            under_way.append((enter_from - delay, enter_to - delay, *onward, hops + 1))
    return sorted(bursts, key=lambda burst: burst[:2])


def losses(history: TableHistory, bursts: Sequence[Burst]) -> list[Loss]:
    """Return the spans of sending times for which the bursts that `follow` gave deliver nothing."""
    if not bursts:
        return []
    start, end = bursts[0].start, max(burst.end for burst in bursts)
    arrived = [burst for burst in bursts if burst.fate is Fate.DELIVERED]
    preferred = [burst for burst in arrived if burst.copy is not Copy.BACKUP]
    spare = [burst for burst in arrived if burst.copy is Copy.BACKUP]
    found = []
    for dark_from, dark_to, last_seen in _gaps(preferred, start, end):
        selected = [_once_selected(history, burst, last_seen) for burst in spare]
        for since, until, _ in _gaps(sorted(selected, key=lambda burst: burst.start), dark_from, dark_to):
            during = [burst for burst in bursts if burst.start < until and burst.end > since]
            first = [burst for burst in during if burst.start <= since + ROUNDING_US]
            found.append(Loss(since, until, first, all(each.fate is not Fate.UNKNOWN for each in during)))
    return found


def _once_selected(history: TableHistory, spare: Burst, last_seen: Burst | None) -> Burst:
    """Return the part of a burst on a 1+1 backup that arrives after the receiving end has selected that path.

    The receiving end sees the light go out right after the last packet on the active path, and needs `detection_ms`
    to act on that. It takes the active path's packets again as soon as they come, so going back loses nothing.
    """
    if last_seen is None:
        return spare
    detection_us = round(1000 * history.spec.equipment_at(spare.node).detection_ms)
    selected_at = last_seen.end + last_seen.delay_us + detection_us
    return spare._replace(start=max(spare.start, selected_at - spare.delay_us))


def _gaps(bursts: Sequence[Burst], start: int, end: int) -> Iterator[tuple[int, int, Burst | None]]:
    """Yield the parts of a span that no burst covers, each with the burst before it. The bursts must be sorted."""
    before = None
    for burst in bursts:
        if burst.end > max(start, burst.start) and burst.start < end:
            if burst.start - start > ROUNDING_US:
                yield start, burst.start, before
            start, before = burst.end, burst
    if end - start > ROUNDING_US:
        yield start, end, before
