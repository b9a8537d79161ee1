"""What --columns says of one table."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace

from controller_shared.errors import unknown
from scenarios.files.tables.columns import TOLD, Heading, Layout, Vocabulary, folded, unit_of
from scenarios.files.tables.splitting import Block, filled, split_line
from scenarios.files.text import Origin, some

_NO_COLUMN = ("", "-")


class ColumnMap:
    """An entry that names its file binds that table. Any other holds for each table in which it has a use."""

    def __init__(self, layout: Layout, origin: Origin) -> None:
        self._origin = origin
        self._entries: dict[str, tuple[Heading, str]] = {}  # by key: what it means, and its column
        self.applied = False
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

    def found_in(self, block: Block) -> list[str]:
        """The meanings whose headings stand near the top of the block."""
        lines = [line for _, line in block.top] if self._named else []
        cells = {folded(cell) for line in lines for cell in split_line(line, block.separator)}
        return [heading.meaning for text, heading in self._named.items() if text in cells]

    def headings(self, header: Sequence[str], place: int | str | None) -> list[Heading | None]:
        """What each column means."""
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
            elif understood and "." not in key:  # the number is for a file that needs it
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
            self._origin.mapped.add(key)
            self.applied = True
        return found

    def attribute(self, name: str) -> Heading | None:
        """What an attribute means, in a format that has no columns."""
        self._origin.mapped.update(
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

    def flag(self, columns: Mapping[str, object]) -> str:
        """As it is written for this file, for a message."""
        file = "" if self.layout.file == "topology" else f"{self.layout.file}."
        return "--columns " + shlex.quote(",".join(f"{file}{name}={at}" for name, at in columns.items()))


def unused_columns(origin: Origin) -> str | None:
    """What to say, once every file has been read, of entries that none had a use for."""
    unused = [f"{key}={at}" for key, at in origin.options.columns.items() if key not in origin.mapped]
    if not unused:
        return None
    return f"--columns {some(unused, 6)} matches no column; a number needs its kind of file, as in requests.time=2"
