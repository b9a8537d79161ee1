"""From delimited text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from scenarios import limits
from scenarios.files.text import Origin
from scenarios.quantities import is_number

Row = tuple[int | str, list[str]]
"""A row's place (its line, in a file) and its cells."""

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|(?:[A-Z]{3,7}|DIV/0)[!?])(?![^,;\t\r\n])").match
COUNT_LINE = re.compile(
    r"(?:[a-z_ ]{0,30}(?:nodes|links|edges) ?[:=]? ?)?(\d{1,9})(?: nodes| links| edges)?", re.IGNORECASE
).fullmatch
starts_as_number = re.compile(r"\s*[-+.]?\d").match
_COMMENT_MARKS = ("#", "%", "//")
_RULE = re.compile(r"[|+: ]*+[-=]{3}[-=|+:,;\s]*+").fullmatch  # a line drawn under a header
_LINES_SEARCHED = 200
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def is_comment(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(_COMMENT_MARKS) and not SPREADSHEET_ERROR(text)


@dataclass
class Block:
    """Lines that hold one table, or may hold several: a file, a workbook's sheet, or a part of either."""

    text: str
    origin: Origin
    separators: Sequence[str] = SEPARATORS  # those that it may have
    offset: int = 0  # the lines above it
    sheet: str | None = None  # its name, in a workbook
    title: str = ""
    title_line: int = 0  # where a title such as `Links` stands, which is no row
    kinds: frozenset[str] = frozenset()  # what it is known to hold, as `Layout.file` calls it

    @cached_property
    def top(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, with their numbers."""
        head = self.text[: limits.MIB]
        if len(head) < len(self.text) and 0 < len(head) - (end := head.rfind("\n")) <= limits.LINE_LENGTH:
            head = head[:end]
        numbered = enumerate(lines_of(head), self.offset + 1)
        filled = ((number, line.rstrip("\r\n")) for number, line in numbered if line.strip(" \t\r\n,;"))
        return list(islice((entry for entry in filled if not _RULE(entry[1])), _LINES_SEARCHED))

    @property
    def is_all_on_top(self) -> bool:
        return len(self.top) < _LINES_SEARCHED and len(self.text) <= limits.MIB

    @cached_property
    def separator(self) -> str:
        """Where no header shows it."""
        return _likely_separator([line for _, line in self.top if not is_comment(line)], self.separators)

    def rows(self, separator: str, after_line: int = 0) -> Iterator[Row]:
        """The rows that are not blank. Comment lines come through whole, whatever quotes they hold."""
        skipped = max(0, after_line - self.offset)
        lines = islice(lines_of(self.text), skipped, None)
        return _split_rows(enumerate(lines, self.offset + skipped + 1), separator, self.origin)


def filled(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _split_rows(numbered: Iterator[tuple[int, str]], separator: str, origin: Origin) -> Iterator[Row]:
    for number, line in numbered:
        if separator == SPACES:
            cells = split_line(line, SPACES)
        elif '"' not in line or (is_comment(line) and line.count('"') % 2):
            cells = line.rstrip("\r\n").split(separator)
        else:
            cells = _split_quoted(line, (more for _, more in numbered), separator, origin, number)
        if cells and (cells[0].strip() or "".join(cells).strip()) and not _RULE(line):
            yield number, cells


def _split_quoted(line: str, more: Iterator[str], separator: str, origin: Origin, number: int) -> list[str]:
    def lines() -> Iterator[str]:
        yield line
        for _, following in zip(range(_LINES_SEARCHED), more, strict=False):
            yield following
        raise origin.error("a double quote opens a cell and nothing closes it", number)

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise origin.error(f"cannot be split into cells: {error}", number) from None


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def lines_of(text: str) -> Iterator[str]:
    # StringIO would hold four bytes a character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")


def has_more_rows(text: str, limit: int) -> bool:
    """A quick count that allows for a title, and for a blank line after each row."""
    lines = max(text.count("\n"), text.count("\r"))
    if lines > limit:
        lines -= max(text.count(blank) for blank in ("\n\n", "\n\r\n", "\r\r"))
    return lines > limit + _LINES_SEARCHED


def _likely_separator(lines: list[str], allowed: Sequence[str]) -> str:
    """The one that splits the most lines. Spaces count where no other does, or where they alone make sense."""
    split = {
        mark: [cells for line in lines if (cells := split_line(line.strip(), mark))[1:]] for mark in allowed
    }
    best = next(mark for mark in allowed if len(split[mark]) >= 0.7 * max(map(len, split.values())))
    rows, spaced = split[best], split.get(SPACES, [])
    if not spaced or len(spaced) < len(rows):
        return best
    if len(set(map(len, spaced))) == 1:
        # Tabs that only align columns, or that are mixed with spaces.
        ragged = len(set(map(len, rows))) > 1 or len(rows) < len(spaced) or any("" in cells for cells in rows)
        if ragged if best == "\t" else _names_recur(spaced) and not _names_recur(rows):
            return SPACES
    # `A B 2,5` has a decimal comma; `A, B, 2` and `New York,Los Angeles,2` do not fit this.
    commas = [cell for cells in spaced for cell in cells if "," in cell]
    numbers = all(len(cells) > 2 and is_number(cells[-1]) for cells in spaced)
    return SPACES if best == "," and numbers and all(is_number(c) and c[-1] != "," for c in commas) else best


def _names_recur(rows: list[list[str]]) -> bool:
    """A node is the source on one row and the target on another, unless its name was cut in two."""
    columns = [{cells[at].strip() for cells in rows if cells[at:]} for at in range(3)]
    return bool(columns[1] & (columns[0] | columns[2]))
