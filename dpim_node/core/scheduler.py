"""Things to do at a later time, behind a single deadline."""

from collections.abc import Callable, Hashable
from math import inf

_MAX_BACK_OFF = 4


class Scheduler:
    def __init__(self, now: float) -> None:
        self.now = now
        self.deadline = inf  # never later than the next alarm; earlier after a cancellation
        self._due: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._due

    def set(self, key: Hashable, delay_s: float, action: Callable[[], None]) -> None:
        """Replaces the alarm that `key` had."""
        at = self.now + delay_s
        self._due[key] = (at, action)
        if at < self.deadline:
            self.deadline = at

    def ensure(self, key: Hashable, delay_s: float, action: Callable[[], None]) -> None:
        """Keeps the alarm that `key` has, unless that is later."""
        if key not in self._due or self._due[key][0] > self.now + delay_s:
            self.set(key, delay_s, action)

    def repeat(self, key: Hashable, interval_s: float, action: Callable[[], None], factor: int = 1) -> None:
        """Act now, and again at growing intervals until cancelled."""
        following = min(2 * factor, _MAX_BACK_OFF)
        self.set(key, interval_s * factor, lambda: self.repeat(key, interval_s, action, following))
        action()

    def cancel(self, key: Hashable) -> None:
        self._due.pop(key, None)

    def ring_early(self, key: Hashable) -> None:
        if alarm := self._due.pop(key, None):
            alarm[1]()

    def ring(self) -> None:
        due = sorted(
            (item for item in self._due.items() if item[1][0] <= self.now), key=lambda item: item[1][0]
        )
        for key, alarm in due:
            if self._due.get(key) is alarm:
                self.ring_early(key)
        self.deadline = min((at for at, _ in self._due.values()), default=inf)
