"""What each failure did: whom it hit, and who came back without the help of a repair."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from math import inf

from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ConnectionState
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import FailureReport
from scenarios.scenario import Fault

_SAME_MOMENT_US = 100_000


@dataclass(eq=False)
class _Failure:
    """One failure, and the connections that it is still waiting for."""

    report: FailureReport
    links: Collection[int]
    stamp: int
    were_down: set[str]
    hit: set[str] = field(default_factory=set)
    timed: set[str] = field(default_factory=set)  # by their ingresses
    awaited: set[str] = field(default_factory=set)  # hit, and not back yet
    backup_arcs: set[int] = field(default_factory=set)  # of those that it hit

    def cuts(self, path: Path) -> bool:
        return any(arc >> 1 in self.links for arc in path)


class RestorationLog:
    """An ingress names a cut by its stamp, so its word finds the right failure however late it comes.

    Each connection goes by a name that no other has. The oldest of more than `most` failures are forgotten.
    """

    def __init__(self, clock: Callable[[], float], most: float = inf) -> None:
        self._clock = clock
        self._most = most
        self._failures: dict[int, _Failure] = {}  # by stamp, in order
        self._open: list[_Failure] = []  # not yet concluded

    @property
    def reports(self) -> list[FailureReport]:
        return [failure.report for failure in self._failures.values()]

    @property
    def switching(self) -> bool:
        """Whether a connection that the last failure hit is still to come back."""
        return bool(self._open and self._open[-1].awaited)

    def expect(
        self, fault: Fault, links: Collection[int], stamp: int, held: Mapping[str, Entry]
    ) -> FailureReport:
        """Note whose traffic runs over the links that are about to fail."""
        were_down = {name for name, known in held.items() if known.status == "down"}
        self._failures[stamp] = failure = _Failure(FailureReport(fault), links, stamp, were_down)
        self._open.append(failure)
        if len(self._failures) > self._most:
            oldest = self._failures.pop(next(iter(self._failures)))
            self._open = [each for each in self._open if each is not oldest]
        for name, known in held.items():
            if known.status == "up" and failure.cuts(known.traffic_path):
                _hit(failure, name, known.backup)
        return failure.report

    def conclude(self) -> None:
        """From here on, only a switch-over that its ingress has timed still counts as a restoration."""
        self._open.clear()

    def follow(self, name: str, state: ConnectionState, was_up: bool) -> None:
        restored, failed = (self._failures.get(stamp) for stamp in (state.restored_from, state.failed_at))
        for failure in filter(None, (restored, failed)):
            if name not in failure.hit and name not in failure.were_down:
                _hit(failure, name, state.backup)  # its set-up was still under way when the fault was sent
            if name in failure.hit:
                failure.backup_arcs.update(state.backup)
        if restored:
            restored.report.restoration_ms[name] = state.restoration_ms
            restored.timed.add(name)
            restored.awaited.discard(name)
        elif failed and name in failed.timed and not state.up and self._was_in_vain(failed, state):
            del failed.report.restoration_ms[name]
            failed.timed.remove(name)
            failed.awaited.add(name)
        if state.up:
            self._note_return(name, state.backup if state.on_backup else state.active)
        elif was_up and state.service.is_preemptible and not state.failed_at:
            self._note_preempted(name, state.active)

    def _was_in_vain(self, failure: _Failure, state: ConnectionState) -> bool:
        """The failure had cut both paths, or the switch-over won only for a moment, with no later one to blame."""
        latest = failure in self._open and self._open[-1].stamp - failure.stamp < _SAME_MOMENT_US
        return latest or (failure.cuts(state.active) and failure.cuts(state.backup))

    def _note_return(self, name: str, path: Path) -> None:
        """A new backup, or a second try, is timed from here."""
        for failure in self._open:
            # A path that it cuts is in a report that left before the cut was known.
            if name in failure.awaited and not failure.cuts(path):
                failure.awaited.remove(name)
                failure.report.restoration_ms[name] = max(0, self._clock() * 1000 - failure.stamp / 1000)

    def _note_preempted(self, name: str, path: Path) -> None:
        causes = (each for each in reversed(self._failures.values()) if not each.backup_arcs.isdisjoint(path))
        if (cause := next(causes, None)) and name not in cause.report.preempted:
            cause.report.preempted.append(name)


def _hit(failure: _Failure, name: str, backup: Path) -> None:
    failure.hit.add(name)
    failure.report.hit.append(name)
    failure.awaited.add(name)
    failure.backup_arcs.update(backup)
