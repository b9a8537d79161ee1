"""The `direct` engine in Python, which runs the schemes and the books with no messages.

This is the reference that `compiled.py` must agree with.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import islice
from math import inf

from controller_shared.protocol.commands import ArcBooks
from controller_shared.routing.moves import LOOSE_MOVES
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.scheme import Demand, Scheme
from dpim_lab.engines.central import CentralController
from dpim_lab.engines.central_run import CentralRun
from dpim_lab.engines.totals import Counting, Counts
from scenarios.accounting.ledger import Entry
from scenarios.scenario import Scenario
from scenarios.timeline import by_arrival, instant
from scenarios.traffic.generator import streamed


@dataclass(slots=True)
class _UpConnection:
    """A connection that is up, with a count of how often its backup has been moved."""

    entry: Entry
    demand: Demand
    moves: int = 0


class DirectRun(CentralRun):
    """A run in Python. Unlike the kernel, it serves every scheme and every kind of request."""

    def __init__(self, scenario: Scenario, scheme: Scheme, only_totals: bool = False) -> None:
        super().__init__(scenario, scheme, only_totals)
        self.controller = CentralController(scenario.risks, scheme)
        requests = scenario.requests
        self._arrivals = enumerate(streamed(requests)) if self._forgets else by_arrival(requests)
        self._counting = Counting(scenario) if self._forgets else None
        self._answered: dict[int, Entry] = {}
        self._up: dict[int, _UpConnection] = {}
        self._releases = [(inf, 0)]  # This is a heap of the times and the indices of the coming releases.
        self._reoptimise, self._moves = scenario.settings.reoptimise, 0

    def _play(self, count: int) -> float:
        releases, now = self._releases, 0.0
        for index, request in islice(self._arrivals, count):
            now, entry = instant(request.time), Entry(request)
            while releases[0][0] <= now:
                self._release(heappop(releases)[1])
            if self._arrive(index, entry) and request.duration is not None:
                heappush(releases, (instant(now + request.duration), index))
            if self._counting:
                self._counting.add(index, entry)
            else:
                self._answered[index] = entry
        return now

    def _arrive(self, index: int, entry: Entry) -> bool:
        request = entry.request
        demand = Demand.of(
            self.scenario.topology,
            request.source,
            request.target,
            request.bandwidth,
            request.rules,
            request.bidirectional,
        )
        started = time.perf_counter()
        route = self.controller.connect(demand, request.service)
        entry.setup_ms = (time.perf_counter() - started) * 1000
        if isinstance(route, Refusal):
            entry.reason, entry.refusal_code = route.reason, route.code
            return False
        entry.status = "up"
        entry.active, entry.backup = route
        entry.protected = bool(route.backup)
        self._up[index] = _UpConnection(entry, demand)
        if self.scheme.moves_all_backups:
            while self._move(self._up):
                pass
        elif self._reoptimise:
            turns = self._turns[demand.source]
            if request.service.shares_backup:
                turns[index] = None
            self._move(turns.take_turn(self._reoptimise))
        return True

    def _release(self, index: int) -> None:
        connection = self._up.pop(index)
        entry, demand = connection.entry, connection.demand
        self.controller.release(
            entry.active, entry.backup, demand.bandwidth, entry.request.service, demand.bidirectional
        )
        entry.status = "released"
        self._turns[demand.source].pop(index, None)

    def _move(self, indices: Iterable[int]) -> bool:
        before = self._moves
        for connection in map(self._up.__getitem__, indices):
            entry, demand = connection.entry, connection.demand
            loosen = not self.scheme.moves_all_backups and connection.moves < LOOSE_MOVES
            if entry.request.service.shares_backup and (
                better := self.controller.move_backup(demand, entry.active, entry.backup, loosen=loosen)
            ):
                entry.backup = better
                connection.moves += 1
                self._moves += 1
        return self._moves > before

    def _held(self) -> dict[int, Entry]:
        return {index: connection.entry for index, connection in self._up.items()}

    def _entries(self) -> list[Entry]:
        return [self._answered[index] for index in range(len(self.scenario.requests))]

    def _counts(self) -> Counts:
        assert self._counting is not None
        return self._counting.counts()

    def _reports(self) -> list[ArcBooks]:
        return self.controller.books.reports()

    def _backups_moved(self) -> int:
        return self._moves
