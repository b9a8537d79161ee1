"""The outcome of a study: every run, and the means and intervals that follow from them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

from controller_shared.errors import InputError, unknown
from dpim_lab.analysis.studies.intervals import Estimate, estimate
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.analysis.studies.metrics import METRICS, Group
from dpim_lab.analysis.studies.naming import SchemeLike, scheme_name
from scenarios.accounting.result import FORMAT
from scenarios.settings import Settings

OFFLINE = "offline bound"
_GAP_WORTH_TELLING = 0.001
_OF_OFFLINE = ("saving_pct", "total_bandwidth")
Point = float | None
"""A value of the swept quantity; None in a study without a sweep."""


class Row(NamedTuple):
    """One scheme's estimates at one point of the sweep."""

    at: Point
    scheme: str
    means: dict[str, Estimate]  # by metric; one that has no meaning here is absent
    differences: dict[str, Estimate]  # from the baseline, trace by trace


@dataclass(frozen=True, repr=False)
class Study:
    """The results of several schemes on the same traces. `compare` returns one."""

    scenario: str
    topology: str
    settings: Settings
    baseline: str
    sweep: str | None
    seeds: Sequence[int]
    runs: Mapping[tuple[Point, str], Sequence[Record]]  # in the order of the seeds
    trace: Mapping[str, str]  # the keys of the scenario that were overridden and shape its traces
    remarks: Sequence[str] = ()
    reused: int = 0  # runs that were found on disk

    @property
    def points(self) -> list[Point]:
        return list(dict.fromkeys(point for point, _ in self.runs))

    @property
    def schemes(self) -> list[str]:
        return list(dict.fromkeys(scheme for _, scheme in self.runs))

    @cached_property
    def metrics(self) -> list[str]:
        applies = {
            Group.RESULTS: True,
            Group.CONTROL: self.settings.engine != "direct",
            Group.FAILURES: any(run.get("hit") for runs in self.runs.values() for run in runs),
        }
        return [name for name, metric in METRICS.items() if applies[metric.group]]

    @property
    def ok(self) -> bool:
        return not self.problems

    @cached_property
    def problems(self) -> list[str]:
        """Failed audits, and errors in a user's scheme."""
        return [
            f"{self._where(point, scheme)}, seed {seed}: {problem}"
            for (point, scheme), runs in self.runs.items()
            for seed, run in zip(self.seeds, runs, strict=True)
            for problem in run.get("problems", ())
        ]

    def values(self, metric: str, scheme: SchemeLike, at: Point = None) -> list[float]:
        """One value for each seed, or none at all unless the metric has a meaning in every run."""
        scheme = scheme_name(scheme)
        if metric not in self.metrics:
            raise InputError(unknown("metric", metric, self.metrics))
        if scheme not in self.schemes:
            raise InputError(unknown("scheme", scheme, self.schemes))
        if at not in self.points:
            raise InputError(f"`at` must be one of {self.points}, not {at!r}")
        values = self._measured(metric, scheme, at)
        return [] if None in values else cast(list[float], values)

    def _measured(self, metric: str, scheme: str, at: Point) -> list[float | None]:
        if scheme == OFFLINE and metric not in _OF_OFFLINE:
            return [None] * len(self.seeds)
        return list(map(METRICS[metric].of, self.runs[at, scheme], self.runs[at, self.baseline]))

    def mean(self, metric: str, scheme: SchemeLike, at: Point = None) -> Estimate | None:
        values = self.values(metric, scheme, at)
        return estimate(values) if values else None

    def difference(
        self, metric: str, scheme: SchemeLike, other: SchemeLike, at: Point = None
    ) -> Estimate | None:
        """`scheme` less `other`, trace by trace."""
        ours, theirs = self.values(metric, scheme, at), self.values(metric, other, at)
        return estimate(a - b for a, b in zip(ours, theirs, strict=True)) if ours and theirs else None

    @cached_property
    def rows(self) -> list[Row]:
        rows = []
        absolute = [metric for metric in self.metrics if not METRICS[metric].relative]
        for at in self.points:
            for scheme in self.schemes:
                means = {m: mean for m in self.metrics if (mean := self.mean(m, scheme, at))}
                changes = {
                    m: change for m in absolute if (change := self.difference(m, scheme, self.baseline, at))
                }
                rows.append(Row(at, scheme, means, changes))
        return rows

    @cached_property
    def notes(self) -> list[str]:
        """What a reader must know to read the numbers rightly."""
        return [*self.remarks, *self._saving_notes(), *self._offline_notes(), *self.time_limit_notes()]

    def _saving_notes(self) -> Iterator[str]:
        rivals = [row for row in self.rows if row.scheme not in (self.baseline, OFFLINE)]
        unsaid = [row.at for row in rivals if "saving_pct" not in row.means]
        held = {at: all(self.values("total_bandwidth", self.baseline, at)) for at in self.points}
        if self.settings.drain:
            yield "Saving is left out: nothing is held at the end of a drained run."
            return
        if any(not held[at] for at in unsaid):
            yield f"Saving is left out where {self.baseline} holds nothing at the end of a run."
        if any(held[at] for at in unsaid):
            yield (
                f"Saving is left out where a scheme and {self.baseline} blocked different requests, "
                "since blocking also lowers the total. Compare earnings there, or lift what blocks them, "
                "as --capacity inf does a full link."
            )
        if not unsaid and any(row.means["blocking_pct"].mean for row in rivals):
            yield "Every scheme blocked the same requests; saving is over the others."

    def _offline_notes(self) -> Iterator[str]:
        if OFFLINE in self.schemes:
            yield (
                "The offline bound knows all requests in advance and may split them. "
                "No scheme can hold less, except by blocking more."
            )
            runs = [run for at in self.points for run in self.runs[at, OFFLINE] if run["best_found"]]
            gap = max((1 - run["total_bandwidth"] / run["best_found"] for run in runs), default=0)
            if gap >= _GAP_WORTH_TELLING:
                yield (
                    f"Its search ran out of time: the bound holds, but may lie up to {gap:.1%} below the optimum. "
                    "With --bound it has five minutes a trace."
                )

    def time_limit_notes(self) -> Iterator[str]:
        for (point, scheme), runs in self.runs.items():
            if hits := sum(run.get("counters", {}).get("time_limit_hits", 0) for run in runs):
                yield f"{self._where(point, scheme)}: {hits} requests hit the time limit and may not be optimal."

    def _where(self, point: Point, scheme: str) -> str:
        return scheme if point is None else f"{scheme} at {self.sweep}={point:g}"

    def run_rows(self) -> Iterator[dict[str, Any]]:
        for (at, scheme), runs in self.runs.items():
            columns = {metric: self._measured(metric, scheme, at) for metric in self.metrics}
            for index, (seed, run) in enumerate(zip(self.seeds, runs, strict=True)):
                row = {"at": _finite(at), "scheme": scheme, "seed": seed, "ok": not run.get("problems")}
                yield row | {metric: values[index] for metric, values in columns.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "scenario": self.scenario,
            "topology": self.topology,
            "overrides": dict(self.trace),
            **self.settings.model_dump(mode="json", exclude={"scheme", "seed"}),
            "baseline": self.baseline,
            "sweep": self.sweep,
            "seeds": list(self.seeds),
            "reused": self.reused,
            "ok": self.ok,
            "problems": self.problems,
            "notes": self.notes,
            "rows": [
                {
                    "at": _finite(row.at),
                    "scheme": row.scheme,
                    "means": {metric: mean._asdict() for metric, mean in row.means.items()},
                    "differences": {metric: change._asdict() for metric, change in row.differences.items()},
                }
                for row in self.rows
            ],
            "runs": list(self.run_rows()),
        }

    def __repr__(self) -> str:
        verdict = "clean audits" if self.ok else f"{len(self.problems)} problems"
        return f"<Study {self.scenario}: {', '.join(self.schemes)} over {len(self.seeds)} seeds, {verdict}>"


def _finite(point: Point) -> Point:
    """Unlimited capacity is null, as in every other document."""
    return None if point == math.inf else point
