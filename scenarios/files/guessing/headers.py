"""This module finds a table's header, below whatever title and comments stand above it."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from scenarios.files.guessing.blocks import Block
from scenarios.files.tables.columns import TOLD, Layout
from scenarios.files.tables.splitting import SPACES, filled, is_comment, split_line, starts_as_number
from scenarios.quantities import is_amount, is_number

_WIDEST = 1000
_TITLE_LINES = 20


class HeaderRow(NamedTuple):
    """The row that names a table's columns."""

    line: int
    separator: str
    cells: list[str]


def find_header(block: Block, layout: Layout, needed: Collection[str]) -> HeaderRow | None:
    """Return the row that names the `needed` columns.

    A row with a real separator wins over a row in a comment, and over one that is split only by spaces.
    """
    fallback = None
    for header, plain in _candidates(block, layout, needed):
        if plain:
            return _realigned(header, block)
        fallback = fallback or header
    return fallback


def _realigned(header: HeaderRow, block: Block) -> HeaderRow:
    """Return the header split at spaces if its tabs only line up full columns, and otherwise unchanged.

    Several tabs in a row usually mean empty cells.
    """
    names = " ".join(header.cells).split()
    if header.separator != "\t" or len(names) != sum(bool(cell.strip()) for cell in header.cells):
        return header
    rows = [line for number, line in block.top if number >= header.line and not is_comment(line)]
    uneven = len({line.rstrip().count("\t") for line in rows}) > 1
    full = all(len(split_line(line, SPACES)) == len(names) for line in rows)
    return HeaderRow(header.line, SPACES, names) if uneven and full and SPACES in block.separators else header


def unknown_header(block: Block, layout: Layout, narrowest: int) -> HeaderRow | None:
    """Return a top row that looks like a header although its headings are unknown.

    No other row uses its words, and it either stands above a column of numbers or has misspelt headings.
    """
    rows = [(number, split_line(line, block.separator)) for number, line in block.top if not is_comment(line)]
    for at, (number, cells) in enumerate(rows[:_TITLE_LINES]):
        words = [cell.strip() for cell in filled(cells)]
        if any(map(starts_as_number, words)):
            if len(words) > 2:
                return None
            continue
        used = {cell.strip() for _, row in rows if row != cells and len(row) > 1 for cell in row} - {""}
        if not 1 < len(words) <= _WIDEST or not used.isdisjoint(words):
            continue
        last = [filled(row) for _, row in rows[at + 1 :] if row != cells][-5:]
        if _is_misspelt(words, layout) or (len(words) >= narrowest and _heads_numbers(words, last, block)):
            return HeaderRow(number, block.separator, cells)
    return None


def _is_misspelt(words: list[str], layout: Layout) -> bool:
    long = [word for word in words[:20] if len(word) > 3 and word.isalpha()]
    close = sum(layout.vocabulary.misspelt(word) is not None for word in long)
    return any(map(layout.vocabulary.heading, long)) and close > 1 and 2 * close > len(words)


def _heads_numbers(words: list[str], rows: list[list[str]], block: Block) -> bool:
    widest = max(map(len, rows), default=0)
    if widest > len(words) or (widest < len(words) and block.separator == SPACES):
        return False
    columns = ([row[at] for row in rows if row[at:]] for at, word in enumerate(words) if not is_amount(word))
    return any(column and all(map(_is_figure, column)) for column in columns)


def _is_figure(cell: str) -> bool:
    return bool(starts_as_number(cell)) or is_amount(cell)


def numbers_columns(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell.strip() == str(at) for at, cell in enumerate(cells))


def _candidates(block: Block, layout: Layout, needed: Collection[str]) -> Iterator[tuple[HeaderRow, bool]]:
    lines = block.top
    for position, (number, line) in enumerate(lines):
        if number == block.title_line:
            continue
        below = [row for _, row in lines[position + 1 :] if not is_comment(row)]
        for separator in block.separators:
            # `#,source,target` numbers its rows, while `# source,target` is a header inside a comment.
            commented = is_comment(line) and (separator == SPACES or line.lstrip()[1:2] != separator)
            cells = split_line(line.lstrip("#%/ ") if commented else line, separator)
            if not len(needed) <= len(cells) <= _WIDEST:
                continue
            meanings = {cell: found.meaning for cell in cells if (found := layout.vocabulary.heading(cell))}
            if not set(needed) <= set(meanings.values()):
                continue
            if any((found := layout.vocabulary.heading(cell)) and found.rank == TOLD for cell in meanings):
                yield HeaderRow(number, separator, cells), separator != SPACES and not commented
                break
            plain = separator != SPACES and not commented
            # A sentence can hold the words "from" and "to" without being a header.
            fits = not below or len(needed) <= len(split_line(below[0], separator)) <= len(cells)
            fits &= not commented or separator != SPACES or block.separator in (SPACES, "\t") or not below
            if not plain and (not fits or 2 * len(meanings) <= len(cells) - (not commented)):
                continue

            above = [row for _, row in lines[:position] if not is_comment(row)]
            rows = [[split_line(row, separator) for row in part if row != line] for part in (above, below)]
            if not (_is_amid_rows(*rows) if commented else _is_a_row(cells, list(meanings), *rows)):
                yield HeaderRow(number, separator, cells), plain
                break


def _is_amid_rows(above: list[list[str]], below: list[list[str]]) -> bool:
    """Return whether the rows above a comment are like the rows below it, in which case the comment is no header."""
    names = {cell.strip() for row in below for cell in row[:2]}
    return any(len(row) == len(below[0]) and not names.isdisjoint(row[:2]) for row in above if below)


def _is_a_row(cells: list[str], headings: list[str], above: list[list[str]], below: list[list[str]]) -> bool:
    """Return whether a row that looks like a header is really data.

    A link may join nodes called A and B, Node1 and Node2, or Ingress and Egress.
    """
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
    if names <= {row[0].strip() for row in above if row}:  # a list of nodes above has these names
        return True
    ours = set(map(str.casefold, names)) >= {"source", "target"}
    if len(cells) == 2 and not ours and any(names.intersection(map(str.strip, row)) for row in below):
        return True
    shapes = set(map(_shape, names))
    terse = all(len(shape) == 1 or shape.endswith("0") for shape in shapes)
    return terse and any(shapes.intersection(map(_shape, row)) for row in above + below)


def _shape(cell: str) -> str:
    """Return a pattern that names of one series share, such as `A` and `B`, or `Node1` and `Node7`."""
    name = re.sub(r"[\W_]+", "", cell[:80])
    if len(name) == 1 and name.isalpha():
        return "A" if name.isupper() else "a"
    return "" if name.isdecimal() else re.sub(r"\d+$", "0", name)
