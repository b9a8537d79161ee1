"""Prints for people and for scripts. Users' text is never read as markup."""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import typer

from controller_shared.tabular import Table
from controller_shared.tabular import printable as printable

if TYPE_CHECKING:
    from rich.console import Console

Document = dict[str, Any]  # what a command prints with --json


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    # A pipe has no width, and a wrapped table cannot be searched.
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def say(text: object, colour: str | None = None, *, bold: bool = False) -> None:
    """Print one line, with its colour if the output is a terminal."""
    styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    typer.secho(printable(text), fg=colour, bold=bold, color=styled)


def print_table(title: str | None, columns: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    headers, cells = list(map(printable, columns)), [list(map(printable, row)) for row in rows]
    text = Table(headers if any(headers) else (), cells, whole=True).text()
    if title:
        say(title, bold=True)
    if sys.stdout.isatty() and max(map(len, text.split("\n"))) > shutil.get_terminal_size().columns:
        _print_folded(headers, cells)
    else:
        print(text)
    print()


def _print_folded(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box, table

    columns = [table.Column(name, overflow="fold") for name in headers]
    folded = table.Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headers)
    )
    for row in rows:
        folded.add_row(*row)
    console().print(folded)


def print_tables(tables: Iterable[Table]) -> None:
    """Print the tables with all their rows, however many there are."""
    print("\n\n".join(table._replace(whole=True).text() for table in tables))


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
