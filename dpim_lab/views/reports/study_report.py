"""Builds the report that `dpim compare` prints and writes."""

import math
from collections.abc import Sequence
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

from controller_shared import tabular
from controller_shared.errors import InputError
from dpim_lab.analysis.studies.export import study_json
from dpim_lab.analysis.studies.intervals import UpperBound
from dpim_lab.analysis.studies.metrics import BLOCKING, METRICS, OUTAGE_DISTRIBUTION, MetricGroup
from dpim_lab.analysis.studies.notes import notes_on
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import Row, StudyResults, measured_runs
from dpim_lab.views.reports.document import ABSENT, Document, ReportTable, Section
from dpim_lab.views.reports.files import write_report
from dpim_lab.views.reports.study_blocking import keyed_table, load_table, percent, split_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTE_WIDTH = 100
_BLOCKING_METHOD = " Intervals of blocking are by the method of Korn and Graubard, and stand in brackets."
_PLOTTED = (
    "saving_pct",
    "gain_pct",
    *BLOCKING,
    "utilisation_pct",
    "fragmentation_pct",
    "request_ms",
    "setup_ms",
    "messages",
    "bytes",
    "crankbacks",
    "restoration_ms",
    "outage_ms",
    "worst_outage_ms",
)


def _lead(study: StudyResults) -> str:
    settings, seeds = study.settings, study.seeds
    pace = "" if settings.engine == "direct" else f", pace {settings.pace}"
    chosen = (
        settings.params
        | settings.equipment
        | ({"reoptimise": settings.reoptimise} if settings.reoptimise else {})
    )
    params = "".join(
        f", {name}={value:g}" for name, value in chosen.items() if name not in study.sweeps.names
    )
    trace = "".join(f", {name}={value}" for name, value in study.trace.items())
    trace += f", warm-up {settings.warm_up}" if settings.warm_up else ""
    runs = (
        f"Seed {seeds[0]}"
        if len(seeds) == 1
        else f"Means ± 95% intervals over seeds {seeds[0]} to {seeds[-1]}"
    )
    return (
        f"{study.scenario} on {study.topology}{trace}: engine {settings.engine}{pace}, "
        f"{settings.protect} protection{params}. {runs}; saving and gain are paired against {study.baseline}."
        + (_BLOCKING_METHOD if study.shows_blocking and len(seeds) > 1 else "")
        + "".join(f" {label} is {spec}." for label, spec in study.labels.items())
    )


def study_document(study: StudyResults) -> Document:
    """Return the part of the report that the terminal shows: the tables of means, without plots."""
    informative = _informative(study)
    groups = {
        group.value: [metric for metric in informative if METRICS[metric].group is group]
        for group in MetricGroup
    }
    tables = [_table(study, title, metrics, paired=False) for title, metrics in groups.items() if metrics]
    if study.settings.warm_up:
        tables += split_tables(study)
    if "load" in study.sweeps.names and study.shows_blocking:
        tables.append(load_table(study))
    sections = [Section("Means", tables, notes_on(study))]
    return Document(f"Schemes compared on {study.topology}", _lead(study), sections, study.problems)


def study_tables(study: StudyResults) -> list[tabular.Table]:
    """Return the tables and notes that `print` and a notebook show."""
    document = study_document(study)
    tables = [tabular.Table(each.columns, each.rows, each.title) for each in document.sections[0].tables]
    remarks = [*(f"FAILED: {problem}" for problem in study.problems), document.lead, *notes_on(study)]
    return [*tables, tabular.Table((), [[line] for remark in remarks for line in wrap(remark, _NOTE_WIDTH)])]


def study_figure(study: StudyResults, metric: str | None) -> "Figure":
    from dpim_lab.views.reports.study_outages import outage_plot
    from dpim_lab.views.reports.study_plots import metric_plot

    if metric == OUTAGE_DISTRIBUTION:
        if "outage_ms" not in _informative(study):
            raise InputError("this study has no outages to plot")
        return outage_plot(study).figure
    if metric is None:
        telling = (each for each in ("blocking_pct", "saving_pct") if _nonzero(study, each))
        metric = next(telling, "blocking_pct" if study.shows_blocking else "total_bandwidth")
    rivals = [
        row
        for row in study.rows
        if not (metric in METRICS and METRICS[metric].relative and row.scheme == study.baseline)
    ]
    if not any(study.values(metric, row.scheme, row.at) for row in rivals):
        raise InputError(f"this study has no {metric} to plot")
    return metric_plot(study, metric).figure


def write_study(study: StudyResults, directory: Path) -> Path | None:
    """Write the whole report. Return the folder to which an earlier study's report was moved, if there was one."""
    from dpim_lab.views.reports.study_outages import outage_plot
    from dpim_lab.views.reports.study_plots import is_blocking_curve, metric_plot

    informative = _informative(study)
    absolute = [metric for metric in informative if not METRICS[metric].relative]
    plotted = [
        m for m in _PLOTTED if m in informative and (is_blocking_curve(study, m) or _nonzero(study, m))
    ]
    document = study_document(study)
    plots = [metric_plot(study, metric) for metric in plotted]
    if "outage_ms" in informative:
        plots.append(outage_plot(study))
    document.sections.append(Section("Plots", plots=plots))
    if not study.settings.warm_up and (splits := split_tables(study)):
        document.sections.append(Section("Blocking by kind of request", splits))
    paired = _table(study, "", absolute, paired=True)
    document.sections.append(Section(f"Differences from {study.baseline}, trace by trace", [paired]))
    runs = [study.sweeps.columns(at, beside=cells) | cells for at, cells in measured_runs(study)]
    return write_report(directory, document, study_json(study), study.summary_rows(), runs)


def _informative(study: StudyResults) -> list[str]:
    """Return the metrics worth showing. For example, the gain is left out if every scheme earned the same."""

    def varies(metric: str) -> bool:
        rows = [row for row in study.rows if row.scheme != study.baseline and metric in row.means]
        return any(row.means[metric].mean or metric == "saving_pct" for row in rows)

    hidden = {metric for metric in ("saving_pct", "gain_pct") if not varies(metric)}
    if "gain_pct" in hidden and len(study.schemes) > 1:
        hidden.add("earnings")
    if "saving_pct" in hidden and len(study.schemes) > 1 and OFFLINE not in study.schemes:
        hidden.add("total_bandwidth")
    if not study.shows_blocking:
        hidden.update(BLOCKING)
    return [m for m in study.metrics if m not in hidden and any(m in row.means for row in study.rows)]


def _nonzero(study: StudyResults, metric: str) -> bool:
    return any(any(study.values(metric, row.scheme, row.at)) for row in study.rows)


def _digits(study: StudyResults, metric: str) -> int:
    """Return how many decimal places a metric gets.

    Amounts are in the user's unit and times span decades, so for those the smallest mean gets three figures.
    """
    if digits := METRICS[metric].digits:
        return digits
    sizes = [size for row in study.rows if metric in row.means and (size := abs(row.means[metric].mean))]
    return max(0, 2 - math.floor(math.log10(min(sizes, default=100))))


def _table(study: StudyResults, title: str, metrics: Sequence[str], paired: bool) -> ReportTable:
    digits = {metric: _digits(study, metric) for metric in metrics}

    def cell(row: Row, metric: str) -> str:
        if METRICS[metric].relative and row.scheme == study.baseline:
            return "baseline"
        found = (row.differences if paired else row.means).get(metric)
        if found and metric in BLOCKING:
            alike = paired and not found.mean and isinstance(row.means[metric], UpperBound)
            return "none blocked" if alike else percent(found, signed=paired)
        return found.text(digits[metric], signed=paired) if found else ABSENT

    rows = [
        (row.at, row.scheme, [cell(row, metric) for metric in metrics])
        for row in study.rows
        if any(metric in row.means for metric in metrics) and not (paired and row.scheme == study.baseline)
    ]
    return keyed_table(study.sweeps, title, [METRICS[metric].title for metric in metrics], rows)
