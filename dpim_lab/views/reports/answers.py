"""Writes the report of a plan or of an availability: a page, a JSON file and a CSV file."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from controller_shared.errors import InputError
from dpim_lab.views.reports.document import Document, Map, ReportTable, Section
from scenarios.accounting.saved_run import require_free
from scenarios.files.csv_writer import write_csv
from scenarios.files.text import writing
from scenarios.saving import save_scenario

if TYPE_CHECKING:
    from dpim_lab.analysis.availability.result import Availability
    from dpim_lab.analysis.planning.result import CapacityPlan

PLAN_FILES = ("report.html", "plan.json", "links.csv")
AVAILABILITY_FILES = ("availability.html", "availability.json", "availability.csv")


def require_room_for_plan(folder: Path) -> None:
    """Refuse a folder that holds files which the plan would replace, such as the user's own links.csv.

    Call this before planning begins, so that no work is lost.
    """
    require_free(folder)
    if taken := [name for name in PLAN_FILES if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {taken[0]}; give another folder, or remove that one")


def write_plan(plan: "CapacityPlan", folder: Path) -> None:
    """Write a plan's report. The folder also becomes a scenario that sets the plan up."""
    notes = [
        "No plan that gives each demand one pair of paths costs less than the lower bound.",
        *plan.warnings,
    ]
    caption = (
        "Capacity of each link. Of two figures, the first is from its source to its target in links.csv."
    )
    sections = [
        Section("Cost", [ReportTable.of(plan.cost_table(), 1)], notes),
        Section(
            "Capacity to build", [ReportTable.of(plan.link_table(), 3)], maps=[Map(caption, plan.draw())]
        ),
        Section("Paths", [ReportTable.of(paths := plan.path_table(), len(paths.columns) - 1)]),
    ]
    _write(plan, Document(f"What to build on {plan.topology}", plan.about(), sections), folder, PLAN_FILES)
    with writing(folder):
        save_scenario(plan.as_scenario(), folder)


def write_availability(result: "Availability", folder: Path) -> None:
    """Write an availability's report. Its files have names of their own, so they can lie beside a run or a plan."""
    notes = [
        f"Three or more things are down with a chance of {result.chance_left_out:.2g}. "
        "Each range runs from all connections being up then, to all being down.",
        "For 1+1 the same connections take shortest disjoint pairs, on links that are widened to hold them.",
        *result.warnings,
    ]
    harmless = [] if result.failures else ["No single or double failure takes a connection down."]
    sections = [
        Section("Minutes down a year", [ReportTable.of(result.summary_table(), 1)], notes),
        Section(
            "The failures that cost most",
            [ReportTable.of(result.failure_table(), 1)] * (not harmless),
            harmless,
        ),
        Section("Connections, the least available first", [ReportTable.of(result.connection_table(), 4)]),
    ]
    _write(
        result,
        Document(f"Availability on {result.topology}", result.about(), sections),
        folder,
        AVAILABILITY_FILES,
    )


def _write(
    answer: "CapacityPlan | Availability", document: Document, folder: Path, names: tuple[str, ...]
) -> None:
    page, data, table = (folder / name for name in names)
    rows = answer.rows()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        page.write_text(document.html(), encoding="utf-8")
        data.write_text(json.dumps(answer, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        write_csv(table, rows[0], (row.values() for row in rows))
