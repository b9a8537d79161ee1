"""This module puts a scenario's events in the order in which they happen."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from heapq import heappop, heappush, merge
from math import inf

from scenarios.scenario import Fault, Request

_DIGITS = 9  # times are rounded so that 0.1 + 0.2 is the same instant as 0.3


class Step(IntEnum):
    """The kinds of event, in the order that they take at equal times."""

    RELEASE = 0
    FAULT = 1
    ARRIVE = 2


def instant(time: float) -> float:
    return round(time, _DIGITS)


def by_arrival(requests: Sequence[Request]) -> Iterator[tuple[int, Request]]:
    """Return the requests in order of arrival, each with its index in the list."""
    return iter(sorted(enumerate(requests), key=lambda each: instant(each[1].time)))


def timeline(requests: Sequence[Request], faults: Sequence[Fault]) -> Iterator[tuple[float, Step, int]]:
    """Yield each event's time, its kind, and the index of its request or fault, up to the last arrival or fault."""
    release, arrive = Step.RELEASE, Step.ARRIVE
    arrivals = [(instant(request.time), arrive, index) for index, request in enumerate(requests)]
    breaks = [(instant(fault.time), Step.FAULT, index) for index, fault in enumerate(faults)]
    arrivals.sort()
    releases = [(inf, release, 0)]
    for event in merge(arrivals, sorted(breaks)) if breaks else arrivals:
        time, step, index = event
        while releases[0][0] <= time:
            yield heappop(releases)
        yield event
        if step is arrive and (duration := requests[index].duration) is not None:
            heappush(releases, (instant(time + duration), release, index))
