"""This module writes CSV that a spreadsheet will not run, and from which dpim reads every name back unchanged.

A text cell that could start a formula gets an apostrophe in front. A cell with a space at either end, which
readers would trim, gets an apostrophe on both sides.
"""

import csv
import os
from collections.abc import Iterable
from pathlib import Path

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def write_csv(path: str | os.PathLike[str], header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8 CSV. None is an empty cell, and floats keep every digit."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(guard, header))
        writer.writerows([guard(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def guard(text: str) -> str:
    if _padded(text):
        return f"'{text}'"
    return f"'{text}" if _formula(text) else text


def unguard(cell: str) -> str:
    """Return the text that a cell stands for: trimmed, and without the apostrophes that `guard` added."""
    cell = cell.strip()
    if not cell.startswith("'"):
        return cell
    if cell.endswith("'") and _padded(cell):
        return cell[1:-1]
    return cell[1:] if _formula(cell) else cell


def _formula(text: str) -> bool:
    return text.lstrip("'").startswith(_FORMULA_STARTS)


def _padded(text: str) -> bool:
    core = text.strip("'")
    return core != core.strip()
