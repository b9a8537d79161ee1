"""Finding a table's header below whatever title and comments stand above it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from scenarios.files.columns import Layout
from scenarios.files.quantities import is_number
from scenarios.files.splitting import SEPARATORS, SPACES, first_lines, is_comment, split_line

_WIDEST = 1000


class Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def find_header(text: str, layout: Layout, needed: Collection[str]) -> Header | None:
    """The row that names the `needed` columns. A plain row wins over one in a comment, or of mere words."""
    fallback = None
    for header, plain in _candidates(first_lines(text), layout, needed):
        if plain:
            return header
        fallback = fallback or header
    return fallback


def incomplete_header(text: str, layout: Layout, separator: str) -> Header | None:
    """A top row that names columns, though not all that are needed: an error should say which is missing."""
    for number, line in [entry for entry in first_lines(text) if not is_comment(entry[1])][:3]:
        cells = split_line(line, separator)
        named = [cell for cell in cells if len(cell.strip()) > 3 and cell.strip().isalpha()]
        known = sum(layout.vocabulary.heading(cell) is not None for cell in named)
        misspelt = sum(layout.vocabulary.misspelt(cell) is not None for cell in named[:20])
        if known and misspelt > 1 and 2 * misspelt > len(cells) and not any(map(is_number, cells)):
            return Header(number, separator, cells)
    return None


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
            ends = [cell.strip() for cell, meaning in meanings.items() if meaning in needed]
            others = [row for at, (_, row) in enumerate(lines) if at != position and row != line]
            if commented or not _is_a_row(cells, ends, (split_line(row, separator) for row in others)):
                yield Header(number, separator, cells), plain
                break


def _is_a_row(cells: list[str], ends: list[str], others: Iterator[list[str]]) -> bool:
    """A link may join nodes called A and B, or Source and Sink. Such names come up in other rows too."""
    terse = all(len(end) < 3 or end[-1].isdigit() for end in ends)
    if any(map(is_number, cells)) and (terse or len(cells) == len(ends) + 1):
        return True
    names = set(ends)
    return any(len(row) == len(cells) and names.intersection(map(str.strip, row)) for row in others)
