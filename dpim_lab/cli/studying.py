"""The flags and the output that `dpim compare` and `dpim reproduce` have in common."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dpim_lab.cli.output import console, print_table, printable

if TYPE_CHECKING:
    from dpim_lab.analysis.studies.workers import Workers
    from dpim_lab.views.reports.document import Document

Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Runs at a time. Default: one for each core.")
]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
StudyDirectory = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Where the report goes. Finished runs are kept there for reuse, and past reports under earlier/.",
    ),
]


@contextmanager
def shown_workers(jobs: int | None, dask: str | None, directory: Path) -> Iterator["Workers"]:
    """Provide workers that show a progress bar. After Ctrl-C, tell the user how to resume."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from dpim_lab.analysis.studies.workers import Workers

    columns = "runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    task = bar.add_task("", total=None)
    try:
        with bar:
            yield Workers(jobs, dask, lambda done, total: bar.update(task, completed=done, total=total))
    except KeyboardInterrupt:
        kept = f"Interrupted. Finished runs are kept in {printable(directory)}; the same command resumes."
        print(kept, file=sys.stderr)
        raise typer.Exit(130) from None


def print_document(document: "Document", directory: Path, reused: int, earlier: Path | None = None) -> None:
    print(printable(document.lead), end="\n\n")
    for section in document.sections:
        for table in section.tables:
            print_table(table.title or section.title, table.columns, table.rows)
        if section.notes:
            print(*map(printable, section.notes), sep="\n", end="\n\n")
    print(f"Report: {printable(directory / 'report.html')}" + (f" ({reused} runs reused)" if reused else ""))
    if earlier:
        print(f"The report that was there is kept in {printable(earlier)}")


def exit_on(problems: Sequence[str]) -> None:
    for problem in problems:
        print(f"dpim: {printable(problem)}", file=sys.stderr)
    if problems:
        raise typer.Exit(1)
