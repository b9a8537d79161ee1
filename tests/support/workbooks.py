"""The smallest xlsx, xls and OpenDocument workbooks that hold some sheets of CSV text."""

import re
import struct
import zipfile
from xml.sax.saxutils import escape

_SCHEMAS = "http://schemas.openxmlformats.org"
_RELATIONSHIPS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_OASIS = "urn:oasis:names:tc:opendocument:xmlns"


def save_workbook(path, separator=",", calculated=False, **sheets):
    """Save in the format that `path` ends in. A cell that is a number is stored as one.

    A cell `^` is merged with the one above it, and `<` with the one to its left. `=1+1` is a formula with no
    result, `=1+1:0` is one whose stored result is 0, and `#N/A` is an error. If the workbook is `calculated`, it
    looks as if a spreadsheet had saved it, and otherwise as if a library had.
    """
    grids = {name: [line.split(separator) for line in text.splitlines()] for name, text in sheets.items()}
    if path.suffix == ".xls":
        path.write_bytes(_compound_file(_biff(grids), calculated))
        return str(path)
    parts = (_excel if path.suffix == ".xlsx" else _open_document)(grids, calculated)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return str(path)


def _merged(grid):
    """Return the last row and column of each merged range, by its first."""
    ranges = {}
    for row, cells in enumerate(grid):
        for column, text in enumerate(cells):
            top, left = row, column
            while grid[top][left] in ("^", "<"):
                top, left = top - (grid[top][left] == "^"), left - (grid[top][left] == "<")
            if text in ("^", "<"):
                ranges[top, left] = row, column
    return ranges


_FORMULA = re.compile(r"=([^:]*)(?::(.*))?").fullmatch


def _is_number(cell):
    return cell.replace(".", "", 1).isdecimal()


def _excel(grids, calculated):
    def cell(text, place):
        if text in ("^", "<"):
            return ""
        if formula := _FORMULA(text):
            return f'<c r="{place}"><f>{formula[1]}</f>{f"<v>{formula[2]}</v>" if formula[2] else ""}</c>'
        if text == "#N/A":
            return f'<c r="{place}" t="e"><v>#N/A</v></c>'
        if _is_number(text):
            return f'<c r="{place}"><v>{text}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(text)}</t></is></c>' if text else ""

    parts, sheets, targets = {}, "", ""
    for number, (name, grid) in enumerate(grids.items(), 1):
        rows = "".join(
            f'<row r="{line}">{"".join(cell(text, chr(65 + at) + str(line)) for at, text in enumerate(row))}</row>'
            for line, row in enumerate(grid, 1)
        )
        merged = "".join(
            f'<mergeCell ref="{chr(65 + left)}{top + 1}:{chr(65 + right)}{bottom + 1}"/>'
            for (top, left), (bottom, right) in _merged(grid).items()
        )
        merged = merged and f"<mergeCells>{merged}</mergeCells>"
        parts[f"xl/worksheets/{number}.xml"] = f"<worksheet><sheetData>{rows}</sheetData>{merged}</worksheet>"
        sheets += f'<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>'
        targets += f'<Relationship Id="r{number}" Type="{_RELATIONSHIPS}/worksheet" Target="worksheets/{number}.xml"/>'
    book = f'<Relationship Id="b" Type="{_RELATIONSHIPS}/officeDocument" Target="xl/workbook.xml"/>'
    pending = "" if calculated else '<calcPr fullCalcOnLoad="1"/>'
    return parts | {
        "_rels/.rels": f"<Relationships>{book}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{_RELATIONSHIPS}"><sheets>{sheets}</sheets>{pending}</workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{targets}</Relationships>",
    }


def _open_document(grids, calculated):
    def cell(grid, row, column):
        text, (bottom, right) = grid[row][column], _merged(grid).get((row, column), (row, column))
        if text in ("^", "<"):
            return "<table:covered-table-cell/>"
        about = f'table:number-rows-spanned="{bottom - row + 1}" table:number-columns-spanned="{right - column + 1}"'
        if formula := _FORMULA(text):
            about, text = f'{about} table:formula="of:={formula[1]}"', formula[2] or ""
        kind = f'"float" office:value="{text}"' if _is_number(text) else '"string"'
        inner = f"office:value-type={kind}><text:p>{escape(text)}</text:p>" if text else ">"
        return f"<table:table-cell {about} {inner}</table:table-cell>"

    def rows(grid):
        for row, cells in enumerate(grid):
            yield f"<table:table-row>{''.join(cell(grid, row, at) for at in range(len(cells)))}</table:table-row>"

    tables = "".join(
        f'<table:table table:name="{name}">{"".join(rows(grid))}</table:table>'
        for name, grid in grids.items()
    )
    spaces = " ".join(f'xmlns:{name}="{_OASIS}:{name}:1.0"' for name in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{_OASIS}:manifest:1.0"/>',
        "meta.xml": f"<generator>{'LibreOffice/7.6' if calculated else 'ODFPY/1.4'}</generator>",
        "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
    }


def _record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def _biff_cell(text, row, column):
    place = struct.pack("<HHH", row, column, 0)
    if formula := _FORMULA(text):
        result = struct.pack("<d", float(formula[2])) if formula[2] else b"\3\0\0\0\0\0\xff\xff"
        return _record(0x06, place + result + struct.pack("<HIHBH", 0, 0, 3, 0x1E, 1))
    if text == "#N/A":
        return _record(0x205, place + b"\x2a\1")
    if _is_number(text):
        return _record(0x203, place + struct.pack("<d", float(text)))
    label = _record(0x204, place + struct.pack("<HB", len(text), 1) + text.encode("utf-16-le"))
    return b"" if text in ("", "^", "<") else label


def _biff(grids):
    def substream(kind, records):
        return _record(0x809, struct.pack("<HH12x", 0x600, kind)) + b"".join(records) + _record(0x0A)

    def listed(name, start):
        return _record(0x85, struct.pack("<IHBB", start, 0, len(name), 0) + name.encode())

    sheets = {}
    for name, grid in grids.items():
        records = [
            _biff_cell(text, row, at) for row, cells in enumerate(grid) for at, text in enumerate(cells)
        ]
        for (top, left), (bottom, right) in _merged(grid).items():
            records.append(_record(0xE5, struct.pack("<5H", 1, top, bottom, left, right)))
        sheets[name] = substream(0x10, records)
    start, index = len(substream(5, [listed(name, 0) for name in sheets])), []
    for name, sheet in sheets.items():
        index.append(listed(name, start))
        start += len(sheet)
    return substream(5, index) + b"".join(sheets.values())


def _compound_file(stream, has_summary):
    """Wrap a stream of up to 8 KiB. Sector 0 is the allocation table, and sector 1 the directory."""
    end, free, sectors = 0xFFFFFFFE, 0xFFFFFFFF, 16

    def entry(name, kind, child=free, start=end, size=0):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", text, len(text), kind, 1, free, free, child, start, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    table = struct.pack(f"<{sectors + 2}I", 0xFFFFFFFD, end, *range(3, sectors + 2), end)
    directory = entry("Root Entry", 5, child=1) + entry("Workbook", 2, start=2, size=512 * sectors)
    directory += entry("\5SummaryInformation", 2) * has_summary
    tables = header.ljust(512, b"\xff") + table.ljust(512, b"\xff")
    return tables + directory.ljust(512, b"\0") + stream.ljust(512 * sectors, b"\0")
