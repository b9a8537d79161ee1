"""This module guesses the options of a list: its separator, its header, its columns and its decimal mark."""

import re
from collections.abc import Iterable
from itertools import combinations, takewhile

from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.headers import HeaderRow, find_header, numbers_columns, unknown_header
from scenarios.files.guessing.titles import unit_in_title
from scenarios.files.names import refuse_uncalculated, squeeze
from scenarios.files.options import SEPARATOR_NAMES
from scenarios.files.tables.columns import Layout, unit_of
from scenarios.files.tables.mapping import ColumnMap, Columns
from scenarios.files.tables.splitting import Row, filled, is_comment, split_line
from scenarios.files.tables.table import TableOptions
from scenarios.files.text import Origin, quoted
from scenarios.files.unused import Unused
from scenarios.quantities import with_mark

_ROWS_OF_EVIDENCE = 10_000
_MAY_BE_GROUPED = re.compile("[.,\uff0e\uff0c]\\d{3}(?!\\d)").search


def guess_table(block: Block, layout: Layout) -> TableOptions:
    """Return the options of a list. Without a header, its columns are taken to be in the layout's order."""
    mapping = ColumnMap(layout, block.origin)
    header = _header(block, mapping)
    separator, after_line = (header.separator, header.line) if header else (block.separator, block.title_line)
    report_lines_above(block, after_line)
    if header:
        with block.origin.at(header.line):
            refuse_uncalculated(header.cells)
        columns = mapping.by_header(header.cells, header.line)
    elif mapping.numbers:
        rows = (cells for _, cells in block.rows(separator, after_line) if not is_comment(cells[0]))
        columns = mapping.by_numbers(max((len(filled(cells)) for cells in rows), default=0))
    else:
        mapping.check_headings([], None)
        columns = Columns.in_order(layout.order, assumed=True)
    note_separator(block, separator, layout.file)
    block.origin.guessed("header", header.line if header else "none", layout.file)
    if header:
        _note_columns(columns, header.cells, layout, block.origin)
    return TableOptions(separator, after_line, columns)


def _header(block: Block, mapping: ColumnMap) -> HeaderRow | None:
    layout = mapping.layout
    told = block.origin.options.header_of(layout.file)
    if told == "none":
        return None
    # A row with two of the required columns is still a header, and the error can say which is missing.
    needs = (
        [layout.required, *combinations(layout.required, 2)]
        if layout.required
        else combinations(layout.order[:2], 1)
    )
    named = ([meaning] for meaning in mapping.found_in(block, block.separator))
    headers = (find_header(block, layout, needed) for needed in (*dict.fromkeys(needs), *named))
    header = next(filter(None, headers), None) or unknown_header(block, layout, 2 if mapping.numbers else 3)
    if not told or (header and header.line == int(told)):
        return header
    if (line := dict(block.top).get(int(told))) is None:
        raise block.origin.error(f"--header: line {told} is empty, or is not near the top of the table")
    return HeaderRow(int(told), block.separator, split_line(line.lstrip("#%/ "), block.separator))


def note_separator(block: Block, separator: str, file: str) -> None:
    if block.sheet is None:
        name = next(name for name, mark in SEPARATOR_NAMES.items() if mark == separator)
        block.origin.guessed("separator", name, file)


def _note_columns(columns: Columns, header: list[str], layout: Layout, origin: Origin) -> None:
    """Note the columns whose headings are not dpim's own names for them."""
    own_names = set(map(squeeze, (*layout.vocabulary.meanings, *layout.order, *layout.further)))
    for meaning, at in columns.places.items():
        text, unit = header[at].strip(), columns.headings[meaning].unit
        if squeeze(text) not in own_names:
            name = f"{meaning} ({unit})" if unit and unit != unit_of(text) else meaning
            plain = text.isprintable() and not re.search("[,=]", text) and not text.isdecimal()
            origin.guessed("columns", f"{name}={text if plain and text else at + 1}", layout.file)


def report_lines_above(block: Block, first: int) -> None:
    """Report the lines above a table, apart from comments and a title that says what the table holds."""
    for number, line in takewhile(lambda entry: entry[0] < first, block.top):
        text = line.strip(" \t,;")
        if not is_comment(line) and number != block.title_line and not text.startswith("sep="):
            block.origin.unused(Unused.LINE, f"{number} ({quoted(text)})")


def unit_above(block: Block, options: TableOptions, noun: str) -> str | None:
    """Return the unit of bit rate that the title or the first comments of a table state."""
    header = options.after_line
    top = takewhile(lambda entry: entry[0] <= header or is_comment(entry[1]), block.top)
    return unit_in_title([entry for entry in top if entry[0] != header], noun, block.origin)


def with_unit_above(block: Block, options: TableOptions, column: str, noun: str) -> TableOptions:
    """Return the options with the title's unit given to a column of bandwidths whose heading states none."""
    if column in options.columns.units:
        return options
    return options._replace(columns=options.columns.with_unit(column, unit_above(block, options, noun)))


def with_marks(
    block: Block, options: TableOptions, layout: Layout, rows: Iterable[Row] | None = None
) -> TableOptions:
    """Return the options with the decimal marks filled in, if any number could be read in two ways."""
    separator = options.separator or block.separator
    plain_csv = separator == "," and block.sheet is None and '"' not in block.text
    if plain_csv or not _MAY_BE_GROUPED(block.text):
        return options
    rows = block.rows(separator, options.after_line) if rows is None else rows
    return options._replace(marks=decimal_marks(rows, options.columns, layout))


def decimal_marks(rows: Iterable[Row], columns: Columns, layout: Layout) -> set[str]:
    """Return the decimal marks that the table's unambiguous numbers use."""
    numeric = [at for name, at in columns.places.items() if name in layout.numeric]
    marks: set[str] = set()
    for seen, (_, cells) in enumerate(rows):
        if marks and seen > _ROWS_OF_EVIDENCE:
            break
        for cell in [cells[at] for at in numeric if at < len(cells)] if columns.places else cells[1:]:
            if ("," in cell and "," not in marks) or ("." in cell and "." not in marks):
                fits = [mark for mark in ".," if with_mark(cell.strip(), mark) is not None]
                marks.update(fits if len(fits) == 1 else ())
    return marks


def warn_of_numbering(rows: Iterable[Row], origin: Origin) -> None:
    """Warn of a first row 0, 1, 2: pandas writes that header, and it passes for data if nodes are numbered."""
    place, cells = next((row for row in rows if not is_comment(row[1][0])), (0, []))
    if numbers_columns(cells):
        origin.warn(
            f"line {place} is read as data, but may be the column numbers that pandas writes; "
            "a header with names settles that"
        )


def guess_list(block: Block, layout: Layout) -> TableOptions:
    """Return the complete options of a list of requests, faults, demands or rates."""
    options = guess_table(block, layout)
    if options.columns.assumed and not block.origin.options.header_of(layout.file):
        warn_of_numbering(block.rows(options.separator or block.separator, options.after_line), block.origin)
    return with_marks(block, options, layout)
