"""A block is some lines that may hold a table. This module also guesses what separates their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from scenarios.files.tables.splitting import SEPARATORS, SPACES, Lines, is_comment, split_line
from scenarios.quantities import is_number


@dataclass
class Block(Lines):
    """Lines that hold one table or several, with what has been guessed about them so far."""

    separators: Sequence[str] = SEPARATORS  # the separators that the options allow
    title: str = ""
    title_line: int = 0  # the line of a title such as `Links`, which is not a row
    kinds: frozenset[str] = frozenset()  # what the table may hold, as `Layout.file` calls it

    @cached_property
    def separator(self) -> str:
        """The likeliest separator, for use where no header shows which it is."""
        return _likely_separator([line for _, line in self.top if not is_comment(line)], self.separators)


def _likely_separator(lines: list[str], allowed: Sequence[str]) -> str:
    """Return the separator that splits the most lines.

    Spaces win only if no other separator splits the lines, or if only spaces give sensible cells.
    """
    split = {
        mark: [cells for line in lines if (cells := split_line(line.strip(), mark))[1:]] for mark in allowed
    }
    best = next(mark for mark in allowed if len(split[mark]) >= 0.7 * max(map(len, split.values())))
    rows, spaced = split[best], split.get(SPACES, [])
    if not spaced or len(spaced) < len(rows):
        return best
    if len(set(map(len, spaced))) == 1:
        # Tabs may only line up the columns, or be mixed with spaces.
        ragged = len(set(map(len, rows))) > 1 or len(rows) < len(spaced) or any("" in cells for cells in rows)
        if ragged if best == "\t" else _names_recur(spaced) and not _names_recur(rows):
            return SPACES
    # `A B 2,5` has a decimal comma; `A, B, 2` and `New York,Los Angeles,2` do not fit this.
    commas = [cell for cells in spaced for cell in cells if "," in cell]
    numbers = all(len(cells) > 2 and is_number(cells[-1]) for cells in spaced)
    return SPACES if best == "," and numbers and all(is_number(c) and c[-1] != "," for c in commas) else best


def _names_recur(rows: list[list[str]]) -> bool:
    """Return whether a name in the second column also stands in a column beside it.

    In a list of links it does, unless the separator has cut the names in two.
    """
    columns = [{cells[at].strip() for cells in rows if cells[at:]} for at in range(3)]
    return bool(columns[1] & (columns[0] | columns[2]))
