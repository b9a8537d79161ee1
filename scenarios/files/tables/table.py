"""This is the strict reader of one table. It is told how the table is laid out, and guesses nothing."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from controller_shared.errors import InputError
from scenarios.files.names import UNCALCULATED, is_total, refuse_uncalculated
from scenarios.files.tables.columns import Layout
from scenarios.files.tables.mapping import Columns
from scenarios.files.tables.splitting import SPACES, Lines, Row, is_comment, starts_as_number
from scenarios.files.text import Origin, describe_cell, quoted
from scenarios.files.unused import Unused
from scenarios.quantities import EITHER_MARK, NOT_GIVEN, is_number, is_unit, shorten, with_mark

_NAMING = ("source", "target", "a", "id", "label")  # the columns that say what a row is about
_PLAIN_COMMA = re.compile(r"\d+,\d+").fullmatch


class TableOptions(NamedTuple):
    """Everything that the strict reader must know about a table."""

    separator: str | None  # None for rows that did not come from text
    after_line: int = 0  # the rows start below this line
    columns: Columns = Columns({}, {})
    marks: Collection[str] = ()  # the decimal marks that the table's unambiguous numbers use


class InputTable:
    """The rows of a table, with each column's meaning and unit. It reports the columns that have no meaning."""

    def __init__(
        self,
        origin: Origin,
        layout: Layout,
        read: Callable[[], Iterator[Row]],
        options: TableOptions,
        lines: Lines | None = None,
    ) -> None:
        """`read` gives every row below the header, comments included, and may be called more than once."""
        self.origin, self.layout, self.read = origin, layout, read
        self.separator, self._marks = options.separator, options.marks
        self.columns, self.headings, self.header, self.assumed = options.columns
        self.units = options.columns.units
        self.place: int | str | None = None  # the place of the row that is being read
        self._on_sheet = lines is not None and lines.sheet is not None
        self._has_formulas = lines is not None and UNCALCULATED in lines.text
        # This says whether 1.250 could still be above a thousand. Unquoted cells between commas have no decimal commas.
        self._doubts_points = lines is not None and (
            self._on_sheet or self.separator != "," or '"' in lines.text or origin.options.decimal == "comma"
        )
        known = ", ".join((*layout.order, *layout.further))
        for heading in options.columns.unused_headings():
            origin.unused(Unused.COLUMN, quoted(heading), f"the columns read are {known}")

    @classmethod
    def of(cls, lines: Lines, layout: Layout, options: TableOptions) -> "InputTable":
        separator = options.separator or SPACES
        return cls(lines.origin, layout, lambda: lines.rows(separator, options.after_line), options, lines)

    def rows(self, is_data: Callable[[int | str, list[str]], bool]) -> Iterator[Row]:
        """Yield the rows, padded to one more than the table's width so that index -1 is an empty cell.

        A row that starts like a comment is skipped, unless `is_data` says otherwise: `#1` can be a name.
        """
        used = set(self.columns.values())
        width = len(self.header) if self.header else max(used) + 1
        blank = [""] * (width + 1)
        first, header = self.header and self.header[0], [text.strip() for text in self.header or ()]
        unnamed = [at for at, name in enumerate(header) if not name and at not in used]
        for place, cells in self.read():
            if self.separator and is_comment(cells[0]) and not is_data(place, cells + blank):
                continue
            # Files that were joined repeat their header.
            if cells[0] == first and list(map(str.strip, cells)) == header:
                continue
            self.place = place
            if len(cells) > width:
                self._check_surplus(place, cells, width)
                cells = cells[:width]
            elif len(cells) < width and self.separator == SPACES and self.header:
                self._check_shortfall(place, cells, width)
            cells = cells + blank[len(cells) :]
            if self._has_formulas:
                with self.origin.at(place):
                    refuse_uncalculated(cells[at] for at in sorted(used))
            if unnamed and (now_filled := [at for at in unnamed if cells[at].strip()]):
                unnamed = [at for at in unnamed if at not in now_filled]
                self._report_unnamed(now_filled, place, any(header))
            yield place, cells

    def _report_unnamed(self, columns: list[int], place: int | str, has_header: bool) -> None:
        for at in columns:
            if not has_header:
                self.origin.unused(Unused.CELL, f"column {at + 1}", "--columns does not name it")
            elif at:
                self.origin.unused(Unused.UNNAMED_COLUMN, place)
            else:  # pandas and R write their row numbers in a first column without a heading
                self.origin.unused(Unused.DECORATION, "the first column, which has no heading")

    def is_empty(self, cell: str, what: str) -> bool:
        """Return whether a cell of the current row gives no value, and report it if it is a placeholder."""
        return self.origin.is_empty(cell, what, self.place)

    def ignore(self, kind: Unused, cell: str, what: str) -> None:
        """Report a cell of the current row as unused."""
        self.origin.unused(kind, describe_cell(cell, what, self.place))

    def row_error(self, error: object, cells: list[str]) -> InputError:
        """Return the error for the current row. If the row holds units or totals, that is given as the cause."""
        words = [cell.strip() for cell in cells if cell.strip().casefold() not in NOT_GIVEN]
        numeric = [cells[at] for name, at in self.columns.items() if name in self.layout.numeric] or cells[1:]
        names = [cells[at] for name, at in self.columns.items() if name in _NAMING] or cells[:1]
        has_unit = any(len(cell.strip()) > 1 and is_unit(cell) for cell in numeric)
        if (has_unit or not "".join(names).strip(" -")) and not any(map(starts_as_number, words)):
            error = "this is a row of units; move each unit into its heading, as in `length (km)`, and delete the row"
        elif self.is_row_of_totals(cells):
            error = "this is a row of totals; delete it"
        return self.origin.error(error, self.place)

    def is_row_of_totals(self, cells: list[str]) -> bool:
        """Return whether a row has no real end, and has a label such as `Total` or else no label at all."""
        ends = [cells[at].strip() for name, at in self.columns.items() if name in ("source", "target")]
        if not ends or any(end.casefold() not in NOT_GIVEN and not is_total(end) for end in ends):
            return False
        words = [word for cell in cells if (word := cell.strip()).casefold() not in NOT_GIVEN]
        labels = [word for word in words if not word[0].isdigit()]
        if not labels:
            return bool(words) and not any(ends)
        return len(labels) < len(words) and all(
            is_total(label.split()[0]) or is_total(label) for label in labels
        )

    def assumption(self) -> str:
        """Return what to add to a row's error when the columns may be in another order than was assumed."""
        if not self.assumed:
            return ""
        return (
            f". No header was recognised, so the columns are {','.join(self.columns)}; --columns changes that"
        )

    def _check_shortfall(self, place: int | str, cells: list[str], width: int) -> None:
        """Refuse a short row between spaces, which does not show which of its optional cells was left out."""
        if len(cells) > 1 + max(self.columns[name] for name in self.layout.required):
            raise self.origin.error(
                f"{len(cells)} cells for {width} columns; write - for an empty one", place
            )

    def _check_surplus(self, place: int | str, cells: list[str], width: int) -> None:
        surplus = "".join(cells[width:]).strip()
        if is_comment(surplus) and surplus.startswith("#"):
            self.origin.unused(Unused.DECORATION, "comments at the ends of rows")
        elif surplus.startswith("#"):
            self.ignore(Unused.CELL, surplus, "a cell with no heading")
        elif surplus:
            causes = {",": "a decimal comma or a name with a comma", SPACES: "a name with a space"}
            cause = causes.get(self.separator or "")
            hint = f"; {cause} needs double quotes around it" if cause else ""
            if not any(map(is_number, cells[width:])):
                hint += "; a column of remarks needs a heading, and is then ignored"
            raise self.origin.error(f"{len(cells)} cells, but the table has {width} columns{hint}", place)

    def number(self, cell: str) -> float:
        """Return a cell's number.

        --decimal, or else the table's other numbers, settle whether 1,250 is above a thousand.
        """
        if not self._doubts_points or not EITHER_MARK(cell.strip()):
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
            told = self.origin.options.decimal
            marks = {"." if told == "point" else ","} if told else set(self._marks)
            if self._on_sheet and "." in cell:
                if "," in self._marks:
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
            if not told and not self._on_sheet:
                self.origin.guessed("decimal", "point" if "." in marks else "comma")
            if "." in marks:
                self._doubts_points = False
                return point
            return comma
        value = comma if point is None else point
        if value is None:
            raise InputError(f"{shorten(cell)!r} is not a number" if cell else "the cell is empty")
        return value
