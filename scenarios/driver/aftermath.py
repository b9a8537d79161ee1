"""What each failure did: whom it hit, and who came back without the help of a repair."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ConnectionState
from scenarios.accounting.ledger import Entry, Key
from scenarios.accounting.result import FailureReport
from scenarios.scenario import Fault


@dataclass
class _Failure:
    report: FailureReport
    links: Collection[int]
    stamp: int
    were_down: set[Key]
    hit: set[Key] = field(default_factory=set)

    def cuts(self, path: Path) -> bool:
        return any(arc >> 1 in self.links for arc in path)


class Aftermath:
    """An ingress names a cut by its stamp, so its word finds the right failure however late it comes."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.reports: list[FailureReport] = []
        self._failures: dict[int, _Failure] = {}  # by stamp, in order
        self._awaited: dict[Key, list[_Failure]] = {}  # hit, and not back yet

    @property
    def switching(self) -> bool:
        """Whether a connection that the last failure hit is still to come back."""
        return any(failures[-1].report is self.reports[-1] for failures in self._awaited.values())

    def expect(
        self, fault: Fault, links: Collection[int], stamp: int, live: Mapping[Key, Entry]
    ) -> FailureReport:
        """Note whose traffic runs over the links that are about to fail."""
        were_down = {key for key, entry in live.items() if entry.status == "down"}
        self._failures[stamp] = failure = _Failure(FailureReport(fault), links, stamp, were_down)
        self.reports.append(failure.report)
        for key, entry in live.items():
            if entry.status == "up" and failure.cuts(entry.backup if entry.on_backup else entry.active):
                self._hit(failure, key, entry.request.id)
        return failure.report

    def conclude(self) -> None:
        """From here on, only a switch-over that its ingress has timed still counts as a restoration."""
        self._awaited.clear()

    def forget(self, key: Key) -> None:
        self._awaited.pop(key, None)

    def follow(self, key: Key, name: str, state: ConnectionState, was_up: bool) -> None:
        for stamp in (state.restored_from, state.failed_at):
            # Its set-up was still under way when the fault was sent.
            if (late := self._failures.get(stamp)) and key not in late.hit and key not in late.were_down:
                self._hit(late, key, name)
        if timed := self._failures.get(state.restored_from):
            timed.report.restoration_ms[name] = state.restoration_ms
        if key not in self._awaited:
            if was_up and not state.up and self._failures:
                self._note_preempted(key, name, state)
        elif state.up:
            self._note_return(key, name, state.backup if state.on_backup else state.active)

    def _hit(self, failure: _Failure, key: Key, name: str) -> None:
        failure.hit.add(key)
        failure.report.hit.append(name)
        self._awaited.setdefault(key, []).append(failure)

    def _note_return(self, key: Key, name: str, path: Path) -> None:
        """A new backup, or a second try, is timed from here."""
        for failure in self._awaited.pop(key):
            if failure.cuts(path):  # the report left before the cut was known
                self._awaited.setdefault(key, []).append(failure)
            else:
                failure.report.restoration_ms.setdefault(name, self._clock() * 1000 - failure.stamp / 1000)

    def _note_preempted(self, key: Key, name: str, state: ConnectionState) -> None:
        failure = next(reversed(self._failures.values()))
        report = failure.report
        if report.restoration_ms.pop(name, None) is not None:
            self._awaited[key] = [failure]  # it had won only for a moment
        elif state.service is Service.PREEMPTIBLE and not state.failed_at and name not in report.preempted:
            report.preempted.append(name)
