"""One table, read strictly: which column gives what, and every row below the header."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, takewhile

from controller_shared.errors import InputError
from scenarios.files.guessing.contents import Contents
from scenarios.files.guessing.headers import HeaderRow, find_header, numbers_columns, unknown_header
from scenarios.files.options import flag_for
from scenarios.files.tables.columns import TOLD, Heading, Layout
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.tables.splitting import SPACES, Block, Row, filled, is_comment
from scenarios.files.text import Origin, some
from scenarios.files.workbooks import Content
from scenarios.quantities import EITHER_MARK, shorten, with_mark

_ROWS_OF_EVIDENCE = 10_000
_PLAIN_COMMA = re.compile(r"\d+,\d+").fullmatch


@dataclass
class InputTable:
    """Rows of cells, with what is known of each column's meaning and unit."""

    origin: Origin
    layout: Layout
    read: Callable[[], Iterator[Row]]  # every row below the header, comments included; may be called again
    separator: str | None = None  # None for rows that did not come from delimited text
    header: list[str] | None = None
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    doubts_points: bool = False  # whether 1.250 could still be above a thousand
    on_sheet: bool = False  # where a stored number has a point, but one typed as text may not
    above: Callable[[], list[tuple[int, str]]] = list  # the title and the first comments, with their lines
    assumed: bool = False  # whether nothing but their order says what the columns are
    ranks: dict[str, int] = field(default_factory=dict)  # of the headings, by meaning

    def use_header(self, header: list[str], place: int | str | None) -> None:
        self.header = header
        mapping = ColumnMap(self.layout, self.origin)
        chosen: dict[str, Heading] = {}
        for index, heading in enumerate(mapping.headings(header, place)):
            if heading is None:
                continue
            rival = chosen.get(heading.meaning)
            if rival and rival.rank == heading.rank:
                flag = mapping.flag({heading.meaning: index + 1})
                raise self.origin.error(
                    f"two columns give {heading.meaning}; choose one, as in {flag}", place
                )
            if not rival or heading.rank < rival.rank:
                chosen[heading.meaning] = heading
                self.columns[heading.meaning] = index
        self._note(chosen)
        missing = [name for name in self.layout.required if name not in self.columns]
        slips = (
            {} if mapping.applied else {self.layout.vocabulary.misspelt(text): text for text in self.unused()}
        )
        if not slips.keys() >= set(missing):
            flag = mapping.flag(dict.fromkeys(missing, "HEADING"))
            found = f"the headings are {some(map(str.strip, filled(header)), 12)}"
            raise self.origin.error(
                f"no column gives {' or '.join(missing)}; {found}. Name them with {flag}", place
            )
        for meant, text in slips.items():
            if meant and meant not in self.columns:
                ways = f"{mapping.flag({meant: text})} reads it so"
                ways += f", and {mapping.flag({meant: '-'})} does not" * (meant not in missing)
                raise self.origin.error(f"unknown column {text!r}; did you mean {meant!r}? {ways}", place)

    def use_order(self, order: Sequence[str]) -> None:
        self.columns = {name: index for index, name in enumerate(order)}

    def use_numbers(self, mapping: ColumnMap, width: int) -> None:
        """There is no header, so --columns places every column that is read."""
        headings = mapping.headings([""] * width, None)
        self.columns = {heading.meaning: at for at, heading in enumerate(headings) if heading}
        self._note({heading.meaning: heading for heading in headings if heading})
        if missing := [name for name in self.layout.required if name not in self.columns]:
            raise self.origin.error(
                f"has no header, so --columns must also give the number of {' and '.join(missing)}"
            )
        self.header = [""] * width
        if others := [at + 1 for at, heading in enumerate(headings) if not heading]:
            self.origin.warn(f"ignored column {some(others, 6)}, which --columns does not name")

    def headings(self) -> dict[str, Heading]:
        """Of the columns that are read, by meaning."""
        return {name: Heading(name, self.units.get(name), self.ranks.get(name, 0)) for name in self.columns}

    @property
    def told(self) -> bool:
        """Whether --columns has placed any column."""
        return any(rank < TOLD / 4 for rank in self.ranks.values())

    def _note(self, chosen: dict[str, Heading]) -> None:
        self.units = {meaning: heading.unit for meaning, heading in chosen.items() if heading.unit}
        self.ranks = {meaning: heading.rank for meaning, heading in chosen.items()}

    def assumption(self) -> str:
        """What to add to the error of a row that may be in another order."""
        if not self.assumed:
            return ""
        return (
            f". No header was recognised, so the columns are {','.join(self.columns)}; --columns changes that"
        )

    def unused(self) -> list[str]:
        used = set(self.columns.values())
        return [text.strip() for at, text in enumerate(self.header or ()) if at not in used and text.strip()]

    def warn_of_unused(self) -> None:
        if unused := self.unused():
            known = ", ".join((*self.layout.order, *self.layout.further))
            self.origin.warn(f"ignored the column {some(unused, 6)}; the columns read are {known}")

    def warn_of_numbering(self) -> None:
        """pandas heads columns that have no names 0, 1, 2, which passes for a row where nodes are numbered."""
        if self.assumed:
            place, cells = next((row for row in self.read() if not is_comment(row[1][0])), (0, []))
            if numbers_columns(cells):
                self.origin.warn(
                    f"line {place} is read as data, but may be the column numbers that pandas writes; "
                    "a header with names settles that"
                )

    def rows(self, is_data: Callable[[int | str, list[str]], bool]) -> Iterator[Row]:
        """Rows padded to one more than the table's width, so that index -1 is an empty cell.

        A row that starts like a comment is one, unless `is_data` says otherwise: `#1` can be a name.
        """
        width = len(self.header) if self.header else max(self.columns.values()) + 1
        blank = [""] * (width + 1)
        first, header = self.header and self.header[0], [text.strip() for text in self.header or ()]
        headed = enumerate(self.header if self.header and any(self.header) else ())
        unnamed = [at for at, name in headed if at and not name.strip() and at not in self.columns.values()]
        for place, cells in self.read():
            if self.separator and is_comment(cells[0]) and not is_data(place, cells + blank):
                continue
            if cells[0] == first and list(map(str.strip, cells)) == header:  # files that were joined
                continue
            if len(cells) > width:
                self._check_surplus(place, cells, width)
                cells = cells[:width]
            elif len(cells) < width and self.separator == SPACES and self.header:
                self._check_shortfall(place, cells, width)
            cells = cells + blank[len(cells) :]
            if unnamed and any(cells[at].strip() for at in unnamed):
                self.origin.warn(f"ignored a column that has no heading, first filled on line {place}")
                unnamed = []
            yield place, cells

    def _check_shortfall(self, place: int | str, cells: list[str], width: int) -> None:
        """Spaces cannot show which of several optional cells was left out."""
        if len(cells) > 1 + max(self.columns[name] for name in self.layout.required):
            raise self.origin.error(
                f"{len(cells)} cells for {width} columns; write - for an empty one", place
            )

    def _check_surplus(self, place: int | str, cells: list[str], width: int) -> None:
        surplus = "".join(cells[width:]).strip()
        if surplus and not surplus.startswith("#"):
            causes = {",": "a decimal comma or a name with a comma", SPACES: "a name with a space"}
            cause = causes.get(self.separator or "")
            hint = f"; {cause} needs double quotes around it" if cause else ""
            raise self.origin.error(f"{len(cells)} cells, but the table has {width} columns{hint}", place)

    def number(self, cell: str) -> float:
        """The cell's value. Whether 1,250 is above a thousand is settled by the rest of the table."""
        if not self.doubts_points or not EITHER_MARK(cell.strip()):
            try:
                if "," not in cell:
                    return float(cell)
            except ValueError:
                pass
        cell = cell.strip()
        if _PLAIN_COMMA(cell) and not EITHER_MARK(cell):
            return float(cell.replace(",", "."))
        point, comma = with_mark(cell, "."), with_mark(cell, ",")
        if point is not None and comma is not None and point != comma:
            marks = self._marks
            if self.on_sheet and "." in cell:
                if "," in self._marks_used:
                    raise InputError(
                        f"{cell!r} may be {point:g} or {comma:g}, since the sheet holds numbers as text, "
                        "with decimal commas; store them as numbers"
                    )
                marks = {"."}
            if not marks and "." in cell and self.separator != ";":
                marks = {"."}
                # Whoever groups thousands with points does not separate cells with commas.
                if self.separator not in (None, ","):
                    self.origin.warn(
                        f"{cell!r} is read as {point:g}, not {comma:g}; --decimal comma changes that"
                    )
            if len(marks) != 1:
                low, high = sorted((point, comma))
                raise InputError(
                    f"{cell!r} may be {low:g} or {high:g}; give --decimal point or --decimal comma"
                )
            if "." in marks:
                self.doubts_points = False
                return point
            return comma
        value = comma if point is None else point
        if value is None:
            raise InputError(f"{shorten(cell)!r} is not a number" if cell else "the cell is empty")
        return value

    @property
    def _marks(self) -> set[str]:
        told = self.origin.options.decimal
        return {"." if told == "point" else ","} if told else self._marks_used

    @cached_property
    def _marks_used(self) -> set[str]:
        """The decimal marks that the table's unambiguous numbers use."""
        numeric = [index for name, index in self.columns.items() if name in self.layout.numeric]
        marks: set[str] = set()
        for seen, (_, cells) in enumerate(self.read()):
            if marks and seen > _ROWS_OF_EVIDENCE:
                break
            for cell in [cells[at] for at in numeric if at < len(cells)] if self.columns else cells[1:]:
                if ("," in cell and "," not in marks) or ("." in cell and "." not in marks):
                    fits = [mark for mark in ".," if with_mark(cell.strip(), mark) is not None]
                    marks.update(fits if len(fits) == 1 else ())
        return marks


def read_table(content: Content, origin: Origin, layout: Layout) -> InputTable:
    """The file's table of this layout."""
    contents = Contents(content, origin, layout.file)
    shape = origin.options.format_of(layout.file)
    if shape in ("matrix", "nodes-links"):
        raise origin.error(
            f"{layout.file} are a list, so {flag_for(layout.file, 'format', shape)} does not apply"
        )
    table = table_of(contents.choose(), layout)
    contents.warn_of_unread()
    return table


def table_of(block: Block, layout: Layout) -> InputTable:
    """Find the header and the separator. Without a header the columns are in the layout's order."""
    mapping = ColumnMap(layout, block.origin)
    header = _header(block, mapping)
    table = delimited(
        block,
        layout,
        header.separator if header else block.separator,
        header.line if header else block.title_line,
    )
    warn_of_lines_above(block, header.line if header else block.title_line)
    if header:
        table.use_header(header.cells, header.line)
    elif mapping.numbers:
        table.use_numbers(
            mapping,
            max((len(filled(cells)) for _, cells in table.read() if not is_comment(cells[0])), default=0),
        )
    else:
        mapping.check_headings([], None)
        table.use_order(layout.order)
        table.assumed = True
    return table


def _header(block: Block, mapping: ColumnMap) -> HeaderRow | None:
    layout = mapping.layout
    # With two of the columns it is a header still, and the error can say which is missing.
    needs = (
        [layout.required, *combinations(layout.required, 2)]
        if layout.required
        else combinations(layout.order[:2], 1)
    )
    for needed in dict.fromkeys(needs):
        if header := find_header(block, layout, needed):
            return header
    named = (find_header(block, layout, [meaning]) for meaning in mapping.found_in(block))
    return next(filter(None, named), None) or unknown_header(block, layout, 2 if mapping.numbers else 3)


def warn_of_lines_above(block: Block, first: int) -> None:
    """Name the lines above a table, apart from comments and a title that says what it holds."""
    above = [
        (number, line.strip(" \t,;")) for number, line in block.top if number < first and not is_comment(line)
    ]
    if above := [
        (number, line) for number, line in above if number != block.title_line and not line.startswith("sep=")
    ]:
        numbers, lines = zip(*above, strict=True)
        block.origin.warn(f"skipped line {some(numbers, 8)}, above the table: {some(lines, 2)}")


def delimited(block: Block, layout: Layout, separator: str, after_line: int) -> InputTable:
    comma = separator != "," or '"' in block.text or block.origin.options.decimal == "comma"
    return InputTable(
        block.origin,
        layout,
        lambda: block.rows(separator, after_line),
        separator,
        doubts_points=comma or block.sheet is not None,
        on_sheet=block.sheet is not None,
        above=lambda: _above_rows(block, after_line),
    )


def _above_rows(block: Block, header: int) -> list[tuple[int, str]]:
    top = takewhile(lambda entry: entry[0] <= header or is_comment(entry[1]), block.top)
    return [entry for entry in top if entry[0] != header]
