"""The `direct` engine: the schemes and the books, with no messages."""

import time
from collections import Counter, deque
from collections.abc import Iterable

from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.routing.moves import LOOSE_MOVES
from controller_shared.routing.scheme import Demand, Scheme
from dpim_lab.engines.central import CentralController
from scenarios.accounting.audit import audit
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result, Sample
from scenarios.progress import Progress, sampling_stride
from scenarios.scenario import Scenario
from scenarios.timeline import Step, timeline


class DirectRun:
    def __init__(self, scenario: Scenario, scheme: Scheme) -> None:
        self.scenario = scenario
        self.scheme = scheme
        self.controller = CentralController(Risks(scenario.topology, scenario.settings.protect), scheme)
        self.entries = [Entry(request) for request in scenario.requests]
        self._demands: dict[int, Demand] = {}  # of the connections that are up, by request index
        self._rotas: list[deque[int]] = [deque() for _ in scenario.topology.nodes]
        self._moves: Counter[int] = Counter()  # by request index
        self._reoptimise = scenario.settings.reoptimise

    def replay(self, progress: Progress | None = None) -> Result:
        scenario, settings = self.scenario, self.scenario.settings
        stride, arrived, series = sampling_stride(len(self.entries)), 0, []
        arrive = Step.ARRIVE
        started = time.perf_counter()
        for now, step, index in timeline(scenario.requests, ()):
            if step is not arrive:
                self._release(index)
                continue
            self._arrive(index)
            arrived += 1
            if arrived % stride == 0 or arrived == len(self.entries):
                series.append(self._sample(now))
                if progress:
                    progress(arrived)
        if self._reoptimise:
            self._move_until_settled()
            series[-1:] = [self._sample(last.time) for last in series[-1:]]
        replay_s = time.perf_counter() - started
        violations = self._audit()
        if settings.drain:
            for index in list(self._demands):
                self._release(index)
            violations += self._audit()
        arcs = self.controller.reports()
        counters = self.scheme.counters | ({"backups_moved": self._moves.total()} if self._moves else {})
        return Result(scenario, self.entries, arcs, violations, replay_s, counters=counters, series=series)

    def _sample(self, now: float) -> Sample:
        books = self.controller.arc_books
        return Sample(
            now,
            active=sum(book.active for book in books),
            backup=sum(book.shared + book.dedicated for book in books),
            unshared=sum(book.unshared for book in books),
        )

    def _audit(self) -> list[str]:
        scenario, held = self.scenario, (self.entries[index] for index in self._demands)
        information = self.scheme.information
        return audit(
            scenario.topology, scenario.settings.protect, information, held, self.controller.reports()
        )

    def _arrive(self, index: int) -> None:
        entry, nodes = self.entries[index], self.scenario.topology.index
        request = entry.request
        demand = Demand(nodes[request.source], nodes[request.target], to_quanta(request.bandwidth))
        started = time.perf_counter()
        route = self.controller.connect(demand, request.service)
        entry.setup_ms = (time.perf_counter() - started) * 1000
        if isinstance(route, str):
            entry.reason = route
            return
        entry.status = "up"
        entry.active, entry.backup = route
        entry.protected = bool(route.backup)
        self._demands[index] = demand
        if self.scheme.moves_all_backups:
            while self._move(self._demands):
                pass
        elif self._reoptimise:
            rota = self._rotas[demand.source]
            if request.service is Service.PROTECTED:
                rota.append(index)
            self._take_turn(rota)

    def _release(self, index: int) -> None:
        if demand := self._demands.pop(index, None):
            entry = self.entries[index]
            self.controller.release(entry.active, entry.backup, demand.bandwidth, entry.request.service)
            entry.status = "released"
            if self._reoptimise and index in self._rotas[demand.source]:
                self._rotas[demand.source].remove(index)

    def _take_turn(self, rota: deque[int]) -> bool:
        """Look at the backups that have waited longest, as an ingress does in one round."""
        due = [rota[place] for place in range(min(len(rota), self._reoptimise))]
        rota.rotate(-len(due))
        return self._move(due)

    def _move_until_settled(self) -> None:
        """Rounds of turns, until every ingress has looked at all its backups since the last move."""
        rounds = -(-max(map(len, self._rotas), default=0) // self._reoptimise)
        quiet = 0
        while quiet < rounds:
            moved = [self._take_turn(rota) for rota in self._rotas]
            quiet = 0 if any(moved) else quiet + 1

    def _move(self, indices: Iterable[int]) -> bool:
        moved = False
        for index in indices:
            entry, demand = self.entries[index], self._demands[index]
            loosen = not self.scheme.moves_all_backups and self._moves[index] < LOOSE_MOVES
            if entry.request.service is Service.PROTECTED and (
                better := self.controller.move_backup(demand, entry.active, entry.backup, loosen=loosen)
            ):
                entry.backup, moved = better, True
                self._moves[index] += 1
        return moved
