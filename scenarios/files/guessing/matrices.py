"""This module guesses whether a table of demands or rates is a list of pairs, a square, or a series of matrices."""

import math
import re
from collections.abc import Sequence
from itertools import islice, pairwise

from controller_shared.errors import InputError
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.headers import find_header
from scenarios.files.guessing.tables import (
    guess_list,
    note_separator,
    report_lines_above,
    with_marks,
    with_unit_above,
)
from scenarios.files.guessing.titles import unit_in_title
from scenarios.files.names import NodeNames, is_total, refuse_uncalculated
from scenarios.files.tables.columns import Vocabulary
from scenarios.files.tables.layouts import DEMANDS
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.tables.splitting import filled, is_comment, split_line
from scenarios.files.tables.table import TableOptions
from scenarios.files.text import quoted, some
from scenarios.files.traffic.bandwidths import is_bandwidth
from scenarios.files.traffic.matrices import ABILENE_VALUES, MatrixUse, SeriesOptions, SquareOptions
from scenarios.files.unused import Unused
from scenarios.quantities import NOT_GIVEN, is_number, is_placeholder

# YATES's matrices are between hosts, which it names h1, h2 and so on
_HOST = re.compile(r"h\d{1,9}").fullmatch


def guess_matrix(block: Block, names: NodeNames, use: MatrixUse) -> TableOptions | SquareOptions:
    """Return the options of a square if the block is one, and otherwise the options of a list of pairs."""
    origin, file, mapping = block.origin, use.layout.file, ColumnMap(use.layout, block.origin)
    told = origin.options.format_of(file)
    header = None if told == "matrix" else find_header(block, mapping.layout, ("source", "target"))
    # The top row of a square can pass for a header too, if nodes are called A and B.
    headings = [cell for cell in header.cells if mapping.layout.vocabulary.heading(cell)] if header else []
    listed = told == "list" or (told != "matrix" and bool(mapping.numbers or origin.options.header_of(file)))
    listed |= bool(header) and (headings[:2] == ["source", "target"] or not any(map(names.find, headings)))
    square = None if listed else _labelled_square(block, names, use)
    if square is None and not header and not listed:
        square = _bare_square(block, names.nodes, use)
    if square is None and told == "matrix":
        raise origin.error("is not a square with a row and a column for each node, as --format says it is")
    if square is None:
        return _with_unit(block, guess_list(block, use.layout), use)
    origin.guessed("format", "matrix", file)
    note_separator(block, square.table.separator or block.separator, file)
    return square._replace(table=_with_unit(block, with_marks(block, square.table, use.layout), use))


def _with_unit(block: Block, options: TableOptions, use: MatrixUse) -> TableOptions:
    is_bit_rate = use.layout is DEMANDS and use.booked
    return with_unit_above(block, options, "value", "demand") if is_bit_rate else options


def _labelled_square(block: Block, names: NodeNames, use: MatrixUse) -> SquareOptions | None:
    """Find a top row of targets with a row for each source below it. The corner may say that it is the reverse."""
    folded = {node.casefold() for node in names.nodes}
    for (number, line), (_, below) in pairwise(block.top[:20]):
        for separator in block.separators:
            top = filled(split_line(line, separator))
            others = [
                at for at, cell in enumerate(top) if not names.find(cell) and cell.casefold() not in folded
            ]
            known, table = len(top) - len(others), TableOptions(separator, number)
            remarks = [at for at in others[1:] if known > 1 and _holds_remarks(block, table, top[at], at)]
            others = [at for at in others if at not in remarks]
            # Two numbers beside a word may be a row of a list; two names make a small pivot table.
            least = 2 if others == [0] and not any(map(is_number, top)) else 3
            if known < min(least, len(folded)) or known <= len(others) or (is_comment(line) and others):
                continue
            corner: int | None
            label, cells = "", dict(enumerate(top))
            if others and not is_number(top[others[0]]):
                corner = others[0]
                label = cells.pop(corner).strip()
            elif not others and len(row := filled(split_line(below, separator))) == len(top) + 1:
                corner = len(top) if names.find(row[-1]) and not names.find(row[0]) else 0
            elif not others and _heads_bare_rows(top, block, table, names):
                corner = None
            else:
                continue
            with block.origin.at(number):
                refuse_uncalculated(top)
                targets = [None if at in remarks else names[cell] for at, cell in cells.items()]
                if len(set(targets) - {None}) < len(targets) - len(remarks):
                    raise InputError("a node heads two columns")
            for at in remarks:
                block.origin.unused(Unused.COLUMN, quoted(top[at]), "it is not a node, and holds no numbers")
            report_lines_above(block, number)
            return _by_corner(label, SquareOptions(table, targets, corner), block, use)
    return None


def _holds_remarks(block: Block, table: TableOptions, heading: str, at: int) -> bool:
    """Return whether a column under a heading that is not a node holds text, and no number."""
    if is_total(heading) or is_number(heading):
        return False
    rows = islice(block.rows(table.separator or block.separator, table.after_line), 200)
    return not any(is_bandwidth(cells[at]) for _, cells in rows if cells[at:])


def _by_corner(label: str, square: SquareOptions, block: Block, use: MatrixUse) -> SquareOptions:
    """Apply what the corner says about the unit of the values, and about which side the sources are on."""
    line, heading = square.table.after_line, use.layout.vocabulary.heading(label)
    unit = heading.unit if heading and heading.meaning == "value" else None
    unit = unit or (unit_in_title([(line, label)], "demand", block.origin) if use.booked else None)
    transposed = _rows_are_targets(label, use.layout.vocabulary)
    if transposed:
        block.origin.warn(
            f"the corner on line {line} says {label!r}, so rows are read as targets, and columns as sources"
        )
    table = square.table._replace(columns=square.table.columns.with_unit("value", unit))
    return square._replace(table=table, transposed=transposed)


def _rows_are_targets(label: str, vocabulary: Vocabulary) -> bool:
    """Return whether a matrix's corner says that its rows are targets.

    A corner names the rows first, as in `To \\ From`, unless an arrow points along the top.
    """
    first = re.split(r"[\\/|(\[\n]", label)[0]
    heading = vocabulary.heading(first)
    along_the_top = "→" in first or ">" in first
    return heading is not None and heading.meaning == ("source" if along_the_top else "target")


def _heads_bare_rows(top: list[str], block: Block, table: TableOptions, names: NodeNames) -> bool:
    """Return whether the top row names every node, above as many rows without a name.

    Three numbers are more likely a row of a list.
    """
    whole = {names.find(cell) for cell in top} == set(names.nodes)
    rows = (
        cells for _, cells in block.rows(table.separator or "", table.after_line) if not is_comment(cells[0])
    )
    if not whole or (len(top) == 3 and all(map(is_number, top))) or sum(1 for _ in rows) != len(top):
        return False
    block.origin.warn("the rows have no names, so they are taken in the order of the columns")
    return True


def _bare_square(block: Block, nodes: Sequence[str], use: MatrixUse) -> SquareOptions | None:
    origin = block.origin
    rows = [cells for _, cells in block.rows(block.separator, block.title_line) if not is_comment(cells[0])]
    for at, cells in enumerate(rows):
        if cells[at:] and cells[at].strip().casefold() in NOT_GIVEN and len(rows) == len(nodes):
            cells[at] = "0"
    rows = list(map(filled, rows))
    if not rows or not _are_values(rows[0]) or any(len(cells) != len(rows) for cells in rows):
        return None
    told = origin.options.format_of(use.layout.file) == "matrix"
    if (
        not told
        and len(rows) == 3
        and (len(nodes) != 3 or any(cells[at].strip("0., ") for at, cells in enumerate(rows)))
    ):
        return None  # these are three pairs of numbered nodes, each with its value
    if len(rows) != len(nodes):
        raise origin.error(f"is a square of {len(rows)} rows, but the topology has {len(nodes)} nodes")
    report_lines_above(block, block.title_line)
    return SquareOptions(TableOptions(block.separator, block.title_line), _assumed_order(nodes, block), None)


def _are_values(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if not is_placeholder(cell)]
    return bool(numbers) and all(map(is_bandwidth, numbers))


def _assumed_order(nodes: Sequence[str], block: Block) -> Sequence[str]:
    """Return the nodes in the order of a matrix that names none: by number, or else as the topology has them."""
    if all(node.isdecimal() for node in nodes):
        nodes = sorted(nodes, key=int)
    block.origin.warn(f"rows and columns have no names, so they are taken in the order {some(nodes, 4)}")
    return nodes


def guess_series(block: Block, nodes: Sequence[str], use: MatrixUse) -> SeriesOptions | None:
    """Return the options of a series if each line holds as many numbers as a whole matrix has."""
    origin, file = block.origin, use.layout.file
    first = next((line for _, line in block.top if not is_comment(line)), "")
    told = origin.options.format_of(file) in ("list", "matrix") or origin.options.header_of(file)
    cells = filled(split_line(first, block.separator))
    if told or ColumnMap(use.layout, origin).numbers or len(cells) < 4 or not _are_values(cells):
        return None
    hosts = sorted(filter(_HOST, nodes), key=lambda host: int(host[1:]))
    orders = [hosts, list(nodes)] if len(hosts) > 2 and len(cells) != len(nodes) else [list(nodes)]
    shapes = {len(order) ** 2 * values: (order, values) for order in orders for values in (1, ABILENE_VALUES)}
    if len(cells) not in shapes:
        _refuse_other_size(len(cells), len(nodes), block)
        return None
    order, values = shapes[len(cells)]
    lines = [int(line) for line, cells in block.rows(block.separator) if not is_comment(cells[0])]
    if values == ABILENE_VALUES:
        origin.warn(
            "has five values for each pair, as the Abilene series does; the first is read, which is the measured "
            "traffic in units of 100 bytes in five minutes"
        )
    origin.findings.matrices = len(lines)
    note_separator(block, block.separator, file)
    table = with_marks(block, TableOptions(block.separator), use.layout)
    return SeriesOptions(table, _assumed_order(order, block), values, _chosen_lines(lines, block))


def _refuse_other_size(values: int, nodes: int, block: Block) -> None:
    """Refuse a series that was made for another network. As many values as nodes are a row of a square."""
    for size in (math.isqrt(values), math.isqrt(values // ABILENE_VALUES)):
        is_matrix = size > 2 and values in (size**2, size**2 * ABILENE_VALUES)
        if is_matrix and values not in (nodes, nodes + 1, len(block.top)):
            raise block.origin.error(
                f"has a matrix of {size} by {size} on each line, but the topology has {nodes} nodes"
            )


def _chosen_lines(lines: list[int], block: Block) -> list[int]:
    origin, told = block.origin, block.origin.options.matrix
    if told == "max":
        return lines
    if told and told > len(lines):
        raise origin.error(f"--matrix {told}: the matrices are numbered from 1 to {len(lines)}")
    if not told and len(lines) > 1:
        origin.warn(
            f"is a series of {len(lines):,} matrices, one on each line, and the first is read; "
            "--matrix N picks another, and --matrix max takes each pair's largest value"
        )
        origin.guessed("matrix", 1)
    return [lines[(told or 1) - 1]]
