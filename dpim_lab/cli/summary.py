"""Prints the summary of a run in the terminal."""

from pathlib import Path

from dpim_lab.cli.output import print_table, say
from scenarios.accounting.overview import overview
from scenarios.accounting.result import Result
from scenarios.files.text import counted

_SHOWN = 10


def print_summary(result: Result, saved_in: Path | None) -> None:
    *details, totals = overview(result)
    totals = totals._replace(rows=[*totals.rows, *([("Saved in", saved_in)] if saved_in else [])])
    for table in (*details, totals):
        print_table(table.title, table.columns or ["", ""], table.rows)
    for violation in result.violations[:_SHOWN]:
        say(violation, "red")
    if not result.violations:
        say("Audit: clean. Every arc holds what the connections need under any single failure.", "green")
    else:
        say(f"Audit: FAILED with {counted(len(result.violations), 'violation')}.", "red", bold=True)
