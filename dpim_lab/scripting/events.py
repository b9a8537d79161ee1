"""Keeps the messages that a lab's nodes and clients have sent, so that a program can read them."""

import asyncio
import math
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from controller_shared.tabular import Record, Table, Tabular, printable
from dpim_lab.lab.remote.documents import Document
from dpim_lab.lab.remote.watching import MAX_EVENTS
from dpim_lab.views.event_lines import as_cells, as_line

_POLL_S = 0.02
_SHOWN_WHOLE = 200  # this many events cover the life of a connection, with a failure or two
_ALIASES = {"sender": "from", "receiver": "to"}


class Event(Record):
    """One message. Its attributes are the keys of a line of `dpim watch --json`.

    Attributes:
        time: When the watcher got it, in seconds since 1970.
        channel: `to` (node to node), `advert`, `command`, `report` or `status`.
        sender: The key `from`: a node's name, or the number of the client that sent a command.
        receiver: The key `to`: a node's name, or None for what goes to all.
        type: The kind of message.
        message: Its fields, in names and units. An LSP's `key` is `[ingress, serial]`.
        connections: The ids that it is known to concern.
    """

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(_ALIASES.get(name, name))

    def __str__(self) -> str:
        return printable(as_line(self))


class EventLog:
    """The latest events, numbered from 0. The lab's thread adds them, and any other thread may read them."""

    def __init__(self) -> None:
        self.count = 0
        self.closed = False
        self._events: deque[Document] = deque(maxlen=MAX_EVENTS)
        self._lock = threading.Lock()

    def add(self, event: Document) -> None:
        with self._lock:
            self._events.append(event)
            self.count += 1

    def close(self, _: object = None) -> None:
        self.closed = True

    def since(self, number: int) -> tuple[list[Document], int]:
        """Return the events from this number on, and the number that the next event will get."""
        with self._lock:
            return list(islice(reversed(self._events), self.count - number))[::-1], self.count


class Events(Tabular):
    """A stream of `Event`, for `for` and `async for`. A later loop goes on where the last one stopped.

    It prints as a table of the events that it has yet to give.
    """

    def __init__(
        self, log: EventLog, first: int, takes: Callable[[Document], bool], timeout_s: float | None
    ) -> None:
        self._log = log
        self._next = first
        self._takes = takes
        self._timeout_s = math.inf if timeout_s is None else timeout_s
        self._unread: deque[Document] = deque()

    def __iter__(self) -> Iterator[Event]:
        return self

    def __aiter__(self) -> AsyncIterator[Event]:
        return self

    def __next__(self) -> Event:
        for _ in self._until_one_comes():
            time.sleep(_POLL_S)
        if not self._unread:
            raise StopIteration
        return Event(self._unread.popleft())

    async def __anext__(self) -> Event:
        for _ in self._until_one_comes():
            await asyncio.sleep(_POLL_S)
        if not self._unread:
            raise StopAsyncIteration
        return Event(self._unread.popleft())

    def _until_one_comes(self) -> Iterator[None]:
        """Yield each time that the caller must sleep, until an event is there or the time is up."""
        give_up_at = time.monotonic() + self._timeout_s
        while not self._unread:
            over = self._log.closed or time.monotonic() >= give_up_at
            self._fetch()
            if over or self._unread:
                return
            yield

    def _fetch(self) -> None:
        fresh, self._next = self._log.since(self._next)
        self._unread.extend(filter(self._takes, fresh))

    def _tables(self) -> Iterable[Table]:
        self._fetch()
        rows = list(map(as_cells, self._unread))
        return [
            Table(
                ["time", "between", "type", "connections", "message"], rows, whole=len(rows) <= _SHOWN_WHOLE
            )
        ]
