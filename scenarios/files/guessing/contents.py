"""The tables of a file or a workbook, and the choice of the one to read. The others are named."""

import re
from collections.abc import Iterator

from controller_shared.errors import unknown
from scenarios import limits
from scenarios.files.guessing.kinds import HeaderReader
from scenarios.files.guessing.sections import sections_of
from scenarios.files.options import SEPARATOR_FORMATS, TABLE_FORMATS, flag_for
from scenarios.files.tables.columns import folded
from scenarios.files.tables.layouts import LAYOUTS
from scenarios.files.tables.splitting import SEPARATORS, Block, has_more_rows
from scenarios.files.text import Origin
from scenarios.files.workbooks import Content

_JSON = re.compile(r'\s*(?:\[\s*[\[{]|\{\s*")').match
_NEEDS_QUOTES = re.compile(r'[",]').search


class Contents:
    """`file` is what it was given as: the topology, the requests and so on."""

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
        for sheet in _sheets(content, origin, self._format):
            _check_size(sheet)
            self.blocks += (
                [sheet] if whole and isinstance(content, str) else sections_of(sheet, headers, file)
            )
            if len(self.blocks) > limits.TABLES:
                raise origin.error(f"has more than the limit of {limits.TABLES} tables")
        self._unread = list(range(len(self.blocks)))

    def choose(self) -> Block:
        """The table that the file was given for."""
        if self._wanted:
            self._unread = []
            return self._named(self._wanted)
        if len(self.blocks) == 1:
            self._unread = []
            return self.blocks[0]
        # A sheet of notes is usual, but lines that nothing explains may be the rest of a table.
        sheets = [block.sheet for block in self.blocks]
        strange = any(not each.kinds and sheets.count(each.sheet) > 1 for each in self.blocks)
        if strange or not (block := self.take(self._file)):
            raise self._origin.error(
                f"holds {len(self.blocks)} tables: {self._listed(range(len(self.blocks)))}. "
                f"{flag_for(self._file, 'table', 'N')} says which has the {_noun(self._file)}"
            )
        return block

    def take(self, kind: str) -> Block | None:
        """The only table that is left of this kind, or the one that --table names."""
        if kind != self._file and (name := self._origin.options.table_of(kind)):
            block = self._named(name)
            self._unread = [at for at in self._unread if self.blocks[at] is not block]
            return block
        found = [at for at in self._unread if kind in self.blocks[at].kinds]
        if len(found) != 1:
            return None
        self._unread.remove(found[0])
        return self.blocks[found[0]]

    def warn_of_unread(self) -> None:
        if self._unread:
            self._origin.warn(f"read for its {_noun(self._file)}, without table {self._listed(self._unread)}")

    def _named(self, name: str) -> Block:
        found = [
            block
            for block in self.blocks
            if folded(name) in (folded(block.sheet or ""), folded(block.title).strip("#%/[]*: "))
        ]
        if not found and name in map(str, range(1, len(self.blocks) + 1)):
            return self.blocks[int(name) - 1]
        found = found if len(found) < 2 else [block for block in found if self._file in block.kinds]
        if len(found) != 1:
            listed = self._listed(range(len(self.blocks)))
            raise self._origin.error(f"--table: {name!r} is not one of its tables, which are {listed}")
        return found[0]

    def _listed(self, indices: range | list[int]) -> str:
        def described(at: int) -> str:
            block = self.blocks[at]
            place = [f"sheet {block.sheet!r}"] * (block.sheet is not None)
            place += [f"from line {block.top[0][0]}"] if block.top and (block.offset or not place) else []
            holds = " or ".join(sorted(map(_noun, block.kinds))) or "not recognised"
            return f"{at + 1} ({', '.join(place)}: {holds})"

        more = f" and {len(indices) - 12} more" if len(indices) > 12 else ""
        return ", ".join(map(described, indices[:12])) + more


def _noun(kind: str) -> str:
    return "links" if kind == "topology" else kind


def _sheets(content: Content, origin: Origin, told: str | None) -> Iterator[Block]:
    """A sheet becomes CSV with a line for each row, so that one reader serves both."""
    separators = SEPARATOR_FORMATS.get(told or "", SEPARATORS)
    if isinstance(content, str):
        yield Block(content, origin, separators)
        return
    for name, rows in content.sheets.items():
        if any("".join(cells).strip() for cells in rows):
            pasted = all(not "".join(cells[1:]) for cells in rows)  # text that was never split into columns
            margin = min(_margin(cells) for cells in rows if any(cells))
            lines = ("".join(cells) if pasted else ",".join(map(_quoted, cells[margin:])) for cells in rows)
            text = "\n".join(re.sub(r"[\r\n]+", "\v", line) for line in lines)
            within = origin.sibling(f"{origin.name}, sheet {name!r}")
            yield Block(text, within, separators if pasted else ",", sheet=name)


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
