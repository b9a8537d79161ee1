"""This module finds the tables in a file or a workbook, chooses those to read, and reports the others."""

import re
from collections.abc import Iterator

from controller_shared.errors import unknown
from scenarios import limits
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.kinds import HeaderReader
from scenarios.files.guessing.sections import sections_of
from scenarios.files.names import folded
from scenarios.files.options import TABLE_FORMATS, flag_for
from scenarios.files.tables.layouts import LAYOUTS
from scenarios.files.tables.splitting import SEPARATORS, has_more_rows
from scenarios.files.text import Origin
from scenarios.files.unused import Unused
from scenarios.files.workbooks import Content

_JSON = re.compile(r'\s*(?:\[\s*[\[{]|\{\s*")').match
_NEEDS_QUOTES = re.compile(r'[",]').search


class Contents:
    """The tables of one file. `file` says what the file was given as, such as "topology" or "requests"."""

    def __init__(self, content: Content, origin: Origin, file: str) -> None:
        self._origin, self._file = origin, file
        self._format, self._wanted = origin.options.format_of(file), origin.options.table_of(file)
        if self._format and self._format not in TABLE_FORMATS:
            raise origin.error(f"--format: for {file}, {unknown('format', self._format, TABLE_FORMATS)}")
        if isinstance(content, str) and not self._format and _JSON(content):
            raise origin.error(f"is JSON; save it as CSV, with the columns {','.join(LAYOUTS[file].order)}")
        whole = self._format in ("list", "matrix") and not self._wanted
        self.blocks: list[Block] = []
        headers = HeaderReader(origin)
        for sheet in sheets_of(content, origin, file):
            _check_size(sheet)
            self.blocks += (
                [sheet] if whole and isinstance(content, str) else sections_of(sheet, headers, file)
            )
            if len(self.blocks) > limits.TABLES:
                raise origin.error(f"has more than the limit of {limits.TABLES} tables")
        self._left = list(range(len(self.blocks)))

    def choose(self) -> Block:
        """Return the table that the file was given for. The others are reported, unless something takes them."""
        if self._wanted:
            block: Block | None = self._named(self._wanted)
        elif len(self.blocks) == 1:
            block = self.blocks[0]
        else:
            # A sheet of notes is usual, but lines that nothing explains may be the rest of a table.
            sheets = [each.sheet for each in self.blocks]
            strange = any(not each.kinds and sheets.count(each.sheet) > 1 for each in self.blocks)
            block = None if strange else self._only(self._file)
        if block is None:
            raise self._origin.error(
                f"holds {len(self.blocks)} tables: {self._listed()}. "
                f"{flag_for(self._file, 'table', 'N')} says which has the {_noun(self._file)}"
            )
        self._use(block, self._file)
        for at in self._left:
            self._origin.unused(Unused.TABLE, self._described(at), key=_identity(self.blocks[at]))
        return block

    def take(self, kind: str) -> Block | None:
        """Return a table of nodes or demands that goes with the links, if the file has exactly one.

        Once --table has named the links, another table is taken only if --table names it too.
        """
        name = self._origin.options.table_of(kind)
        if name and kind == "demands":  # the name may be meant for the file after --demands
            block = next((each for each in self._matching(name) if kind in each.kinds), None)
        else:
            block = self._named(name) if name else None if self._wanted else self._only(kind)
        if block is None or (kind == "demands" and "requests" in block.kinds):
            return None
        self._use(block, kind)
        return block

    def holds(self, kind: str) -> bool:
        """Return whether exactly one of the tables that are left is of this kind."""
        return self._only(kind) is not None

    def _only(self, kind: str) -> Block | None:
        found = [self.blocks[at] for at in self._left if kind in self.blocks[at].kinds]
        return found[0] if len(found) == 1 else None

    def _use(self, block: Block, kind: str) -> None:
        self._left = [at for at in self._left if self.blocks[at] is not block]
        if len(self.blocks) > 1:
            self._origin.used(Unused.TABLE, _identity(block))
            alone = block.sheet and sum(each.sheet == block.sheet for each in self.blocks) == 1
            number = next(at for at, each in enumerate(self.blocks, 1) if each is block)
            self._origin.guessed(
                "table", block.sheet if alone and "=" not in str(block.sheet) else number, kind
            )

    def _matching(self, name: str) -> list[Block]:
        found = [
            block
            for block in self.blocks
            if folded(name) in (folded(block.sheet or ""), folded(block.title).strip("#%/[]*: "))
        ]
        if not found and name in map(str, range(1, len(self.blocks) + 1)):
            return [self.blocks[int(name) - 1]]
        return found

    def _named(self, name: str) -> Block:
        found = self._matching(name)
        found = found if len(found) < 2 else [block for block in found if self._file in block.kinds]
        if len(found) != 1:
            raise self._origin.error(
                f"--table: {name!r} is not one of its tables, which are {self._listed()}"
            )
        return found[0]

    def _described(self, at: int) -> str:
        block = self.blocks[at]
        place = [f"sheet {block.sheet!r}"] * (block.sheet is not None)
        place += [f"from line {block.top[0][0]}"] if block.top and (block.offset or not place) else []
        kinds = {"requests"} if "requests" in block.kinds else block.kinds
        return f"{at + 1} ({', '.join(place)}: {' or '.join(sorted(map(_noun, kinds))) or 'not recognised'})"

    def _listed(self) -> str:
        more = f" and {len(self.blocks) - 12} more" if len(self.blocks) > 12 else ""
        return ", ".join(map(self._described, range(len(self.blocks))[:12])) + more


def _identity(block: Block) -> tuple[str | None, int]:
    """Return what identifies a table when its file is read again, for another kind of table."""
    return block.sheet, block.offset


def _noun(kind: str) -> str:
    return "links" if kind == "topology" else kind


def sheets_of(content: Content, origin: Origin, file: str) -> Iterator[Block]:
    """Yield a block for a text file, or one for each sheet of a workbook.

    A sheet becomes CSV with a line for each row, so that one reader serves both.
    """
    separators = origin.options.separators_of(file) or SEPARATORS
    if isinstance(content, str):
        yield Block(content, origin, separators=separators)
        return
    for name, rows in content.sheets.items():
        if any("".join(cells).strip() for cells in rows):
            # This is text that was pasted into the sheet and never split into columns.
            pasted = all(not "".join(cells[1:]) for cells in rows)
            margin = min(_margin(cells) for cells in rows if any(cells))
            lines = ("".join(cells) if pasted else ",".join(map(_quoted, cells[margin:])) for cells in rows)
            text = "\n".join(re.sub(r"[\r\n]+", "\v", line) for line in lines)
            within = origin.sibling(f"{origin.name}, sheet {name!r}")
            yield Block(text, within, sheet=name, separators=separators if pasted else ",")


def _margin(cells: list[str]) -> int:
    return next(at for at, cell in enumerate(cells) if cell)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES(cell) else cell


def _check_size(sheet: Block) -> None:
    if has_more_rows(sheet.text, limits.ROWS):
        raise sheet.origin.error(f"has more than the limit of {limits.ROWS:,} rows")
    for number, line in sheet.top:
        if len(line) > limits.LINE_LENGTH:
            raise sheet.origin.error(f"is longer than the limit of {limits.LINE_LENGTH:,} characters", number)
