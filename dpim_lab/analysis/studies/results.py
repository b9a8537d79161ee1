"""The outcome of a study: every run, and the means and intervals that follow from the runs."""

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
from dpim_lab.analysis.studies.sweep import Point, Sweeps
from scenarios.accounting.tally import Tally
from scenarios.settings import Settings

_OF_OFFLINE = ("saving_pct", "total_bandwidth")  # the only metrics that the offline bound has


class Row(NamedTuple):
    """One scheme's estimates at one point of a study."""

    at: Point
    scheme: str
    means: dict[str, Estimate]  # by metric; a metric that has no meaning here is absent
    differences: dict[str, Estimate]  # from the baseline, paired trace by trace


@dataclass(frozen=True, repr=False)
class StudyResults:
    """The results of several schemes on the same traces. The public `Study` adds printing and plots to them.

    A scheme is known by its label. `at` is the swept value, or with two sweeps a pair of values in their order.
    """

    scenario: str
    topology: str
    settings: Settings
    baseline: str
    sweeps: Sweeps
    seeds: Sequence[int]  # with a precision, a point may have needed only the first of these seeds
    runs: Mapping[tuple[Point, str], Sequence[Record]]  # by point and scheme, in the order of the seeds
    trace: Mapping[str, str]  # the keys of the scenario that were overridden and that shape its traces
    labels: Mapping[str, str]  # for each label that the user chose, the scheme that it stands for
    remarks: Sequence[str] = ()  # notes that were made while the study was planned
    reused: int = 0  # how many runs were found on disk
    precision: Precision | None = None
    sampled: bool = True  # whether the requests depend on the seed
    unlimited: bool = False  # whether every arc has unlimited capacity

    @property
    def sweep(self) -> str | None:
        """The name of the swept quantity, or of the first if there are two."""
        return self.sweeps[0].name if self.sweeps else None

    @property
    def points(self) -> list[Point]:
        """Every value that `at` can have."""
        return list(dict.fromkeys(point for point, _ in self.runs))

    @property
    def schemes(self) -> list[str]:
        """The labels of the schemes, with the baseline first."""
        return list(dict.fromkeys(scheme for _, scheme in self.runs))

    def seeds_at(self, at: Point = None) -> Sequence[int]:
        """Return the seeds that were run at one point of the study."""
        return self.seeds[: len(self.runs[at, self.baseline])]

    @cached_property
    def metrics(self) -> list[str]:
        """The names of the metrics that this study measured."""
        any_hit = any(run.get("hit") for runs in self.runs.values() for run in runs)
        applies = {
            MetricGroup.RESULTS: True,
            MetricGroup.SPECTRUM: self.settings.slots is not None,
            MetricGroup.CONTROL: self.settings.engine != "direct",
            MetricGroup.FAILURES: any_hit,
            MetricGroup.OUTAGES: any_hit,
        }
        return [name for name, metric in METRICS.items() if applies[metric.group]]

    @property
    def ok(self) -> bool:
        return not self.problems

    @cached_property
    def problems(self) -> list[str]:
        """A message for each failed audit, and for each error in a user's scheme."""
        return [
            f"{scheme}{self.where(point)}, seed {seed}: {problem}"
            for (point, scheme), runs in self.runs.items()
            for seed, run in zip(self.seeds_at(point), runs, strict=True)
            for problem in run.get("problems", ())
        ]

    def values(self, metric: str, scheme: SchemeLike, at: Point = None) -> list[float]:
        """Return a metric's value for each seed. The list is empty unless the metric has a meaning in every run."""
        if metric not in self.metrics:
            raise InputError(unknown("metric", metric, self.metrics))
        values = self._measured(metric, self._label_of(scheme, at), at)
        return [] if None in values else cast(list[float], values)

    def _label_of(self, scheme: SchemeLike, at: Point) -> str:
        """Return the label of a scheme that is given by label, name, file or class, and check the point too."""
        name = scheme_name(scheme)
        if name not in self.schemes:
            labels = (label for label, spec in self.labels.items() if spec == name)
            if (name := next(labels, name)) not in self.schemes:
                raise InputError(unknown("scheme", name, self.schemes))
        _check_point(at, self.points)
        return name

    def _measured(self, metric: str, scheme: str, at: Point) -> list[float | None]:
        if scheme == OFFLINE and metric not in _OF_OFFLINE:
            return [None] * len(self.seeds_at(at))
        return list(map(METRICS[metric].of, self.runs[at, scheme], self.runs[at, self.baseline]))

    def mean(self, metric: str, scheme: SchemeLike, at: Point = None) -> Estimate | None:
        """Return a metric's mean over the seeds with its 95% interval, or None if the metric has no meaning here.

        The interval of blocking, from `low` to `high`, stays between 0 and 100 and need not be symmetric.
        Where nothing was blocked, `high` is an upper bound.
        """
        if not (values := self.values(metric, scheme, at)):
            return None
        if metric in BLOCKING:
            of_bandwidth = metric == "bandwidth_blocking_pct"
            return blocking(self.tallies(scheme, at), of_bandwidth=of_bandwidth, sampled=self.sampled)
        return estimate(values)

    def tallies(self, scheme: SchemeLike, at: Point = None) -> list[Tally]:
        """Return each run's counts of offered and blocked requests, by size and class."""
        name = self._label_of(scheme, at)
        return [] if name == OFFLINE else list(map(tally_of, self.runs[at, name]))

    def blocking_by_size(self, scheme: SchemeLike, at: Point = None) -> dict[float, Estimate]:
        """Return the percentage of requests blocked, for each bandwidth that was requested."""
        return blocking_of_parts(self.tallies(scheme, at), Tally.by_size, sampled=self.sampled)

    def blocking_by_class(self, scheme: SchemeLike, at: Point = None) -> dict[str, Estimate]:
        """Return the percentage of requests blocked, for each service class."""
        return blocking_of_parts(self.tallies(scheme, at), Tally.by_class, sampled=self.sampled)

    def load_at_blocking(
        self, scheme: SchemeLike, percent: float = TARGET_PCT, at: Point = None
    ) -> CarriedLoad:
        """Return the load at which `scheme` blocks this percentage of requests, read off a sweep of the load.

        If another quantity is swept as well, `at` is the value of that quantity.
        """
        if "load" not in self.sweeps.names:
            raise InputError('the load at a given blocking needs a sweep such as {"load": [50, 100, 150]}')
        if not 0 < percent < 100:
            raise InputError(f"percent must lie between 0 and 100, not {percent!r}")
        _check_point(at, self.sweeps.other_than("load").points)
        points = self.sweeps.along("load", at).items()
        curve = {load: mean for load, point in points if (mean := self.mean("blocking_pct", scheme, point))}
        return load_at(curve, percent)

    def difference(
        self, metric: str, scheme: SchemeLike, other: SchemeLike, at: Point = None
    ) -> Estimate | None:
        """Return the mean of `scheme` minus `other`, paired trace by trace, with its 95% interval."""
        ours, theirs = self.values(metric, scheme, at), self.values(metric, other, at)
        return estimate(a - b for a, b in zip(ours, theirs, strict=True)) if ours and theirs else None

    @cached_property
    def rows(self) -> list[Row]:
        """The estimates of each scheme at each point."""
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
        """Return half the width of the widest interval that a precision applies to, as a share of its mean."""
        means = (row.means for row in self.rows if row.at == at)
        judged = JUDGED_IN_STEADY_STATE if self.settings.warm_up else JUDGED
        return widest(each[metric] for each in means for metric in judged if metric in each)

    def is_precise(self, at: Point = None) -> bool:
        """Return whether the precision that was asked for has been reached at this point."""
        return self.precision is not None and self.widest(at) <= self.precision.share

    @cached_property
    def shows_blocking(self) -> bool:
        """Whether reports show blocking. They leave it out if capacity is unlimited and nothing was blocked."""
        return not self.unlimited or any(any(self.values("blocking_pct", s, at)) for at, s in self.runs)

    def where(self, at: Point) -> str:
        return self.sweeps.where(at)

    def run_rows(self) -> Iterator[dict[str, Any]]:
        """Yield a flat row for each run, as `pandas.DataFrame` takes them.

        The column `at` holds the swept value. With two sweeps, each has a column of its own name instead.
        """
        for at, cells in measured_runs(self):
            swept = self.sweeps.columns(at, beside=cells) if len(self.sweeps) > 1 else {"at": at}
            yield {name: json_value(value) for name, value in swept.items()} | cells

    def summary_rows(self) -> Rows[dict[str, Any]]:
        """Return a flat row for each scheme and point, as in summary.csv and as `pandas.DataFrame` takes them."""
        return Rows(map(self._flat, self.rows))

    def _flat(self, row: Row) -> dict[str, Any]:
        cells: dict[str, Any] = {"scheme": row.scheme, "runs": len(self.seeds_at(row.at))}
        for metric in self.metrics:
            kinds = {metric: row.means} | (
                {} if METRICS[metric].relative else {f"{metric}_diff": row.differences}
            )
            for column, estimates in kinds.items():
                cells[column], cells[f"{column}_ci95"] = estimates.get(metric, (None, None))[:2]
        for metric in BLOCKING:
            ends = row.means[metric].ends if metric in row.means else (None, None)
            cells[f"{metric}_low"], cells[f"{metric}_high"] = ends
        return self.sweeps.columns(row.at, beside=cells) | cells

    def __repr__(self) -> str:
        verdict = "clean audits" if self.ok else f"{len(self.problems)} problems"
        return f"<Study {self.scenario}: {', '.join(self.schemes)} over {len(self.seeds)} seeds, {verdict}>"


def target_loads(study: StudyResults) -> dict[tuple[Point, str], CarriedLoad]:
    """Return each scheme's load at 1% blocking for each value of the other sweep, if the load is swept."""
    others = study.sweeps.other_than("load").points if "load" in study.sweeps.names else []
    return {(at, each): study.load_at_blocking(each, at=at) for at in others for each in study.schemes}


def measured_runs(study: StudyResults) -> Iterator[tuple[Point, dict[str, Any]]]:
    """Yield the point and the figures of each run."""
    for (at, scheme), runs in study.runs.items():
        columns = {metric: study._measured(metric, scheme, at) for metric in study.metrics}
        for index, (seed, run) in enumerate(zip(study.seeds_at(at), runs, strict=True)):
            row = {"scheme": scheme, "seed": seed, "ok": not run.get("problems")}
            counts = {"requests": run.get("requests"), "warm_up": _warm_up(run)}
            yield at, row | {metric: values[index] for metric, values in columns.items()} | counts


def _check_point(at: Point, points: Sequence[Point]) -> None:
    if at not in points:
        raise InputError(f"`at` must be one of {points}, not {at!r}")


def _warm_up(run: Record) -> int | None:
    return run["replayed"] - run["requests"] if "replayed" in run else None


def json_value(value: Point) -> float | list[Any] | None:
    """Return a number or a point as JSON holds it. JSON has no infinity, so unlimited capacity becomes null."""
    if isinstance(value, tuple):
        return list(map(json_value, value))
    return None if value == math.inf else value
