"""The clock from which nodes and clients take their time stamps."""

import time

_SLEW = 0.01  # this clock runs 1% slower while it is ahead of the system's time
_TICK_S = time.get_clock_info("time").resolution  # 16 ms on Windows


class Clock:
    """A wall clock that is as fine as the performance counter, and that never goes back.

    The counter may stand still while a laptop sleeps, so each reading compares it with the system's time again.
    """

    def __init__(self) -> None:
        began = time.time()
        give_up_at = time.perf_counter() + 2 * _TICK_S
        while time.time() == began and time.perf_counter() < give_up_at:
            pass  # a coarse system clock is exact only at the moment when it ticks
        wall, self._counter = time.time(), time.perf_counter()
        self._offset, self._latest = wall - self._counter, wall

    def __call__(self) -> float:
        # In this order, a delay between the two readings can only make the offset seem smaller than it is.
        wall, counter = time.time(), time.perf_counter()
        least = wall - counter
        if least > self._offset:
            self._offset = least
        elif least + _TICK_S < self._offset:
            self._offset = max(least + _TICK_S, self._offset - _SLEW * (counter - self._counter))
        self._counter, self._latest = counter, max(self._latest, self._offset + counter)
        return self._latest


clock = Clock()
