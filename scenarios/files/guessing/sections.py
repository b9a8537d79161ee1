"""This module cuts a file or a sheet into its tables.

A table starts at a title such as `Links`, or at a new header.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

from scenarios import limits
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.headers import find_header
from scenarios.files.guessing.kinds import HeaderMatch, HeaderReader, is_title, kind_in_title
from scenarios.files.tables.splitting import COUNT_LINE, SPACES, is_comment, lines_of, starts_as_number

_WIDEST_HEADER = 1000
_NO_HEADER = HeaderMatch()


@dataclass
class _Section:
    """A table, as far as it has been scanned."""

    start: int
    title: str = ""
    title_line: int = 0  # the title's line, or 0 if the title is in a comment
    header: list[str] | None = None
    reading: HeaderMatch = _NO_HEADER
    rows: int = 0

    @property
    def kinds(self) -> frozenset[str]:
        return self.reading.kinds(self.title)


def sections_of(block: Block, headers: HeaderReader, wanted: str) -> list[Block]:
    """Return the block's tables, each with its title and the kinds that it may be.

    `wanted` is the kind of table that the file was given for.
    """
    sections = _Scanner(block, headers, wanted).scan()
    if len(sections) == 1:
        only = sections[0]
        return [
            replace(
                block,
                title=only.title,
                kinds=only.reading.kinds(block.sheet or ""),
                title_line=only.title_line,
            )
        ]
    lines = lines_of(block.text)
    sizes = [after.start - each.start for each, after in pairwise(sections)]
    return [
        replace(
            block,
            text="".join(islice(lines, size)),
            offset=each.start - 1,
            title=each.title,
            title_line=each.title_line,
            kinds=each.kinds,
        )
        for each, size in zip(sections, [*sizes, None], strict=True)
    ]


class _Scanner:
    """This class finds the tables in one pass over the rows.

    A row with a number in it is data, and is passed quickly.
    """

    def __init__(self, block: Block, headers: HeaderReader, wanted: str) -> None:
        self._block, self._headers, self._wanted = block, headers, wanted
        tried = (headers.layouts[file] for file in ("topology", "faults"))
        header = next(filter(None, (find_header(block, each, each.required[:2]) for each in tried)), None)
        self._separator = header.separator if header else block.separator
        self._sections = [_Section(1)]

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self._block.rows(self._separator):
            yield int(line), cells

    def scan(self) -> list[_Section]:
        captions: list[tuple[int, str]] = []  # the comments, counts and single cells since the last row
        figures = 0  # the line of the last row, if it had a number
        for line, cells in self._rows():
            section, comment = self._sections[-1], is_comment(cells[0])
            numeric = any(map(starts_as_number, cells))
            if numeric and not comment and "".join(cells[2:]).strip():
                section.rows, captions, figures = section.rows + 1, [], line
                continue
            words = [word for cell in cells if (word := cell.strip())]
            text = " ".join(words)
            alone = len(words) == 1 and self._separator != SPACES
            if (alone or comment or self._separator == SPACES) and is_title(text):
                captions = [] if self._title(line, text, comment) else [*captions, (line, text)]
            elif not numeric and (reading := self._as_header(words, comment, 0 < figures < line - 1)):
                self._header(line, words, reading, captions, comment)
                captions, figures = [], 0
            elif comment or COUNT_LINE(text) or (len(words) == 1 and kind_in_title(section.title) != "nodes"):
                captions.append((line, text))
                if comment and len(words) > 1 and self._separator != SPACES and " " not in words[0]:
                    figures = 0  # `#1,B` may be a row, so it does not count as a gap between tables
            else:
                section.rows, captions, figures = section.rows + 1, [], line * numeric
        first, *others = self._sections
        # A section that has only comments is no table.
        others = [each for each in others if each.rows or each.title_line]
        if others and self._is_preamble(first, others[0]):
            return [replace(others[0], start=1), *others[1:]]
        return [first, *others]

    def _title(self, line: int, text: str, comment: bool) -> bool:
        """Record a line that looks like a title, and return whether it is the title of a table."""
        section, titled = self._sections[-1], _Section(line, text, 0 if comment else line)
        if not section.rows and not section.header and not section.title_line:
            section.title, section.title_line = titled.title, titled.title_line
        elif not comment or (section.rows and self._comment_ends_table(titled.kinds)):
            self._start(titled)
        else:
            return False
        return True

    def _comment_ends_table(self, kinds: frozenset[str]) -> bool:
        """Return whether a comment that names these kinds starts a new table.

        A comment may just label a group of rows, and only a network's file is likely to hold other tables.
        """
        current = self._sections[-1].kinds
        if self._wanted == "topology":
            current = current or frozenset(["topology"])
        elif not current or self._wanted in current | self._sections[-1].reading.possible:
            return False
        return current.isdisjoint({*kinds, "requests", "faults"})

    def _as_header(self, words: list[str], comment: bool, after_gap: bool) -> HeaderMatch | None:
        """Return what the row says as a header, or None if it is data.

        Nodes may be called Source and Sink, but then other rows use those names too.
        """
        if comment:
            words = [word for word in (words[0].lstrip("#%/ "), *words[1:]) if word]
        if not 1 < len(words) <= _WIDEST_HEADER:
            return None
        reading = self._headers.read(words)
        may_be_prose = comment or self._separator == SPACES  # a sentence can hold the words "from" and "to"
        if may_be_prose and 3 * len(reading.headings) < 2 * len(words) - (not comment):
            reading = _NO_HEADER
        if not reading.possible:
            return reading if after_gap and not comment and self._names.isdisjoint(words) else None
        first = not self._sections[-1].rows
        return (
            reading
            if first or len(reading.headings) > 2 or self._names.isdisjoint(reading.headings)
            else None
        )

    @cached_property
    def _names(self) -> set[str]:
        """The words that appear in two different rows, which are likely to be names of nodes."""
        first: dict[str, int] = {}
        names = set()
        for _, cells in islice(self._rows(), 2 * limits.LINKS):
            if not is_comment(cells[0]) and (
                any(map(starts_as_number, cells)) or not self._is_plain_header(cells)
            ):
                row = hash(tuple(cells))
                names |= {word for word in map(str.strip, cells[:20]) if first.setdefault(word, row) != row}
        return names

    def _is_plain_header(self, cells: list[str]) -> bool:
        return len(self._headers.read([cell.strip() for cell in cells[:20]]).headings) > 2

    def _header(
        self,
        line: int,
        words: list[str],
        reading: HeaderMatch,
        captions: list[tuple[int, str]],
        comment: bool,
    ) -> None:
        section = self._sections[-1]
        title = next((text for _, text in reversed(captions) if kind_in_title(text)), "")
        if section.rows:
            # Files that were joined repeat their header.
            again = words == section.header and title in ("", section.title)
            if again or (comment and not self._comment_ends_table(reading.kinds(title))):
                return
            section = self._start(_Section(captions[0][0] if captions else line))
        if not section.header or not comment:
            section.header, section.reading, section.title = words, reading, section.title or title

    def _start(self, section: _Section) -> _Section:
        if len(self._sections) >= limits.TABLES:
            raise self._block.origin.error(
                f"has more than the limit of {limits.TABLES} tables", section.start
            )
        self._sections.append(section)
        return section

    def _is_preamble(self, first: _Section, second: _Section) -> bool:
        """Return whether the first section is only lines such as `Project,Backbone` above the first real table.

        Such lines share no names with that table.
        """
        if first.reading.possible or not second.header or (first.title and first.rows > 1):
            return False
        rows = [row for row in islice(self._rows(), 1000) if not is_comment(row[1][0])]
        below = {cell.strip() for line, cells in rows if line >= second.start for cell in cells} - {""}
        shared = sum(cells[0].strip() in below for line, cells in rows if line < second.start and cells[1:])
        return shared < 2 and second.start <= self._block.top[:100][-1][0]
