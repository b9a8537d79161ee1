"""The course of a run on `direct`, whether Python or the kernel does the work."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable

from controller_shared.protocol.commands import ArcBooks
from controller_shared.routing.moves import RoundRobin, Rounds
from controller_shared.routing.scheme import Scheme
from dpim_lab.engines.totals import Counts, Totals
from scenarios.accounting.audit import audit
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.accounting.rules_audit import broken_rules
from scenarios.accounting.run_data import Sample
from scenarios.accounting.spectrum_use import SpectrumUse
from scenarios.progress import Progress, sampling_stride
from scenarios.scenario import Scenario
from scenarios.traffic.generator import Generated


class CentralRun(ABC):
    """One replay of a scenario against a central controller.

    With `only_totals` it forgets each generated request when that ends, and so cannot give a `Result`.
    """

    def __init__(self, scenario: Scenario, scheme: Scheme, only_totals: bool) -> None:
        self.scenario = scenario
        self.scheme = scheme
        self._forgets = only_totals and isinstance(scenario.requests, Generated)
        self._turns = [RoundRobin[int]() for _ in scenario.topology.nodes]  # by ingress
        self._series: list[Sample] = []
        self._spectrum = SpectrumUse.of(scenario)

    def replay(self, progress: Progress | None = None) -> Result:
        replay_s, violations = self._run(progress)
        topology, entries = self.scenario.topology, self._entries()
        released = (entry for entry in entries if entry.status == "released")
        violations += (broken for entry in released for broken in broken_rules(topology, entry))
        arcs, counters = self._reports(), self._counters()
        return Result(
            self.scenario,
            entries,
            arcs,
            violations,
            replay_s,
            counters=counters,
            series=self._series,
            spectrum=self._spectrum,
        )

    def totals(self, progress: Progress | None = None) -> Totals:
        if not self._forgets:
            return Totals.of(self.replay(progress))
        replay_s, violations = self._run(progress)
        return Totals(self._counts(), self._reports(), violations, self._counters(), replay_s, self._spectrum)

    def _run(self, progress: Progress | None) -> tuple[float, list[str]]:
        """The seconds that the replay took, and what the audits found."""
        settings, count, series = self.scenario.settings, len(self.scenario.requests), self._series
        stride, started = sampling_stride(count), time.perf_counter()
        for before in range(0, count, stride):
            arrived = min(before + stride, count)
            now = self._play(arrived - before)
            if not self._forgets:
                series.append(Sample.of(now, self._reports()))
            if self._spectrum:
                self._spectrum.note_arcs(arrived, self._reports())
            if progress:
                progress(arrived)
        if size := settings.reoptimise:
            rounds = Rounds(max(map(len, self._turns), default=0), size)
            while rounds:
                moved = [self._move(turns.take_turn(size)) for turns in self._turns]
                rounds.count(any(moved))
            series[-1:] = [Sample.of(last.time, self._reports()) for last in series[-1:]]
        replay_s, violations = time.perf_counter() - started, self._audit()
        if settings.drain:
            for index in self._held():
                self._release(index)
            violations += self._audit()
        return replay_s, violations

    def _audit(self) -> list[str]:
        settings, topology, held = self.scenario.settings, self.scenario.topology, self._held().values()
        return audit(
            topology, settings.protect, self.scheme.information, held, self._reports(), settings.disjoint
        )

    def _counters(self) -> dict[str, int]:
        return self.scheme.counters | ({"backups_moved": moved} if (moved := self._backups_moved()) else {})

    @abstractmethod
    def _play(self, count: int) -> float:
        """The next so many arrivals, and the releases before them. Returns the time of the last."""

    @abstractmethod
    def _release(self, index: int) -> None:
        """A connection that is up. Here and below, an index is a request's place in the scenario."""

    @abstractmethod
    def _move(self, indices: Iterable[int]) -> bool:
        """Move those of their backups that gain by it, and say whether any did."""

    @abstractmethod
    def _held(self) -> dict[int, Entry]:
        """A copy of the connections that are up, by index."""

    @abstractmethod
    def _entries(self) -> list[Entry]: ...

    @abstractmethod
    def _counts(self) -> Counts: ...

    @abstractmethod
    def _reports(self) -> list[ArcBooks]: ...

    @abstractmethod
    def _backups_moved(self) -> int: ...
