"""The driver's turns, and how they are kept out of restoration times.

A connection whose first switch-over fails comes back by a second try or by a new backup. An ingress does that work
in rounds of re-protection, one every `upkeep_s`. In lockstep that timer is off, so that runs can be repeated, and
the driver gives the ingresses their rounds one after another instead. Such a round is called a turn.

The time that passes until an ingress has its turn is the driver's, and says nothing about the protocol. So it is
replaced by the time that the ingress would have waited for its own timer.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from controller_shared.protocol.spec import LabSpec


@dataclass(slots=True)
class _Turn:
    start: float
    end: float = inf


class Turns:
    """The turns that each ingress has been given. All times are in seconds of wall time."""

    def __init__(self, spec: LabSpec) -> None:
        self._upkeep_s = spec.timers.upkeep_s
        self._timers_are_off = spec.paced
        self._by_ingress: defaultdict[int, list[_Turn]] = defaultdict(list)

    def begin(self, ingress: int, now: float) -> None:
        """Note the start of a turn. A command that is repeated during a turn starts no second turn."""
        turns = self._by_ingress[ingress]
        if not turns or turns[-1].end < inf:
            turns.append(_Turn(now))

    def end(self, ingress: int, now: float) -> None:
        for turn in self._by_ingress[ingress][-1:]:
            turn.end = min(turn.end, now)

    def clear(self) -> None:
        self._by_ingress.clear()

    def protocol_time_s(
        self, ingress: int, cut_at: float, heard_at: float, up_at: float, *, timed_out: bool
    ) -> float:
        """Return how long a restoration took, with the ingress's own timer in place of the wait for the driver.

        `heard_at` is when the ingress first reported the cut, which is when its timer would have started.
        A connection that came back outside a turn did not wait for the driver, and keeps its elapsed time.
        `timed_out` says that the connection's activation got no answer. Then the timer runs in lockstep too.
        """
        elapsed_s = max(0, up_at - cut_at)
        turns = [turn for turn in self._by_ingress[ingress] if cut_at <= turn.start <= up_at]
        if not turns or turns[-1].end < up_at:
            return elapsed_s
        # A report that arrives only after a turn has begun stands in for one that was lost, and dates nothing.
        notice_s = max(0, heard_at - cut_at) if heard_at <= turns[0].start else 0
        one_round_s = notice_s + self._upkeep_s + up_at - turns[-1].start
        if self._timers_are_off and not timed_out:
            return one_round_s + sum(max(self._upkeep_s, turn.end - turn.start) for turn in turns[:-1])
        # The ingress's timer was running all along, so the turn can only have made the restoration quicker.
        return max(elapsed_s, one_round_s)
