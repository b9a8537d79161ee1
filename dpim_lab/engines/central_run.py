"""The steps of a run on `direct` that are the same whether Python or the compiled kernel does the routing."""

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

    With `only_totals`, the run forgets each generated request once its connection has ended. It can then give
    `Totals`, but no `Result`.
    """

    def __init__(self, scenario: Scenario, scheme: Scheme, only_totals: bool) -> None:
        self.scenario = scenario
        self.scheme = scheme
        self._forgets = only_totals and isinstance(scenario.requests, Generated)
        # Each ingress has a queue of the shared backups that re-optimisation is to look at.
        self._turns = [RoundRobin[int]() for _ in scenario.topology.nodes]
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
        """Play the whole scenario, and return how many seconds that took and what the audits found."""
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
        """Play the next `count` arrivals and the releases before them, and return the time of the last arrival."""

    @abstractmethod
    def _release(self, index: int) -> None:
        """Release a connection that is up. In all these methods, an index is a request's place in the scenario."""

    @abstractmethod
    def _move(self, indices: Iterable[int]) -> bool:
        """Move these connections' backups to cheaper paths where there are any, and return whether one moved."""

    @abstractmethod
    def _held(self) -> dict[int, Entry]:
        """Return a new dictionary of the connections that are up, by their indices."""

    @abstractmethod
    def _entries(self) -> list[Entry]: ...

    @abstractmethod
    def _counts(self) -> Counts: ...

    @abstractmethod
    def _reports(self) -> list[ArcBooks]: ...

    @abstractmethod
    def _backups_moved(self) -> int: ...
