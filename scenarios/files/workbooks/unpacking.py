"""This script turns a workbook on standard input into rows of text, as JSON on standard output.

It runs in a process of its own with little memory, because a file of a few kilobytes can describe billions of
cells, and calamine aborts the process when it cannot hold them.

calamine gives the values. It does not show errors, formulas that were never calculated, or the merged cells of
OpenDocument, so this script looks those up in the file itself.
"""

import contextlib
import datetime
import io
import json
import re
import struct
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from python_calamine import load_workbook

Cell = tuple[int, int]  # a row and a column, each counted from 0
Grid = list[list[str]]

# The cell's address is added to this mark, and `scenarios.files.names.refuse_uncalculated` looks for it.
_UNCALCULATED = "#FORMULA!"

_XLSX_ERROR = re.compile(rb'(<(?:\w{1,20}:)?c [^<>]{0,99}t=)"e"')
_XLSX_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w{1,20}:)?)c(?P<attributes>\s[^<>]*+)?>\s*+"
    rb"<(?P=prefix)f\b(?:[^<>]*/>|[^<>]*+>[^<]*+</(?P=prefix)f>)\s*+"
    rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*+)</(?P=prefix)v>)?\s*+</(?P=prefix)c>"
)
_XLSX_NEEDS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false)""")
_ODS_CALCULATORS = re.compile(rb"generator>[^<]{0,99}(?:Office|Gnumeric|Calligra|KSpread|Google)")
_XLS_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"  # the record that opens a BIFF8 workbook
_XLS_SHEET, _XLS_OPEN, _XLS_CLOSE, _XLS_FORMULA, _XLS_BOOLEAN_OR_ERROR = 0x85, 0x809, 0x0A, 0x06, 0x205
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


class _Overlay:
    """The cells and merged ranges of one sheet that calamine does not show."""

    def __init__(self) -> None:
        self.cells: dict[Cell, str] = {}
        self.merged: list[tuple[Cell, Cell]] = []  # the first and the last cell of each range


Overlays = defaultdict[int, _Overlay]  # by the sheet's position


class _Budget:
    """A budget counts cells and characters, and stops the script when there are too many."""

    def __init__(self, most: int) -> None:
        self._left = most

    def spend(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise MemoryError


def _is_zero_or_empty(value: str | bytes | None) -> bool:
    try:
        return not float(value or 0)
    except ValueError:
        return False


def _marked_xlsx(sheet: bytes, needs_calculation: bool) -> bytes:
    """Return a sheet's XML with errors and uncalculated formulas turned into text, which calamine shows.

    A library that cannot calculate stores no result, or stores 0 and asks for the workbook to be calculated.
    """

    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, value = cell["prefix"], cell["attributes"] or b"", cell["value"]
        gives_empty_text = b'"str"' in attributes and b"v" in cell[0].rpartition(b"f>")[2]
        if not _is_zero_or_empty(value) or (not needs_calculation and (value or gives_empty_text)):
            return cell[0]
        address = b"".join(re.findall(rb"""\sr=["']\w+["']""", attributes))
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
            prefix,
            address,
            prefix,
            _UNCALCULATED.encode(),
            prefix,
            prefix,
        )

    return _XLSX_FORMULA.sub(marked, _XLSX_ERROR.sub(rb'\1"str"', sheet))


def _ods_attribute(element: Element, name: str) -> str | None:
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _ods_count(element: Element, name: str) -> int:
    return int(_ods_attribute(element, f"number-{name}") or 1)


def _ods_cells(table: Element) -> Iterator[tuple[range, range, Element]]:
    """Yield each cell with its rows and columns. One element may stand for many equal cells."""
    top = 0
    for row in table.iterfind(".//{*}table-row"):
        rows, left = range(top, top + _ods_count(row, "rows-repeated")), 0
        for cell in row:
            columns = range(left, left + _ods_count(cell, "columns-repeated"))
            yield rows, columns, cell
            left = columns.stop
        top = rows.stop


def _look_into_ods(content: bytes, meta: bytes, overlays: Overlays, budget: _Budget) -> None:
    if not re.search(rb"-spanned=|:formula=", content):
        return
    from defusedxml.ElementTree import fromstring

    calculated = _ODS_CALCULATORS.search(meta)
    for number, table in enumerate(fromstring(content).iterfind(".//{*}spreadsheet/{*}table")):
        for rows, columns, cell in _ods_cells(table):
            height, width = _ods_count(cell, "rows-spanned"), _ods_count(cell, "columns-spanned")
            uncalculated = _ods_attribute(cell, "formula") and _lacks_result(cell, bool(calculated))
            if height * width == 1 and not uncalculated:
                continue
            budget.spend(len(rows) * len(columns))
            for row, column in ((row, column) for row in rows for column in columns):
                overlays[number].merged.append(((row, column), (row + height - 1, column + width - 1)))
                if uncalculated:
                    overlays[number].cells[row, column] = _UNCALCULATED


def _lacks_result(cell: Element, saved_by_spreadsheet: bool) -> bool:
    """Return whether an OpenDocument formula has no result, or only the 0 that a library puts in its place."""
    kind, value = _ods_attribute(cell, "value-type"), _ods_attribute(cell, "value")
    if saved_by_spreadsheet:
        return kind is None and not len(cell)
    if kind == "string":
        return _is_zero_or_empty(_ods_attribute(cell, "string-value") or "".join(cell.itertext()))
    return kind in (None, "float", "percentage", "currency") and _is_zero_or_empty(value)


def _xls_records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the body of each record of the BIFF8 substream that starts at this offset."""
    depth = 0
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        depth += (kind == _XLS_OPEN) - (kind == _XLS_CLOSE)  # a chart is a substream within its sheet's
        if depth < 1:
            return
        yield kind, data[at + 4 : at + 4 + size]
        at += 4 + size


def _xls_stream(data: bytes) -> bytes:
    """Return the workbook's stream out of its compound file, or nothing if it is older than BIFF8."""
    if (start := data.find(_XLS_START)) < 0:
        return b""
    size = 1 << int.from_bytes(data[30:32], "little")
    entry = data.find("Workbook\0".encode("utf-16-le"))
    if entry < 0 or struct.unpack_from("<I", data, entry + 120)[0] < 4096:
        return data[start:]  # a small stream lies in the mini stream, where writers keep it in one piece

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    def numbers(block: bytes) -> list[int]:
        return [number for (number,) in struct.iter_unpack("<I", block[: len(block) // 4 * 4])]

    count = len(data) // size
    tables, further = numbers(data[76:512]), numbers(data[68:72])[0]
    while further < count and len(tables) < count:
        *more, further = numbers(sector(further)) or [count]
        tables += more
    following = [number for table in tables[: count * 4 // size + 1] for number in numbers(sector(table))]
    chain = numbers(data[entry + 116 : entry + 120])
    while chain[-1] < len(following) and len(chain) <= count:
        chain.append(following[chain[-1]])
    return b"".join(map(sector, chain))


def _look_into_xls(data: bytes, overlays: Overlays) -> None:
    # Spreadsheets always save a summary of the document. Libraries, which store 0 or no text, do not.
    calculated = "SummaryInformation".encode("utf-16-le") in data
    stream = _xls_stream(data)
    starts = [
        int.from_bytes(body[:4], "little") for kind, body in _xls_records(stream, 0) if kind == _XLS_SHEET
    ]
    for number, start in enumerate(dict.fromkeys(starts)):
        for kind, body in _xls_records(stream, start):
            if kind not in (_XLS_FORMULA, _XLS_BOOLEAN_OR_ERROR) or len(body) < 8:
                continue
            cell, result = struct.unpack_from("<HH", body), body[6:14]
            special = result[0] if result[6:] == b"\xff\xff" else None  # 2 is an error, and 3 is empty text
            if kind == _XLS_BOOLEAN_OR_ERROR:
                if result[1]:
                    overlays[number].cells[cell] = _XLS_ERRORS.get(result[0], "#VALUE!")
            elif special == 2:
                overlays[number].cells[cell] = _XLS_ERRORS.get(result[2], "#VALUE!")
            elif not calculated and (special == 3 or not any(result)):
                overlays[number].cells[cell] = _UNCALCULATED


def _repacked(data: bytes, overlays: Overlays, budget: _Budget) -> bytes:
    """Return the archive uncompressed. zipfile stops at the declared sizes, which the caller has checked."""
    plain = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(plain, "w") as unpacked:
        names = dict.fromkeys(packed.namelist())
        about = b"".join(packed.read(name) for name in ("xl/workbook.xml", "meta.xml") if name in names)
        needs_calculation = bool(_XLSX_NEEDS_CALCULATION.search(about))
        for name in names:
            part = packed.read(name)
            if name == "content.xml":
                _look_into_ods(part, about, overlays, budget)
                part = part.replace(b'office:string-value="" calcext:value-type="error"', b"")
            elif name.endswith(".xml"):
                part = _marked_xlsx(part, needs_calculation)
            unpacked.writestr(name, part)
    return plain.getvalue()


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if abs(value) < 1e15 else repr(value)  # a spreadsheet shows 15 digits
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def _put(grid: Grid, row: int, column: int, text: str, budget: _Budget) -> None:
    budget.spend(max(0, row - len(grid)) + len(text) + 1)
    grid.extend([] for _ in range(len(grid), row + 1))
    budget.spend(max(0, column - len(grid[row])))
    grid[row].extend([""] * (column + 1 - len(grid[row])))
    grid[row][column] = text


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _spread_merged(grid: Grid, merged: list[tuple[Cell, Cell]], budget: _Budget) -> None:
    """Give each merged cell's value to the cells that it covers.

    A row or a column with nothing else in it is left empty, because there the merge only makes room: copying
    the value would repeat a link or a column. A title, which is alone in its row, is not spread sideways.
    """
    filled = [sum(map(bool, cells)) for cells in grid]
    columns_in_use = (
        {column for cells in grid for column, cell in enumerate(cells) if cell} if merged else set()
    )
    for (top, left), (bottom, right) in merged:
        if not (text := "".join(grid[top][left : left + 1]) if top < len(grid) else ""):
            continue
        rows = range(top, min(bottom + 1, len(grid)))
        columns = range(left, min(right, max(columns_in_use)) + 1 if filled[top] > 1 else left + 1)
        budget.spend(len(rows) * len(columns) + len(columns_in_use))
        for row, column in ((row, column) for row in rows for column in columns):
            if filled[row] and column in columns_in_use:
                _put(grid, row, column, text, budget)


def _sheets(data: bytes, budget: _Budget) -> dict[str, Grid]:
    overlays: Overlays = defaultdict(_Overlay)
    if data.startswith(b"PK"):
        data = _repacked(data, overlays, budget)
    else:
        _look_into_xls(data, overlays)
    book, sheets = load_workbook(io.BytesIO(data)), dict[str, Grid]()
    for number, name in enumerate(book.sheet_names):
        sheet, grid = book.get_sheet_by_name(name), sheets.setdefault(name, [])
        margin = [""] * (sheet.start[1] if sheet.start else 0)
        for values in sheet.iter_rows() if sheet.start else ():
            cells = margin + [_text(value) for value in values]
            budget.spend(len(cells) + sum(map(len, cells)))
            grid.append(cells if any(cells) else [])
        for (row, column), text in overlays[number].cells.items():
            _put(grid, row, column, text, budget)
        for row, cells in enumerate(grid):
            if _UNCALCULATED in cells:
                cells[:] = [
                    cell + _address(row, at) * (cell == _UNCALCULATED) for at, cell in enumerate(cells)
                ]
        _spread_merged(grid, [*overlays[number].merged, *(sheet.merged_cell_ranges or ())], budget)
    return sheets


def main(most_memory: int, most_characters: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_memory, most_memory))
    sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), _Budget(most_characters))))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
