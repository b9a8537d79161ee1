"""What `dpim compare` shows and writes."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dpim_lab.analysis.studies.metrics import METRICS, Group
from dpim_lab.analysis.studies.study import OFFLINE, Row, Study
from dpim_lab.views.reports.document import ABSENT, Document, Section, Table
from dpim_lab.views.reports.files import write_report

_PLOTTED = (
    "saving_pct",
    "gain_pct",
    "blocking_pct",
    "request_ms",
    "setup_ms",
    "messages",
    "bytes",
    "crankbacks",
    "restoration_ms",
)


def _lead(study: Study) -> str:
    settings, seeds = study.settings, study.seeds
    pace = "" if settings.engine == "direct" else f", pace {settings.pace}"
    chosen = settings.params | ({"reoptimise": settings.reoptimise} if settings.reoptimise else {})
    params = "".join(f", {name}={value:g}" for name, value in chosen.items() if name != study.sweep)
    trace = "".join(f", {name}={value}" for name, value in study.trace.items())
    runs = (
        f"Seed {seeds[0]}"
        if len(seeds) == 1
        else f"Means ± 95% intervals over seeds {seeds[0]} to {seeds[-1]}"
    )
    return (
        f"{study.scenario} on {study.topology}{trace}: engine {settings.engine}{pace}, "
        f"{settings.protect} protection{params}. {runs}; saving and gain are paired against {study.baseline}."
    )


def study_document(study: Study) -> Document:
    """The means, without plots."""
    informative = _informative(study)
    groups = {
        group.value: [metric for metric in informative if METRICS[metric].group is group] for group in Group
    }
    tables = [_table(study, title, metrics, paired=False) for title, metrics in groups.items() if metrics]
    sections = [Section("Means", tables, study.notes)]
    return Document(f"Schemes compared on {study.topology}", _lead(study), sections, study.problems)


def write_study(study: Study, directory: Path) -> None:
    from dpim_lab.views.reports.study_plots import metric_plot

    informative = _informative(study)
    absolute = [metric for metric in informative if not METRICS[metric].relative]
    document = study_document(study)
    plots = [
        metric_plot(study, metric) for metric in _PLOTTED if metric in informative and _nonzero(study, metric)
    ]
    paired = _table(study, "", absolute, paired=True)
    document.sections += [
        Section("Plots", plots=plots),
        Section(f"Differences from {study.baseline}, trace by trace", [paired]),
    ]
    runs = [_with_sweep(study, run) for run in study.run_rows()]
    write_report(directory, document, study.to_dict(), list(summary_rows(study)), runs)


def summary_rows(study: Study) -> Iterator[dict[str, Any]]:
    for row in study.rows:
        cells: dict[str, Any] = {"at": row.at, "scheme": row.scheme, "runs": len(study.seeds)}
        for metric in study.metrics:
            kinds = {metric: row.means} | (
                {} if METRICS[metric].relative else {f"{metric}_diff": row.differences}
            )
            for column, estimates in kinds.items():
                cells[column], cells[f"{column}_ci95"] = estimates.get(metric, (None, None))[:2]
        yield _with_sweep(study, cells)


def _with_sweep(study: Study, cells: dict[str, Any]) -> dict[str, Any]:
    at = cells.pop("at")
    return {study.sweep: "inf" if at is None else at, **cells} if study.sweep else cells


def _informative(study: Study) -> list[str]:
    """The metrics that say something here: not the gain, for one, where every scheme earned the same."""

    def varies(metric: str) -> bool:
        rows = [row for row in study.rows if row.scheme != study.baseline and metric in row.means]
        return any(row.means[metric].mean or metric == "saving_pct" for row in rows)

    hidden = {metric for metric in ("saving_pct", "gain_pct") if not varies(metric)}
    if "gain_pct" in hidden and len(study.schemes) > 1:
        hidden.add("earnings")
    if "saving_pct" in hidden and len(study.schemes) > 1 and OFFLINE not in study.schemes:
        hidden.add("total_bandwidth")
    return [m for m in study.metrics if m not in hidden and any(m in row.means for row in study.rows)]


def _nonzero(study: Study, metric: str) -> bool:
    return any(any(study.values(metric, row.scheme, row.at)) for row in study.rows)


def _digits(study: Study, metric: str) -> int:
    """Amounts are in the user's unit, so whole numbers may be too coarse: the least gets three figures."""
    if digits := METRICS[metric].digits:
        return digits
    sizes = [size for row in study.rows if metric in row.means and (size := abs(row.means[metric].mean))]
    return max(0, 2 - math.floor(math.log10(min(sizes, default=100))))


def _table(study: Study, title: str, metrics: Sequence[str], paired: bool) -> Table:
    digits = {metric: _digits(study, metric) for metric in metrics}

    def cell(row: Row, metric: str) -> str:
        if METRICS[metric].relative and row.scheme == study.baseline:
            return "baseline"
        found = (row.differences if paired else row.means).get(metric)
        return found.text(digits[metric], signed=paired) if found else ABSENT

    keys = [study.sweep, "Scheme"] if study.sweep else ["Scheme"]
    rows = [
        [*([f"{row.at:g}"] if study.sweep else []), row.scheme, *(cell(row, m) for m in metrics)]
        for row in study.rows
        if any(metric in row.means for metric in metrics) and not (paired and row.scheme == study.baseline)
    ]
    return Table(title, [*keys, *(METRICS[metric].title for metric in metrics)], rows, len(keys))
