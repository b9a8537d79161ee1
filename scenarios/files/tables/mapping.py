"""This module works out which column of a table gives what, from the header and from --columns."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from controller_shared.errors import unknown
from scenarios.files.names import folded
from scenarios.files.tables.columns import TOLD, Heading, Layout, Vocabulary, unit_of
from scenarios.files.tables.splitting import Lines, filled, split_line
from scenarios.files.text import Origin, some

_NO_COLUMN = ("", "-")

# A run gives the same result without these, so a heading that only resembles one of them is no error.
_DISPENSABLE = ("weight", "directed", "bidirectional")


class Columns(NamedTuple):
    """What each column of a table gives."""

    places: Mapping[str, int]  # each meaning's column, counted from 0
    headings: Mapping[str, Heading]  # each meaning's heading, which has its unit
    header: list[str] | None = None
    assumed: bool = False  # whether nothing but their order says what the columns are

    @classmethod
    def in_order(cls, meanings: Sequence[str], assumed: bool = False) -> "Columns":
        places = {meaning: at for at, meaning in enumerate(meanings)}
        return cls(places, {meaning: Heading(meaning, None, 0) for meaning in meanings}, None, assumed)

    def with_unit(self, meaning: str, unit: str | None) -> "Columns":
        heading = self.headings.get(meaning, Heading(meaning, None, 0))
        return self._replace(headings={**self.headings, meaning: heading._replace(unit=unit)})

    @property
    def units(self) -> dict[str, str]:
        return {meaning: heading.unit for meaning, heading in self.headings.items() if heading.unit}

    @property
    def told(self) -> bool:
        """Whether --columns has placed any column."""
        return any(heading.rank < TOLD / 4 for heading in self.headings.values())

    def unused_headings(self) -> list[str]:
        used = set(self.places.values())
        return [text.strip() for at, text in enumerate(self.header or ()) if at not in used and text.strip()]


class ColumnMap:
    """The entries of --columns that concern one kind of table.

    An entry that names its kind of file must fit that table. Any other entry applies to each table that has a use
    for it.
    """

    def __init__(self, layout: Layout, origin: Origin) -> None:
        self._origin = origin
        # Each key has its meaning, and the heading or number of its column.
        self._entries: dict[str, tuple[Heading, str]] = {}
        self._applied = False
        for key, column in origin.options.columns.items():
            file, _, name = key.rpartition(".")
            heading = layout.vocabulary.heading(name)
            if file == layout.file and not heading:
                raise origin.error(f"--columns: {unknown('column', name, (*layout.order, *layout.further))}")
            if heading and file in ("", layout.file):
                unit = heading.unit or unit_of(column)
                self._entries[key] = Heading(heading.meaning, unit, TOLD), column
        self.numbers = any(column.isdecimal() for _, column in self._entries.values())
        self._named = {
            folded(column): heading
            for heading, column in self._entries.values()
            if not column.isdecimal() and column not in _NO_COLUMN
        }
        told = Vocabulary(layout.vocabulary.synonyms, self._named) if self._named else layout.vocabulary
        self.layout = replace(layout, vocabulary=told)

    def found_in(self, block: Lines, separator: str) -> list[str]:
        """Return the meanings whose headings, as --columns gives them, stand near the top of the block."""
        lines = [line for _, line in block.top] if self._named else []
        cells = {folded(cell) for line in lines for cell in split_line(line, separator)}
        return [heading.meaning for text, heading in self._named.items() if text in cells]

    def by_header(self, header: list[str], place: int | str | None) -> Columns:
        """Return the columns that a header names. A missing, repeated or misspelt column is an error."""
        places, chosen = {}, dict[str, Heading]()
        for at, heading in enumerate(self._headings(header, place)):
            if heading is None:
                continue
            rival = chosen.get(heading.meaning)
            if rival and rival.rank == heading.rank:
                flag = self._flag({heading.meaning: at + 1})
                raise self._origin.error(
                    f"two columns give {heading.meaning}; choose one, as in {flag}", place
                )
            if not rival or heading.rank < rival.rank:
                chosen[heading.meaning], places[heading.meaning] = heading, at
        columns = Columns(places, chosen, header)
        self._refuse_missing_or_misspelt(columns, place)
        return columns

    def _refuse_missing_or_misspelt(self, columns: Columns, place: int | str | None) -> None:
        missing = [name for name in self.layout.required if name not in columns.places]
        unused = () if self._applied else columns.unused_headings()
        slips = {self.layout.vocabulary.misspelt(text): text for text in unused}
        if not slips.keys() >= set(missing):
            flag = self._flag(dict.fromkeys(missing, "HEADING"))
            found = f"the headings are {some(map(str.strip, filled(columns.header or [])), 12)}"
            raise self._origin.error(
                f"no column gives {' or '.join(missing)}; {found}. Name them with {flag}", place
            )
        for meant, text in slips.items():
            if meant and meant not in (*columns.places, *_DISPENSABLE):
                ways = f"{self._flag({meant: text})} reads it so"
                ways += f", and {self._flag({meant: '-'})} does not" * (meant not in missing)
                raise self._origin.error(f"unknown column {text!r}; did you mean {meant!r}? {ways}", place)

    def by_numbers(self, width: int) -> Columns:
        """Return the columns of a table without a header, where --columns gives the number of each."""
        headings = self._headings([""] * width, None)
        places = {heading.meaning: at for at, heading in enumerate(headings) if heading}
        if missing := [name for name in self.layout.required if name not in places]:
            raise self._origin.error(
                f"has no header, so --columns must also give the number of {' and '.join(missing)}"
            )
        return Columns(places, {heading.meaning: heading for heading in headings if heading}, [""] * width)

    def _headings(self, header: Sequence[str], place: int | str | None) -> list[Heading | None]:
        """Return the meaning of each column, or None for a column that has none."""
        self.check_headings(header, place)
        found = self.layout.vocabulary.headings(header)
        understood = {heading.meaning for heading in found if heading} >= set(self.layout.required)
        texts, placed = set(map(folded, header)), set()
        for key, (heading, column) in self._entries.items():
            if column in _NO_COLUMN:
                found = [None if each and each.meaning == heading.meaning else each for each in found]
            elif not column.isdecimal():
                if folded(column) not in texts:
                    continue
            # This header needs no number, so the number is meant for another file.
            elif understood and "." not in key:
                continue
            elif len(column) > 9 or not 0 < int(column) <= len(header):
                message = f"--columns {key}={column}: the columns are numbered from 1 to {len(header)}"
                raise self._origin.error(message, place)
            else:
                at = int(column) - 1
                found[at] = heading._replace(unit=heading.unit or unit_of(header[at]), rank=TOLD - 1)
            if column not in _NO_COLUMN and folded(column) in placed:
                raise self._origin.error(f"--columns gives {column!r} two meanings", place)
            placed.add(folded(column))
            self._origin.findings.mapped.add(key)
            self._applied = True
        return found

    def attribute(self, name: str) -> Heading | None:
        """Return the meaning of an attribute, in a format that has no columns."""
        self._origin.findings.mapped.update(
            key for key, (_, text) in self._entries.items() if folded(text) == folded(name)
        )
        return self.layout.vocabulary.heading(name)

    def check_headings(self, header: Sequence[str], place: int | str | None) -> None:
        texts = set(map(folded, header))
        for key, (_, column) in self._entries.items():
            if "." in key and folded(column) in self._named.keys() - texts:
                names = [cell.strip() for cell in filled(list(header))]
                found = f"the headings are {some(names, 12)}" if names else "give its number instead"
                raise self._origin.error(f"--columns: no column is headed {column!r}; {found}", place)

    def _flag(self, columns: Mapping[str, object]) -> str:
        """Return --columns as a user would write it for this file, to quote in a message."""
        file = "" if self.layout.file == "topology" else f"{self.layout.file}."
        return "--columns " + shlex.quote(",".join(f"{file}{name}={at}" for name, at in columns.items()))


def unused_options(origin: Origin) -> str | None:
    """Return what to say, once every file has been read, about a --matrix or --columns that fitted none."""
    if origin.options.matrix and not origin.findings.matrices:
        return "--matrix picks from a file with one matrix on each line, and there is no such file"
    unused = [
        f"{key}={at}" for key, at in origin.options.columns.items() if key not in origin.findings.mapped
    ]
    if not unused:
        return None
    return f"--columns {some(unused, 6)} matches no column; a number needs its kind of file, as in requests.time=2"
