"""The outcome of a study: every run, and the means and intervals that follow from them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

from controller_shared.errors import InputError, unknown
from controller_shared.tabular import Rows
from dpim_lab.analysis.studies.blocking import TARGET_PCT, CarriedLoad, blocking, blocking_of_parts, load_at
from dpim_lab.analysis.studies.intervals import Estimate, estimate
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.analysis.studies.metrics import BLOCKING, METRICS, MetricGroup, tally_of
from dpim_lab.analysis.studies.naming import SchemeLike, scheme_name
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.precision import JUDGED, JUDGED_IN_STEADY_STATE, Precision, widest
from scenarios.accounting.tally import Tally
from scenarios.settings import Settings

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
class StudyResults:
    """The results of several schemes on the same traces. The public `Study` adds printing and plots to them."""

    scenario: str
    topology: str
    settings: Settings
    baseline: str
    sweep: str | None
    seeds: Sequence[int]  # with a precision, a point may need only the first of them
    runs: Mapping[tuple[Point, str], Sequence[Record]]  # in the order of the seeds
    trace: Mapping[str, str]  # the keys of the scenario that were overridden and shape its traces
    remarks: Sequence[str] = ()
    reused: int = 0  # runs that were found on disk
    precision: Precision | None = None
    sampled: bool = True  # the requests depend on the seed
    unlimited: bool = False  # no arc can fill up

    @property
    def points(self) -> list[Point]:
        return list(dict.fromkeys(point for point, _ in self.runs))

    @property
    def schemes(self) -> list[str]:
        return list(dict.fromkeys(scheme for _, scheme in self.runs))

    def seeds_at(self, at: Point = None) -> Sequence[int]:
        """The seeds that were run at one point of the sweep."""
        return self.seeds[: len(self.runs[at, self.baseline])]

    @cached_property
    def metrics(self) -> list[str]:
        applies = {
            MetricGroup.RESULTS: True,
            MetricGroup.SPECTRUM: self.settings.slots is not None,
            MetricGroup.CONTROL: self.settings.engine != "direct",
            MetricGroup.FAILURES: any(run.get("hit") for runs in self.runs.values() for run in runs),
        }
        return [name for name, metric in METRICS.items() if applies[metric.group]]

    @property
    def ok(self) -> bool:
        return not self.problems

    @cached_property
    def problems(self) -> list[str]:
        """Failed audits, and errors in a user's scheme."""
        return [
            f"{scheme}{self.where(point)}, seed {seed}: {problem}"
            for (point, scheme), runs in self.runs.items()
            for seed, run in zip(self.seeds_at(point), runs, strict=True)
            for problem in run.get("problems", ())
        ]

    def values(self, metric: str, scheme: SchemeLike, at: Point = None) -> list[float]:
        """One value for each seed, or none at all unless the metric has a meaning in every run."""
        if metric not in self.metrics:
            raise InputError(unknown("metric", metric, self.metrics))
        values = self._measured(metric, self._checked(scheme, at), at)
        return [] if None in values else cast(list[float], values)

    def _checked(self, scheme: SchemeLike, at: Point) -> str:
        name = scheme_name(scheme)
        if name not in self.schemes:
            raise InputError(unknown("scheme", name, self.schemes))
        if at not in self.points:
            raise InputError(f"`at` must be one of {self.points}, not {at!r}")
        return name

    def _measured(self, metric: str, scheme: str, at: Point) -> list[float | None]:
        if scheme == OFFLINE and metric not in _OF_OFFLINE:
            return [None] * len(self.seeds_at(at))
        return list(map(METRICS[metric].of, self.runs[at, scheme], self.runs[at, self.baseline]))

    def mean(self, metric: str, scheme: SchemeLike, at: Point = None) -> Estimate | None:
        """With its 95% interval. Where nothing was blocked, the `high` of a blocking is an upper bound."""
        if not (values := self.values(metric, scheme, at)):
            return None
        if metric in BLOCKING and not any(values):
            of_bandwidth = metric == "bandwidth_blocking_pct"
            return blocking(self.tallies(scheme, at), of_bandwidth=of_bandwidth, sampled=self.sampled)
        return estimate(values)

    def tallies(self, scheme: SchemeLike, at: Point = None) -> list[Tally]:
        """What each run counted, by size and class."""
        name = self._checked(scheme, at)
        return [] if name == OFFLINE else list(map(tally_of, self.runs[at, name]))

    def blocking_by_size(self, scheme: SchemeLike, at: Point = None) -> dict[float, Estimate]:
        """The percentage of requests blocked, for each bandwidth."""
        return blocking_of_parts(self.tallies(scheme, at), Tally.by_size, sampled=self.sampled)

    def blocking_by_class(self, scheme: SchemeLike, at: Point = None) -> dict[str, Estimate]:
        """The percentage of requests blocked, for each service class."""
        return blocking_of_parts(self.tallies(scheme, at), Tally.by_class, sampled=self.sampled)

    def load_at_blocking(self, scheme: SchemeLike, percent: float = TARGET_PCT) -> CarriedLoad:
        """The load at which `scheme` blocks this percentage of requests, read off a sweep of the load."""
        if self.sweep != "load":
            raise InputError('the load at a given blocking needs a sweep such as {"load": [50, 100, 150]}')
        if not 0 < percent < 100:
            raise InputError(f"percent must lie between 0 and 100, not {percent!r}")
        curve = {at: mean for at in self.points if at and (mean := self.mean("blocking_pct", scheme, at))}
        return load_at(curve, percent)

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

    def widest(self, at: Point = None) -> float:
        """Of the intervals that a precision applies to, as a share of its mean."""
        means = (row.means for row in self.rows if row.at == at)
        judged = JUDGED_IN_STEADY_STATE if self.settings.warm_up else JUDGED
        return widest(each[metric] for each in means for metric in judged if metric in each)

    def is_precise(self, at: Point = None) -> bool:
        """Whether the precision that was asked for has been reached at this point."""
        return self.precision is not None and self.widest(at) <= self.precision.share

    @cached_property
    def shows_blocking(self) -> bool:
        """Not where nothing was blocked and nothing can fill up."""
        return not self.unlimited or any(any(self.values("blocking_pct", s, at)) for at, s in self.runs)

    def where(self, at: Point) -> str:
        return "" if at is None else f" at {self.sweep}={at:g}"

    def run_rows(self) -> Iterator[dict[str, Any]]:
        """A flat row for each run, as `pandas.DataFrame` takes them. `at` is the swept value."""
        for (at, scheme), runs in self.runs.items():
            columns = {metric: self._measured(metric, scheme, at) for metric in self.metrics}
            for index, (seed, run) in enumerate(zip(self.seeds_at(at), runs, strict=True)):
                row = {
                    "at": finite_or_none(at),
                    "scheme": scheme,
                    "seed": seed,
                    "ok": not run.get("problems"),
                }
                counts = {"requests": run.get("requests"), "warm_up": _warm_up(run)}
                yield row | {metric: values[index] for metric, values in columns.items()} | counts

    def summary_rows(self) -> Rows[dict[str, Any]]:
        """A flat row for each scheme and swept value, as in summary.csv and as `pandas.DataFrame` takes them."""
        return Rows(map(self._flat, self.rows))

    def _flat(self, row: Row) -> dict[str, Any]:
        cells: dict[str, Any] = {self.sweep: row.at} if self.sweep else {}
        cells |= {"scheme": row.scheme, "runs": len(self.seeds_at(row.at))}
        for metric in self.metrics:
            kinds = {metric: row.means} | (
                {} if METRICS[metric].relative else {f"{metric}_diff": row.differences}
            )
            for column, estimates in kinds.items():
                cells[column], cells[f"{column}_ci95"] = estimates.get(metric, (None, None))[:2]
        return cells

    def __repr__(self) -> str:
        verdict = "clean audits" if self.ok else f"{len(self.problems)} problems"
        return f"<Study {self.scenario}: {', '.join(self.schemes)} over {len(self.seeds)} seeds, {verdict}>"


def _warm_up(run: Record) -> int | None:
    return run["replayed"] - run["requests"] if "replayed" in run else None


def finite_or_none(point: Point) -> Point:
    """Unlimited capacity is null, as in every other document."""
    return None if point == math.inf else point
