"""Writing a report's files."""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from dpim_lab.analysis.studies.metrics import METRICS
from dpim_lab.views.reports.document import Document
from scenarios.files.csv_writer import write_csv
from scenarios.files.text import writing

OUTPUTS = ("report.html", "study.json", "summary.csv", "runs.csv", "plots")
_PLOT_NAMES = (*METRICS, *(f"fig{number}" for number in range(2, 10)))
_PLOT_KINDS = ("png", "pdf")
Rows = Sequence[Mapping[str, Any]]


def write_report(
    directory: Path, document: Document, data: Mapping[str, Any], summary: Rows, runs: Rows
) -> None:
    from dpim_lab.views.reports.style import save_figure

    page = document.html()
    with writing(directory):
        (directory / "plots").mkdir(parents=True, exist_ok=True)
        (directory / "report.html").write_text(page, encoding="utf-8")
        (directory / "study.json").write_text(json.dumps(data, indent=1, allow_nan=False) + "\n")
        for name, rows in ("summary.csv", summary), ("runs.csv", runs):
            write_csv(directory / name, list(rows[0]), [list(row.values()) for row in rows])
        # What an earlier report plotted must not pass for a part of this one.
        for name, kind in product(_PLOT_NAMES, _PLOT_KINDS):
            (directory / "plots" / f"{name}.{kind}").unlink(missing_ok=True)
        for plot in (plot for section in document.sections for plot in section.plots):
            for kind in _PLOT_KINDS:
                save_figure(plot.figure, directory / "plots" / f"{plot.name}.{kind}", kind)
