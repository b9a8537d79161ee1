"""This module splits delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from scenarios import limits
from scenarios.files.names import SPREADSHEET_ERROR
from scenarios.files.text import Origin

Row = tuple[int | str, list[str]]
"""A row is its place, which in a file is its line, and its cells."""

SPACES = " "
ITEM_END = "\0"  # follows each item of a cell that a program gave as a list; no name can hold it
SEPARATORS = ("\t", ";", ",", "|", SPACES)
COUNT_LINE = re.compile(
    r"(?:[a-z_ ]{0,30}(?:nodes|links|edges) ?[:=]? ?)?(\d{1,9})(?: nodes| links| edges)?", re.IGNORECASE
).fullmatch
starts_as_number = re.compile(r"\s*[-+.]?\d").match
_COMMENT_MARKS = ("#", "%", "//")
# This matches a line that is drawn under a header.
_RULE = re.compile(r"[|+: ]*+[-=]{3}[-=|+:,;\s]*+").fullmatch
_LINES_SEARCHED = 200
_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def is_comment(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(_COMMENT_MARKS) and not SPREADSHEET_ERROR(text)


@dataclass
class Lines:
    """The text of a file or of a workbook's sheet, or the part of that text that holds one table."""

    text: str
    origin: Origin
    offset: int = 0  # the number of lines above this part
    sheet: str | None = None  # the sheet's name, in a workbook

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

    def rows(self, separator: str, after_line: int = 0) -> Iterator[Row]:
        """Yield the rows that are not blank. A comment stays on its one line, whatever quotes it holds."""
        skipped = max(0, after_line - self.offset)
        lines = islice(lines_of(self.text), skipped, None)
        return _split_rows(enumerate(lines, self.offset + skipped + 1), separator, self.origin)


def filled(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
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
    # StringIO is not used, because it would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers counted from 1."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match[1].strip():
            yield number, match[1]


def has_more_rows(text: str, limit: int) -> bool:
    """Return whether a text surely has more rows than the limit, allowing for a title and for blank lines."""
    lines = max(text.count("\n"), text.count("\r"))
    if lines > limit:
        lines -= max(text.count(blank) for blank in ("\n\n", "\n\r\n", "\r\r"))
    return lines > limit + _LINES_SEARCHED
