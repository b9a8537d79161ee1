"""These strict readers take a value for each ordered pair of nodes, which is a demand or an earning rate.

The values come as a list of pairs, as a square, or as a series with one whole matrix on each line.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.names import NodeNames, is_total, refuse_uncalculated
from scenarios.files.tables.columns import Layout
from scenarios.files.tables.comments import live_rows
from scenarios.files.tables.layouts import DEMANDS, RATES
from scenarios.files.tables.splitting import SPACES, Lines, filled, is_comment
from scenarios.files.tables.table import InputTable, TableOptions
from scenarios.files.text import counted, quoted
from scenarios.files.traffic.bandwidths import BandwidthReader, is_bandwidth, warn_of_unit
from scenarios.files.unused import Unused
from scenarios.files.yaml_reader import line_of
from scenarios.quantities import BIT_RATES, NOT_GIVEN, shorten
from scenarios.traffic.model import Entries, Pair

# The Abilene series has five values for each pair: what was measured, and then four estimates of it.
ABILENE_VALUES = 5
_ABILENE_UNIT = 100 * 8 / 300  # 100 bytes in five minutes, in bit/s
_REMARKS_NEED_HEADING = "; a column of remarks needs a heading, and is then ignored"


class MatrixUse(NamedTuple):
    """The purpose that a matrix's values will serve."""

    layout: Layout
    booked: bool = False  # whether demands are bandwidths to book, and not just weights
    unit: float | None = None  # the unit of capacity in bit/s, if demands are booked and it is known


class SquareOptions(NamedTuple):
    """How a square matrix is laid out."""

    table: TableOptions
    targets: Sequence[str | None]  # each column's node, or None for a column of remarks
    corner: int | None  # the column that names each row; without one, the rows are in the order of `targets`
    transposed: bool = False  # whether the rows are targets and the columns sources


class SeriesOptions(NamedTuple):
    """How a file with one matrix on each line is laid out. Each line lists the rows one after another."""

    table: TableOptions
    nodes: Sequence[str]  # in the order of the rows and the columns
    values_per_pair: int
    lines: Sequence[int]  # the lines to read; with several, each pair gets its largest value


def flattened(matrix: Mapping[Any, Any]) -> Iterator[tuple[int | str, tuple[Any, ...]]]:
    """Yield the place and the `(source, target, value)` of each entry.

    The target is None if the mapping names none.
    """
    for key, row in matrix.items():
        for target, value in row.items() if isinstance(row, Mapping) else [(None, row)]:
            place = line_of(matrix, [key, str(target)]) or f"entry {key!r}"
            yield place, (*key, value) if isinstance(key, tuple) else (key, target, value)


class MatrixLabels(NodeNames):
    """The names of nodes in a matrix. A row or a column of totals gets an error of its own."""

    def __missing__(self, cell: str) -> str:
        if is_total(cell) and not self.find(cell):
            raise InputError(f"{cell.strip()!r} is not a node; delete the row and the column of totals")
        return super().__missing__(cell)


def _value_reader(table: InputTable, use: MatrixUse) -> Callable[[str], float]:
    number = table.number
    if use.layout is DEMANDS:
        number = BandwidthReader(table, "value", "demand", use.unit, use.booked).read

    def read(cell: str) -> float:
        if not 0 <= (value := number(cell)) < math.inf:
            raise InputError(f"a value must be finite and not negative, not {shorten(cell.strip())}")
        return value

    return read


def _report_own_pair(node: str, cell: str, table: InputTable) -> None:
    """Report a value from a node to itself, unless it is one of the usual ways to fill a diagonal."""
    if cell.strip().casefold() not in NOT_GIVEN and cell.strip(" 0.,e+"):
        table.origin.unused(Unused.OWN_PAIR, quoted(node))


def read_pairs(table: InputTable, names: NodeNames, use: MatrixUse) -> Entries:
    read = _value_reader(table, use)
    entries: Entries = []
    rates: dict[Pair, float] = {}
    for _, cells in live_rows(table, names, lambda cells: is_bandwidth(cells[table.columns["value"]])):
        source, target, cell = (cells[table.columns[name]] for name in use.layout.order)
        try:
            pair, value = (names[source], names[target]), read(cell)
            if pair[0] == pair[1]:
                _report_own_pair(pair[0], cell, table)
                continue
            if use.layout is RATES and rates.setdefault(pair, value) != value:
                raise InputError(f"{pair[0]!r} to {pair[1]!r} already has the value {rates[pair]:g}")
            if len(entries) >= limits.ROWS:
                raise InputError(f"more than the limit of {limits.ROWS:,} entries")
        except InputError as error:
            raise table.row_error(error, cells) from None
        entries.append((pair, value))
    return entries


def read_square(lines: Lines, options: SquareOptions, names: NodeNames, use: MatrixUse) -> Entries:
    table, corner = InputTable.of(lines, use.layout, options.table), options.corner
    read, columns = _value_reader(table, use), options.targets
    targets = [target for target in columns if target is not None]
    matrix: dict[Pair, float] = {}
    seen: set[str] = set()
    for place, row in table.read():
        table.place = place
        if is_comment(row[0]) and (corner is None or not names.find(row[0])):
            if len(row) > len(targets) - (corner is None) and is_bandwidth(row[-1]):
                table.origin.unused(Unused.COMMENTED_ROW, table.place)
            continue
        cells = list(row)
        try:
            refuse_uncalculated(row)
            source = targets[len(seen)] if corner is None else names[cells.pop(min(corner, len(cells) - 1))]
            if source in seen:
                raise InputError(f"{source!r} has two rows")
            # Between spaces, a short row does not show which of its cells are left out.
            if len(filled(cells)) > len(columns) or (table.separator == SPACES and len(cells) < len(targets)):
                hint = (
                    "" if is_bandwidth(filled(cells)[-1] if filled(cells) else "0") else _REMARKS_NEED_HEADING
                )
                raise InputError(f"{len(cells)} values for {len(columns)} columns{hint}")
            seen.add(source)
            for target, cell in zip(columns, cells, strict=False):
                if source == target:
                    _report_own_pair(source, cell, table)
                elif target is not None and not table.is_empty(cell, f"column {target!r}"):
                    matrix[source, target] = read(cell)
        except InputError as error:
            raise table.row_error(error, row) from None
    matrix = _mirrored_if_triangle(matrix, targets, seen, table)
    return [((pair[1], pair[0]) if options.transposed else pair, value) for pair, value in matrix.items()]


def _mirrored_if_triangle(
    matrix: dict[Pair, float], targets: Sequence[str], sources: set[str], table: InputTable
) -> dict[Pair, float]:
    # A pivot table leaves out the first column and the last row of a triangle, which are empty.
    order = {node: index for index, node in enumerate(targets)}
    order |= dict.fromkeys(sources - order.keys(), -1)
    if len(order) - 1 > min(len(sources), len(targets)):
        return matrix
    if len({order[source] < order[target] for source, target in matrix}) == 1:
        table.origin.warn("only one triangle is filled, so each value is used in both directions")
        return matrix | {(target, source): value for (source, target), value in matrix.items()}
    if len({order[source] < order[target] for (source, target), value in matrix.items() if value}) == 1:
        table.origin.warn("one triangle is all zeros, which count; left empty, it would mirror the other")
    return matrix


def read_series(lines: Lines, options: SeriesOptions, use: MatrixUse) -> Entries:
    table = InputTable.of(lines, use.layout, options.table)
    read, wanted, pairs = (
        _value_reader(table, use),
        set(options.lines),
        list(product(options.nodes, options.nodes)),
    )
    matrix: dict[Pair, float] = {}
    for place, cells in table.read():
        table.place = place
        if table.place not in wanted:
            continue
        with table.origin.at(table.place):
            refuse_uncalculated(cells)
            if len(cells := filled(cells)) != (width := len(pairs) * options.values_per_pair):
                raise InputError(f"has {counted(len(cells), 'value')}, but a matrix has {width}")
            for pair, cell in zip(pairs, cells[:: options.values_per_pair], strict=True):
                if pair[0] == pair[1]:
                    _report_own_pair(pair[0], cell, table)
                elif not table.is_empty(cell, f"{pair[0]} to {pair[1]}"):
                    matrix[pair] = max(read(cell), matrix.get(pair, 0))
        if table.place == options.lines[-1]:
            break
    if options.values_per_pair != ABILENE_VALUES or not use.booked:
        return list(matrix.items())
    unit = use.unit or BIT_RATES["mbit/s"]
    warn_of_unit(table.origin, "demand", unit, unit, assumed=not use.unit)
    return [(pair, value * _ABILENE_UNIT / unit) for pair, value in matrix.items()]
