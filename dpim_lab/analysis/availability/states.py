"""Works out which connections are down in every state of the network with one or two failures."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, Self

from controller_shared.errors import LabError
from controller_shared.protocol.commands import ArcBooks
from dpim_lab.analysis.availability.detours import Detours, down_without_contention, is_ample
from dpim_lab.analysis.availability.hazards import Hazard
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.analysis.studies.workers import Job, on_cores
from dpim_lab.engines.model.network import NetworkModel
from dpim_lab.engines.model.starting import model_of
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.lab_spec import checked_scheme
from scenarios.scenario import Scenario

Outages = list[list[int]]
"""A table by first and second failure, with the single failures on its diagonal.

Each cell has a bit for each connection, which is set if the connection is down.
"""

_WORTH_WORKERS_S = 6
_JOB_S = 2  # A job takes this long, so that the time in which a worker builds its model hardly counts.


class EndOfRun(NamedTuple):
    """The connections and the books at the end of a run, which is all that a worker process needs."""

    scenario: Scenario
    entries: Sequence[Entry]
    arcs: Sequence[ArcBooks]

    @classmethod
    def of(cls, run: Result) -> Self:
        return cls(
            replace(run.scenario, requests=()), [entry for entry in run.entries if entry.held], run.arcs
        )

    def model(self) -> NetworkModel:
        return model_of(self.scenario.risks, checked_scheme(self.scenario), self.entries, self.arcs)


class FailureTrials:
    """Tries pairs of failures on a model, and leaves the model as it was."""

    def __init__(self, model: NetworkModel) -> None:
        self._model = model
        self._bits = {each: 1 << place for place, each in enumerate(model.connections.values())}
        self._detours = Detours(model)

    def row(self, first: Hazard, seconds: Sequence[Hazard]) -> list[int]:
        """Return one row of the `Outages`: the network comes to rest after `first`, and then each second one fails."""
        with self._model.fork() as model:
            model.fail((first.kind, first.name))
            model.settle()
            return [
                self._down() if second == first else self._down_after(first, second) for second in seconds
            ]

    def _down_after(self, first: Hazard, second: Hazard) -> int:
        is_hopeless = cache(partial(self._detours.is_hopeless, cut=first.arcs | second.arcs))
        with self._model.fork() as model:
            model.fail((second.kind, second.name))
            # Nothing fails after this, so the search for new backups can end once nobody else can come back.
            model.settle(until=lambda: all(map(is_hopeless, model.down)))
            return self._down()

    def _down(self) -> int:
        if self._model.scheme_failure:
            raise LabError(self._model.scheme_failure)
        return sum(map(self._bits.__getitem__, self._model.down))


def outages_of(
    end: EndOfRun,
    hazards: Sequence[Hazard],
    jobs: int | None = 1,
    progress: Callable[[int], None] = lambda done: None,
) -> Outages:
    """Return who is down after each pair of failures. `progress` is told how many first failures are done.

    If `jobs` is None, other cores join in only when the work turns out to be long.
    """
    model = end.model()
    if not end.entries or is_ample(model, hazards):
        return down_without_contention(model, hazards)
    trials, rows, started = FailureTrials(model), dict[int, list[int]](), time.process_time()
    while len(rows) < len(hazards):
        rows[len(rows)] = trials.row(hazards[len(rows)], hazards)
        progress(len(rows))
        left, row_s = range(len(rows), len(hazards)), (time.process_time() - started) / len(rows)
        if left and jobs != 1 and (jobs or row_s * len(left) > _WORTH_WORKERS_S):
            count = min(len(left), max(jobs or 2, round(row_s * len(left) / _JOB_S)))
            work = (partial(_rows, end, hazards, left[start::count]) for start in range(count))
            with closing(on_cores([Job("", each, end.scenario) for each in work], jobs)) as finished:
                for _, record in finished:
                    rows |= record["rows"]
                    progress(len(rows))
    return [rows[first] for first in range(len(hazards))]


def _rows(end: EndOfRun, hazards: Sequence[Hazard], firsts: range, _: Scenario) -> Record:
    trials = FailureTrials(end.model())
    return {"rows": {first: trials.row(hazards[first], hazards) for first in firsts}}
