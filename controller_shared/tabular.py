"""Objects that print as a table in a terminal and show as a table in a notebook, with users' text escaped."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, Self, SupportsIndex, TypeVar, overload

from controller_shared.errors import unknown

_MOST_ROWS = 40  # only the first and the last rows of a longer table are shown
_END_ROWS = 10
_PADDING = "padding:.2em .6em"


def printable(text: object) -> str:
    """Return the text with its control characters escaped, so that a name cannot command the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


class Table(NamedTuple):
    """Rows of cells under a title. A table without `columns` has no header, which suits names beside their values."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    whole: bool = False  # show every row, however long the table is

    def text(self) -> str:
        lines = [list(map(printable, self.columns))] * bool(self.columns) + self._cells()
        widths = [max(map(_width, column)) for column in zip_longest(*lines, fillvalue="")]
        if self.columns:
            lines.insert(1, ["-" * width for width in widths])
        right = self._numeric()

        def padded(column: int, cell: str) -> str:
            gap = " " * (widths[column] - _width(cell))
            return gap + cell if column in right else cell + gap

        body = ["  ".join(padded(*each) for each in enumerate(line)).rstrip() for line in lines]
        return "\n".join(filter(None, [printable(self.title), *body, self._footer()]))

    def html(self) -> str:
        from html import escape

        right = self._numeric()

        def row(tag: str, cells: Iterable[str]) -> str:
            parts = (
                f'<{tag} style="text-align:{"right" if at in right else "left"};{_PADDING}">{escape(cell)}</{tag}>'
                for at, cell in enumerate(cells)
            )
            return f"<tr>{''.join(parts)}</tr>"

        title = f"<p><strong>{escape(printable(self.title))}</strong></p>" if self.title else ""
        head = f"<thead>{row('th', map(printable, self.columns))}</thead>" if self.columns else ""
        body = "".join(row("td", cells) for cells in self._cells())
        footer = f"<p>{self._footer()}</p>" if self._footer() else ""
        # The classes keep a notebook from reading a name between dollar signs as mathematics.
        table = f"{title}<table>{head}<tbody>{body}</tbody></table>{footer}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'

    def _shown(self) -> Sequence[Sequence[object]]:
        return [*self.rows[:_END_ROWS], *self.rows[-_END_ROWS:]] if self._footer() else self.rows

    def _cells(self) -> list[list[str]]:
        cells = [list(map(_cell, row)) for row in self._shown()]
        if self._footer():
            cells.insert(_END_ROWS, ["..."] * len(cells[0]))
        return cells

    def _numeric(self) -> set[int]:
        """Return the indices of the columns that hold only numbers, which are aligned to the right."""
        columns = enumerate(zip_longest(*self._shown()))
        return {at for at, cells in columns if {*map(type, cells)} - {type(None)} in _NUMBERS}

    def _footer(self) -> str:
        """Return the count of rows that stands under a shortened table, or "" if the table is shown whole."""
        return f"{len(self.rows):,} rows" if len(self.rows) > _MOST_ROWS and not self.whole else ""


_NUMBERS = ({int}, {float}, {int, float})


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    if isinstance(value, Mapping):
        return ", ".join(f"{_cell(key)}: {_cell(each)}" for key, each in value.items())
    return "" if value is None else printable(value)


class Tabular(ABC):
    """A base class for objects that print as text tables, and show as HTML in a notebook.

    A subclass implements `_tables`. Its `repr` is not affected.
    """

    @abstractmethod
    def _tables(self) -> Iterable[Table]: ...

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


class Record(Tabular, dict[str, Any]):
    """A JSON object whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        raise AttributeError(unknown("attribute", name, self))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def to_dict(self) -> dict[str, Any]:
        """Return the record as a plain dictionary."""
        return dict(self)

    def _tables(self) -> Iterable[Table]:
        return [Table((), list(self.items()))]


_R = TypeVar("_R", bound=Mapping[str, Any])


class Rows(Tabular, list[_R]):
    """A list of records that prints as one table. `pandas.DataFrame(rows)` takes it as it is."""

    @overload
    def __getitem__(self, at: SupportsIndex) -> _R: ...
    @overload
    def __getitem__(self, at: slice) -> Self: ...
    def __getitem__(self, at: SupportsIndex | slice) -> _R | Self:
        return type(self)(super().__getitem__(at)) if isinstance(at, slice) else super().__getitem__(at)

    def _tables(self) -> Iterable[Table]:
        columns = list(dict.fromkeys(key for row in self for key in row))
        return [
            Table(columns, [[row.get(key) for key in columns] for row in self], "" if self else "No rows")
        ]
