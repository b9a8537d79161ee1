"""An event loop on virtual time. Where a real loop would sleep, this loop runs the events of the simulation."""

import asyncio
import selectors
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

EPOCH_S = 1_700_000_000.0
"""The nodes' clocks show the virtual time plus this, so that their stamps take as many bytes as real stamps."""


class Agenda(selectors.SelectSelector):
    """The queue of the simulation's events, which are too many to schedule through asyncio.

    It stands in for the event loop's selector, so that the events run whenever the loop has nothing else to do.
    """

    def __init__(self) -> None:
        super().__init__()
        self.now = 0.0
        self.hand_back = False  # set when asyncio code has been given something to do
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def wall_clock(self) -> float:
        return EPOCH_S + self.now

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heappush(self._events, (time if time > self.now else self.now, next(self._order), action, arguments))

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        until, events = inf if timeout is None else self.now + timeout, self._events
        self.hand_back = False
        while timeout != 0 and events and events[0][0] <= until:
            self.now, _, action, arguments = heappop(events)
            action(*arguments)
            if self.hand_back:
                return []
        self.now = until
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """An asyncio event loop whose clock is the virtual time of an agenda."""

    def __init__(self, agenda: Agenda) -> None:
        self._agenda = agenda
        super().__init__(agenda)
        # With a finer resolution, a timer that rounding has left just ahead of the clock would never be due.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._agenda.now
