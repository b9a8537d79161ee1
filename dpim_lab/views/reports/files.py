"""Writes the files of a study's report, and keeps the report that was there before."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count, product
from pathlib import Path
from typing import Any

from dpim_lab.analysis.studies.metrics import METRICS, OUTAGE_DISTRIBUTION
from dpim_lab.views.reports.document import Document
from scenarios.files.csv_writer import write_csv
from scenarios.files.text import writing

_FILES = ("report.html", "study.json", "summary.csv", "runs.csv")
OUTPUTS = (*_FILES, "plots")
_PLOT_NAMES = (*METRICS, OUTAGE_DISTRIBUTION, *(f"fig{number}" for number in range(2, 10)))
_PLOT_FILES = tuple(
    f"plots/{name}.{kind}" for name, kind in product(_PLOT_NAMES, ("png", "pdf", "svg", "csv"))
)
Rows = Sequence[Mapping[str, Any]]


def write_report(
    directory: Path, document: Document, data: Mapping[str, Any], summary: Rows, runs: Rows
) -> Path | None:
    """Write the page, the JSON, the tables, and each plot as SVG, PDF, PNG and CSV.

    Return the folder to which an earlier report was moved, if there was one.
    """
    from dpim_lab.views.reports.style import save_figure

    page, text = document.html(), json.dumps(data, indent=1, allow_nan=False) + "\n"
    with writing(directory):
        earlier = _set_aside(directory, json.loads(text))
        (directory / "plots").mkdir(parents=True, exist_ok=True)
        (directory / "report.html").write_text(page, encoding="utf-8")
        (directory / "study.json").write_text(text)
        _write_rows(directory / "summary.csv", summary)
        _write_rows(directory / "runs.csv", runs)
        for plot in (plot for section in document.sections for plot in section.plots):
            stem = directory / "plots" / plot.name
            _write_rows(stem.with_suffix(".csv"), plot.points)
            stem.with_suffix(".svg").write_bytes(plot.svg)
            for kind in "png", "pdf":
                save_figure(plot.figure, stem.with_suffix(f".{kind}"), kind)
    return earlier


def _write_rows(path: Path, rows: Rows) -> None:
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])


def _set_aside(directory: Path, data: Any) -> Path | None:
    """Move the report that `directory` holds to a numbered folder, unless it says the same as `data`."""
    present = [name for name in (*_FILES, *_PLOT_FILES) if (directory / name).exists()]
    with suppress(OSError, ValueError):
        if _findings(json.loads((directory / "study.json").read_bytes())) == _findings(data):
            return None
    if not present:
        return None
    folder = next(path for number in count(1) if not (path := directory / "earlier" / str(number)).exists())
    (folder / "plots").mkdir(parents=True)
    for name in present:
        (directory / name).rename(folder / name)
    return folder


def _findings(data: Any) -> Any:
    """Return `data` without the counts of reused runs, which differ even between repetitions of one study."""
    if not isinstance(data, dict):
        return data
    return {key: _findings(value) for key, value in data.items() if key != "reused"}
