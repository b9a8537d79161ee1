"""Finding a table's header below whatever title and comments stand above it."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from scenarios.files.columns import Layout
from scenarios.files.quantities import is_number
from scenarios.files.splitting import SEPARATORS, SPACES, first_lines, is_comment, split_line

_WIDEST = 1000


class Header(NamedTuple):
    """The row that names a table's columns."""

    line: int
    separator: str
    cells: list[str]


def find_header(text: str, layout: Layout, needed: Collection[str]) -> Header | None:
    """The row that names the `needed` columns. A plain row wins over one in a comment, or of mere words."""
    fallback = None
    for header, plain in _candidates(first_lines(text), layout, needed):
        if plain:
            return _realigned(header, text)
        fallback = fallback or header
    return fallback


def _realigned(header: Header, text: str) -> Header:
    """Several tabs in a row are empty cells, unless they only line up columns that are all filled."""
    names = " ".join(header.cells).split()
    if header.separator != "\t" or len(names) != sum(bool(cell.strip()) for cell in header.cells):
        return header
    rows = [line for number, line in first_lines(text) if number >= header.line and not is_comment(line)]
    uneven = len({line.rstrip().count("\t") for line in rows}) > 1
    filled = all(len(split_line(line, SPACES)) == len(names) for line in rows)
    return Header(header.line, SPACES, names) if uneven and filled else header


def incomplete_header(text: str, layout: Layout, separator: str) -> Header | None:
    """A top row that names columns, though not all that are needed: an error should say which is missing."""
    met: set[str] = set()
    for number, line in [entry for entry in first_lines(text) if not is_comment(entry[1])][:3]:
        cells = split_line(line, separator)
        named = [
            cell for cell in cells if len(cell.strip()) > 3 and cell.strip().isalpha() and cell not in met
        ]
        met.update(cells)
        known = sum(layout.vocabulary.heading(cell) is not None for cell in named)
        misspelt = sum(layout.vocabulary.misspelt(cell) is not None for cell in named[:20])
        if known and misspelt > 1 and 2 * misspelt > len(cells) and not any(map(is_number, cells)):
            return Header(number, separator, cells)
    return None


def numbers_columns(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell.strip() == str(at) for at, cell in enumerate(cells))


def _candidates(
    lines: list[tuple[int, str]], layout: Layout, needed: Collection[str]
) -> Iterator[tuple[Header, bool]]:
    for position, (number, line) in enumerate(lines):
        below = [row for _, row in lines[position + 1 :] if not is_comment(row)]
        for separator in SEPARATORS:
            # `#,source,target` numbers its rows, while `# source,target` is a header inside a comment.
            commented = is_comment(line) and (separator == SPACES or line.lstrip()[1:2] != separator)
            cells = split_line(line.lstrip("#%/ ") if commented else line, separator)
            if not len(needed) <= len(cells) <= _WIDEST:
                continue
            meanings = {cell: found.meaning for cell in cells if (found := layout.vocabulary.heading(cell))}
            if not set(needed) <= set(meanings.values()):
                continue
            plain = separator != SPACES and not commented
            # Prose can hold "from" and "to".
            fits = not below or len(needed) <= len(split_line(below[0], separator)) <= len(cells)
            if not plain and (not fits or 2 * len(meanings) <= len(cells) - (not commented)):
                continue

            above = [row for _, row in lines[:position] if not is_comment(row)]
            rows = [[split_line(row, separator) for row in part if row != line] for part in (above, below)]
            if commented or not _is_a_row(cells, list(meanings), *rows):
                yield Header(number, separator, cells), plain
                break


def _is_a_row(cells: list[str], headings: list[str], above: list[list[str]], below: list[list[str]]) -> bool:
    """A link may join nodes called A and B, Node1 and Node2, or Ingress and Egress."""
    if (
        len(headings) > 2
        and not any(map(is_number, cells))
        and any(len(_shape(cell)) > 3 for cell in headings)
    ):
        return False
    names = {heading.strip() for heading in headings}
    if any(map(is_number, cells)) or any(
        names & {*map(str.strip, row)} for row in above if len(row) == len(cells)
    ):
        return True
    shapes = set(map(_shape, names))
    terse = all(len(shape) == 1 or shape.endswith("0") for shape in shapes)
    return terse and any(shapes.intersection(map(_shape, row)) for row in above + below)


def _shape(cell: str) -> str:
    """What names of one series have in common: `B` for `A`, and `Node7` for `Node1`."""
    name = re.sub(r"[\W_]+", "", cell[:80])
    if len(name) == 1 and name.isalpha():
        return "A" if name.isupper() else "a"
    return "" if name.isdecimal() else re.sub(r"\d+$", "0", name)
