"""This module makes tables from a scenario file's list of entries, or from a program's list or pandas DataFrame."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from controller_shared.errors import unknown
from scenarios.files.csv_writer import guard
from scenarios.files.guessing.tables import decimal_marks
from scenarios.files.tables.columns import Heading, Layout
from scenarios.files.tables.mapping import ColumnMap, Columns
from scenarios.files.tables.splitting import ITEM_END, Row
from scenarios.files.tables.table import InputTable, TableOptions
from scenarios.files.text import Origin, quoted
from scenarios.files.unused import Unused
from scenarios.quantities import is_number
from scenarios.scenario import Request


def inline_table(
    entries: Sequence[Any], places: Sequence[int | str], origin: Origin, layout: Layout
) -> InputTable:
    """Return a table whose rows are the entries. Each entry is a mapping, or a list in the layout's order."""
    records = []
    for place, entry in zip(places, entries, strict=True):
        if isinstance(entry, list | tuple) and len(entry) <= len(layout.order):
            extras = entry.extras() if isinstance(entry, Request) else {}
            entry = dict(zip(layout.order, entry, strict=False)) | extras
        if not isinstance(entry, Mapping):
            raise origin.error(f"expected a mapping or a list of {', '.join(layout.order)}", place)
        records.append(entry)
    names: dict[Any, Heading] = {}
    for place, record in zip(places, records, strict=True):
        for key, cell in record.items():
            if key not in names:
                heading = layout.vocabulary.heading(str(key))
                if heading is None or heading.unit:
                    raise origin.error(unknown("key", str(key), (*layout.order, *layout.further)), place)
                names[key] = heading
            if isinstance(cell, dict) or (isinstance(cell, list) and names[key].meaning not in layout.lists):
                raise origin.error(f"expected a mapping or a list of {', '.join(layout.order)}", place)
    ranked = zip(names, layout.vocabulary.headings(list(map(str, names))), strict=True)
    names = {key: heading for key, heading in ranked if heading}
    header = list(dict.fromkeys([*layout.required, *(heading.meaning for heading in names.values())]))

    def read() -> Iterator[Row]:
        for place, record in zip(places, records, strict=True):
            cells: dict[str, Any] = {}
            for key in sorted(record, key=lambda key: names[key].rank):
                if (meaning := names[key].meaning) in cells:
                    origin.unused(Unused.CELL, f"the key {quoted(key)} where another gives {meaning}")
                elif record[key] is not None:
                    cells[meaning] = record[key]
            yield place, [_cell(cells.get(name, ""), name in layout.lists) for name in header]

    has_commas = any(isinstance(cell, str) and "," in cell for record in records for cell in record.values())
    return _table(origin, layout, read, Columns.in_order(header), has_commas)


def _table(
    origin: Origin, layout: Layout, read: Callable[[], Iterator[Row]], columns: Columns, has_commas: bool
) -> InputTable:
    marks = decimal_marks(read(), columns, layout) if has_commas else ()
    return InputTable(origin, layout, read, TableOptions(None, 0, columns, marks))


def is_frame(given: object) -> bool:
    """Return whether an object is a pandas DataFrame, without importing pandas."""
    return hasattr(given, "itertuples") and hasattr(given, "columns")


def frame_table(frame: Any, origin: Origin, layout: Layout) -> InputTable:
    """Return a DataFrame as a table. Its columns are read like a file's, and so is an index that has a name."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    filled = frame.astype(object).where(frame.notna(), "")

    def read() -> Iterator[Row]:
        for label, *values in filled.itertuples(name=None):
            # A column of whole numbers turns into floats once it has a gap.
            whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
            yield f"row {label}", [_cell(value, may_be_list=True) for value in whole]

    columns = ColumnMap(layout, origin).by_header([str(name) for name in frame.columns], None)
    has_commas = any(isinstance(cell, str) and "," in cell for cell in filled.to_numpy().flat)
    return _table(origin, layout, read, columns, has_commas)


def _cell(value: object, may_be_list: bool) -> str:
    if may_be_list and isinstance(value, list | tuple | set):
        return "".join(f"{item}{ITEM_END}" for item in value)
    if not isinstance(value, str):
        return str(value)
    guarded = guard(value)
    return guarded if guarded == value or value != value.strip() or not is_number(value) else value
