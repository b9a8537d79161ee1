"""A node's timers, which the outside sees as a single deadline."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from enum import IntEnum, auto
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

_MAX_BACK_OFF = 4  # The pause between two repeats doubles, until it is this many times the first pause.
_SLICE = 250
"""One step runs at most this many timers, or pieces of a backlog, before the node sends and receives again."""

Action = Callable[[], None]


class Timer(IntEnum):
    """The kinds of timer that a node runs."""

    # A node has at most one timer of each of these kinds.
    HELLO = auto()
    REFRESH = auto()
    ADVERT = auto()  # An advert that was held back may go out.
    REVIEW = auto()  # The hop checks which idle backups still have room in their pools.
    STORE = auto()  # Changes that no message waits for are written to the store.
    RECOVER = auto()  # A restarting node asks its neighbours again.
    RECOVERY_DEADLINE = auto()  # A restarting node stops waiting for its last neighbours.
    UPKEEP = auto()
    JOB = auto()  # The running job of re-protection stops waiting for its probes.
    MORE_JOBS = auto()  # Re-protection goes on after it has let other work in.
    PROCESSING = auto()  # The controller has finished the message at the head of its queue.
    CROSS_CONNECT = auto()  # The change at the head of the forwarding table's queue is made.
    BACKLOG = auto()  # The next slice of the backlog runs.
    # The key of each of these is a pair of the kind and a subject.
    PROPAGATION = auto()  # The subject is the sender whose next message has crossed a link's delay.
    LATE_NOTICE = auto()  # The subject is a cut arc, whose less urgent ingresses are now to be told.
    NOTICE = auto()  # The subject is the ingress to which a Notice is repeated.
    RETRANSMISSION = auto()  # The subject is the serial of an LSP or a probe.
    SET_UP = auto()  # The subject is the connection whose set-up has run out of time.
    WAIT_TO_RESTORE = auto()  # The subject is the segment whose traffic may go back.
    SOFT_PREEMPTION = (
        auto()
    )  # The subject is the key of a preempted LSP whose ingress has had time to move it.
    DRAIN = auto()  # The subject is the key of an LSP whose last packets have had time to arrive.
    COMMAND = auto()  # The subject is the receipt of a command that has waited long enough.


TimerKey = Timer | tuple[Timer, Hashable]


class _Entry(NamedTuple):
    at: float
    order: int  # Timers that are due together ring in the order in which their keys were first set.
    serial: int  # This is unique, so that the heap never compares keys or actions.
    key: TimerKey
    action: Action


class Scheduler:
    """A node's running timers, and its backlog of work that is too long for one step."""

    def __init__(self, now: float) -> None:
        self.now = now
        # This is never later than the next timer, but may be earlier after a cancellation.
        self.deadline = inf
        self._running: dict[TimerKey, _Entry] = {}
        self._heap: list[_Entry] = []  # Cancelled and replaced entries stay here until they reach the top.
        self._serials = count()
        self._backlog: deque[Action] = deque()

    def __contains__(self, key: TimerKey) -> bool:
        return key in self._running

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def set(self, key: TimerKey, delay_s: float, action: Action) -> None:
        """Start a timer, in place of any that has the same key."""
        self.set_at(key, self.now + delay_s, action)

    def set_at(self, key: TimerKey, at: float, action: Action) -> None:
        serial, replaced = next(self._serials), self._running.get(key)
        self._running[key] = entry = _Entry(at, replaced.order if replaced else serial, serial, key, action)
        heappush(self._heap, entry)
        if at < self.deadline:
            self.deadline = at
        if len(self._heap) > 2 * len(self._running) + _SLICE:
            self._heap = list(self._running.values())
            heapify(self._heap)

    def ensure(self, key: TimerKey, delay_s: float, action: Action) -> None:
        """Start a timer, unless one with the same key will ring at least as soon."""
        if key not in self._running or self._running[key].at > self.now + delay_s:
            self.set(key, delay_s, action)

    def repeat(self, key: TimerKey, interval_s: float, action: Action, factor: int = 1) -> None:
        """Run an action now, and again at growing intervals until the timer is cancelled."""
        following = min(2 * factor, _MAX_BACK_OFF)
        self.set(key, interval_s * factor, lambda: self.repeat(key, interval_s, action, following))
        action()

    def cancel(self, key: TimerKey) -> None:
        self._running.pop(key, None)

    def ring_early(self, key: TimerKey) -> None:
        """Run a timer's action now, if the timer is running."""
        if entry := self._running.pop(key, None):
            entry.action()

    def ring(self) -> None:
        """Run the actions of the timers that are due. Timers that those actions start wait for the next call."""
        due: list[_Entry] = []
        while len(due) < _SLICE and self._next_at() <= self.now:
            due.append(heappop(self._heap))
        try:
            for entry in due:
                if self._is_running(entry):
                    self.ring_early(entry.key)
        finally:
            # If an action fails, the timers after it must still ring at the next call.
            for entry in filter(self._is_running, due):
                heappush(self._heap, entry)
            self.deadline = self._next_at()

    def in_slices(self, actions: Iterable[Action]) -> None:
        """Run the first few actions now, and the rest in later steps that follow with no delay.

        A cut can hit thousands of connections. Between two slices the node sends what it has and hears from its
        neighbours, so the hops start on the first connections while this node is still working on the last.
        """
        idle = not self._backlog
        self._backlog.extend(actions)
        if idle:
            self._run_slice()

    def _run_slice(self) -> None:
        if len(self._backlog) > _SLICE:
            self.set(Timer.BACKLOG, 0, self._run_slice)
        for action in [self._backlog.popleft() for _ in range(min(_SLICE, len(self._backlog)))]:
            action()

    def _is_running(self, entry: _Entry) -> bool:
        return self._running.get(entry.key) is entry

    def _next_at(self) -> float:
        """Drop the dead entries at the top of the heap, and return when the next timer is due."""
        heap = self._heap
        while heap and not self._is_running(heap[0]):
            heappop(heap)
        return heap[0].at if heap else inf
