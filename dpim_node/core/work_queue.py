"""Emulates equipment that does one piece of work at a time, and takes time for each."""

from collections import deque

from dpim_node.core.scheduler import Action, Scheduler, Timer


class WorkQueue:
    """Runs each action once its own time, and the times of all the actions before it, have passed."""

    def __init__(self, scheduler: Scheduler, timer: Timer) -> None:
        self._scheduler = scheduler
        self._timer = timer
        # Each action comes with the time at which it is done.
        self._queue: deque[tuple[float, Action]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    @property
    def wait_s(self) -> float:
        """Return how long work that is queued now will wait before it starts."""
        return max(0, self._queue[-1][0] - self._scheduler.now) if self._queue else 0

    def put(self, takes_s: float, action: Action) -> None:
        """Queue an action. One that takes no time, and has nothing before it, runs at once."""
        if not (takes_s or self._queue):
            action()
            return
        starts_at = max(self._scheduler.now, self._queue[-1][0]) if self._queue else self._scheduler.now
        # Rounding to the microsecond keeps the errors of so large a float from adding up along the queue.
        self._queue.append((round(starts_at + takes_s, 6), action))
        if len(self._queue) == 1:
            self._start_timer()

    def _start_timer(self) -> None:
        self._scheduler.set_at(self._timer, self._queue[0][0], self._finish_next)

    def _finish_next(self) -> None:
        try:
            while self._queue and self._queue[0][0] <= self._scheduler.now:
                self._queue.popleft()[1]()
        finally:
            if self._queue:
                self._start_timer()
