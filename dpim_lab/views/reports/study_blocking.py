"""A study's tables of blocking: by size, by class, and against the load."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from dpim_lab.analysis.studies.blocking import TARGET_PCT, CarriedLoad, blocking_of_parts
from dpim_lab.analysis.studies.intervals import Estimate
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import StudyResults, target_loads
from dpim_lab.analysis.studies.sweep import Point, Sweeps
from dpim_lab.views.reports.document import ABSENT, ReportTable
from scenarios.accounting.tally import Tally, size_groups


def percent(found: Estimate, signed: bool = False) -> str:
    """Format a blocking percentage with three significant figures, since blocking spans decades."""
    digits = 2 - math.floor(math.log10(abs(found.mean))) if found.mean else 1
    return found.text(min(max(1, digits), 10), signed)


def keyed_table(
    sweeps: Sweeps, title: str, columns: Iterable[str], rows: Iterable[tuple[Point, str, Sequence[str]]]
) -> ReportTable:
    """Return a table in which the swept values and the scheme stand before each row's own cells."""
    keys = [*sweeps.names, "Scheme"]
    cells = [
        [*(f"{value:g}" for value in sweeps.values_at(at).values()), scheme, *rest]
        for at, scheme, rest in rows
    ]
    return ReportTable(title, [*keys, *columns], cells, len(keys))


def split_tables(study: StudyResults) -> list[ReportTable]:
    """Return tables of blocking by size and by class, if there are several of each and anything was blocked."""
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
                (row.at, row.scheme, [percent(parts[n]) if n in parts else ABSENT for n in names])
                for row, parts in found
            ]
            tables.append(keyed_table(study.sweeps, f"Blocking by {what}, %", names, cells))
    return tables


def load_table(study: StudyResults) -> ReportTable:
    rows = [(at, scheme, _load_cells(load)) for (at, scheme), load in target_loads(study).items()]
    title = f"Load at {TARGET_PCT}% blocking, Erlang"
    return keyed_table(study.sweeps.other_than("load"), title, ["Carried", "Offered", "Its range"], rows)


def _load_cells(load: CarriedLoad) -> list[str]:
    offered, carried, low, high = (
        None if value is None else f"{value:,.4g}" if value < 1000 else f"{value:,.0f}" for value in load
    )
    span = (
        f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}" if high else ABSENT
    )
    return [carried or ABSENT, offered or ABSENT, span]
