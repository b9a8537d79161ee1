"""From delimited text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from scenarios.files import limits
from scenarios.files.quantities import is_number
from scenarios.files.text import Origin

Row = tuple[int | str, list[str]]
"""A row's place (its line, in a file) and its cells."""

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|(?:[A-Z]{3,7}|DIV/0)[!?])(?![^,;\t\r\n])").match
_COMMENT_MARKS = ("#", "%", "//")
_RULE = re.compile(r"[|+: ]*+[-=]{3}[-=|+:,;\s]*+").fullmatch  # a line drawn under a header
_LINES_SEARCHED = 200
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def is_comment(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(_COMMENT_MARKS) and not SPREADSHEET_ERROR(text)


def split_rows(text: str, separator: str, origin: Origin, after_line: int = 0) -> Iterator[Row]:
    """The rows that are not blank. Comment lines come through whole, whatever quotes they hold."""
    lines = islice(_lines(text), after_line, None)
    for number, line in (numbered := enumerate(lines, after_line + 1)):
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


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes a character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")


def has_more_rows(text: str, limit: int) -> bool:
    """A quick count that allows for a title, and for a blank line after each row."""
    lines = max(text.count("\n"), text.count("\r"))
    if lines > limit:
        lines -= max(text.count(blank) for blank in ("\n\n", "\n\r\n", "\r\r"))
    return lines > limit + _LINES_SEARCHED


def first_lines(text: str) -> list[tuple[int, str]]:
    """The top lines that are not blank, with their numbers."""
    numbered = enumerate(_lines(text[: limits.MIB]), 1)
    filled = (
        (number, line.rstrip("\r\n"))
        for number, line in numbered
        if line.strip(" \t\r\n,;") and not _RULE(line)
    )
    return list(islice(filled, _LINES_SEARCHED))


def guess_separator(text: str) -> str:
    """The separator that splits the most lines; spaces count only where no other does."""
    lines = [line for _, line in first_lines(text) if not is_comment(line)]
    split = {mark: [split_line(line.strip(), mark) for line in lines] for mark in SEPARATORS}
    score = {mark: sum(len(cells) > 1 for cells in rows) for mark, rows in split.items()}
    best = next(mark for mark in SEPARATORS if score[mark] >= 0.7 * max(score.values()))
    if best == "\t" and len({len(cells) for cells in split[SPACES] if len(cells) > 1}) == 1:
        # Tabs that only align columns, or that are mixed with spaces.
        uneven = len({len(cells) for cells in split[best] if len(cells) > 1}) > 1
        if uneven or score[best] < score[SPACES] or any("" in cells for cells in split[best]):
            return SPACES
    if best == "," and all(len(cells) > 2 and is_number(cells[-1]) for cells in split[SPACES] if cells[1:]):
        # `A B 2,5` has a decimal comma; `A, B, 2` and `New York,Los Angeles,2` do not fit this.
        commas = [cell for cells in split[SPACES] for cell in cells if "," in cell]
        if score[SPACES] >= score[best] and all(is_number(cell) and cell[-1] != "," for cell in commas):
            return SPACES
    return best
