"""A study's tables of blocking: by size, by class, and against the load."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dpim_lab.analysis.studies.blocking import TARGET_PCT, CarriedLoad, blocking_of_parts
from dpim_lab.analysis.studies.intervals import Estimate, UpperBound
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import Row, StudyResults
from dpim_lab.views.reports.document import ABSENT, ReportTable
from scenarios.accounting.tally import Tally, size_groups


def percent(found: Estimate, signed: bool = False) -> str:
    """Blocking spans decades, so each mean gets three figures."""
    digits = 2 - math.floor(math.log10(abs(found.mean))) if found.mean else 1
    return found.text(min(max(1, digits), 10), signed)


def keyed_table(
    study: StudyResults, title: str, columns: Iterable[str], rows: Iterable[tuple[Row, Sequence[str]]]
) -> ReportTable:
    """With the swept value and the scheme before each row's cells."""
    keys = [study.sweep, "Scheme"] if study.sweep else ["Scheme"]
    cells = [[*([f"{row.at:g}"] if study.sweep else []), row.scheme, *rest] for row, rest in rows]
    return ReportTable(title, [*keys, *columns], cells, len(keys))


def split_tables(study: StudyResults) -> list[ReportTable]:
    """By size and by class, where there are several and anything was blocked."""
    rows = [(row, study.tallies(row.scheme, row.at)) for row in study.rows if row.scheme != OFFLINE]
    whole = Tally(kind for _, runs in rows for run in runs for kind in run.kinds)
    groups = size_groups(whole.by_size())
    splits: dict[str, Callable[[Tally], Mapping[str, Tally]]] = {
        "size": lambda tally: tally.by_size_group(groups),
        "class": Tally.by_class,
    }
    tables = []
    for what, split in splits.items():
        if whole.blocked and len(names := list(split(whole))) > 1:
            found = ((row, blocking_of_parts(runs, split, sampled=study.sampled)) for row, runs in rows)
            cells = [
                (row, [percent(parts[n]) if n in parts else ABSENT for n in names]) for row, parts in found
            ]
            tables.append(keyed_table(study, f"Blocking by {what}, %", names, cells))
    return tables


def load_table(study: StudyResults) -> ReportTable:
    rows = [[scheme, *_load_cells(study.load_at_blocking(scheme))] for scheme in study.schemes]
    return ReportTable(
        f"Load at {TARGET_PCT}% blocking, Erlang", ["Scheme", "Carried", "Offered", "Its range"], rows
    )


def _load_cells(load: CarriedLoad) -> list[str]:
    offered, carried, low, high = (
        None if value is None else f"{value:,.4g}" if value < 1000 else f"{value:,.0f}" for value in load
    )
    span = (
        f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}" if high else ABSENT
    )
    return [carried or ABSENT, offered or ABSENT, span]


def curve_rows(study: StudyResults, metric: str) -> list[dict[str, Any]]:
    """The points of the blocking figure."""
    rows = []
    for row in sorted(study.rows, key=lambda row: study.schemes.index(row.scheme)):
        found, runs = row.means[metric], study.tallies(row.scheme, row.at)
        rows.append(
            {
                "scheme": row.scheme,
                "load": row.at,
                metric: found.mean,
                "low": None if found.margin is None else max(0, found.low),
                "high": None if found.margin is None else found.high,
                "upper_bound": isinstance(found, UpperBound),
                "runs": found.runs,
                "requests": sum(run.requests for run in runs),
                "blocked": sum(run.blocked for run in runs),
            }
        )
    return rows
