"""Writing a report's files."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError
from dpim_lab.reports.document import Document
from scenarios.files.csv_writer import write_csv

OUTPUTS = ("report.html", "study.json", "summary.csv", "runs.csv", "plots")
Rows = Sequence[Mapping[str, Any]]


def write_report(
    directory: Path, document: Document, data: Mapping[str, Any], summary: Rows, runs: Rows
) -> None:
    from dpim_lab.reports.style import save_figure

    page = document.html()
    try:
        (directory / "plots").mkdir(parents=True, exist_ok=True)
        (directory / "report.html").write_text(page, encoding="utf-8")
        (directory / "study.json").write_text(json.dumps(data, indent=1, allow_nan=False) + "\n")
        for name, rows in ("summary.csv", summary), ("runs.csv", runs):
            write_csv(directory / name, list(rows[0]), [list(row.values()) for row in rows])
        for plot in (plot for section in document.sections for plot in section.plots):
            for kind in "png", "pdf":
                save_figure(plot.figure, directory / "plots" / f"{plot.name}.{kind}", kind)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or directory}: {error.strerror}") from error
