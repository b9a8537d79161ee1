"""A value for each ordered pair of nodes: demands, or earning rates. A list of pairs, or a square."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.guessing.contents import Contents
from scenarios.files.guessing.headers import find_header
from scenarios.files.names import NodeNames, is_total
from scenarios.files.sources.inline import inline_table
from scenarios.files.tables.columns import Layout, Vocabulary
from scenarios.files.tables.comments import live_rows
from scenarios.files.tables.layouts import DEMANDS, RATES
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.tables.splitting import SPACES, Block, filled, is_comment, split_line
from scenarios.files.tables.table import InputTable, delimited, table_of, warn_of_lines_above
from scenarios.files.tables.titles import unit_in_title
from scenarios.files.text import Origin, some
from scenarios.files.traffic.bandwidths import BandwidthReader, is_bandwidth
from scenarios.files.workbooks import Content
from scenarios.files.yaml_reader import line_of, places_of
from scenarios.quantities import NOT_GIVEN, is_number, shorten
from scenarios.traffic.model import Entries, Pair


class MatrixUse(NamedTuple):
    """What a matrix's values are for."""

    layout: Layout
    booked: bool = False  # as bandwidths, where otherwise demands are mere weights
    unit: float | None = None  # of capacity, in bit/s, where they are booked and it is known


def parse_matrix(content: Content, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    contents = Contents(content, origin, use.layout.file)
    entries = read_entries(contents.choose(), nodes, use)
    if not entries:
        raise origin.error("holds no value for any pair of nodes")
    contents.warn_of_unread()
    return entries


def read_entries(block: Block, nodes: Sequence[str], use: MatrixUse) -> Entries:
    origin, names, mapping = block.origin, _Labels(nodes), ColumnMap(use.layout, block.origin)
    told = origin.options.format_of(use.layout.file)
    header = None if told == "matrix" else find_header(block, mapping.layout, ("source", "target"))
    # The top row of a square can pass for a header too, if nodes are called A and B.
    headings = [cell for cell in header.cells if mapping.layout.vocabulary.heading(cell)] if header else []
    listed = told == "list" or (told != "matrix" and mapping.numbers)
    listed |= bool(header) and (headings[:2] == ["source", "target"] or not any(map(names.find, headings)))
    entries = None if listed else _labelled_square(block, names, use)
    if entries is None and not header and not listed:
        entries = _bare_square(block, nodes, use)
    if entries is None and told == "matrix":
        raise origin.error("is not a square with a row and a column for each node, as --format says it is")
    if entries is None:
        entries = _pairs(table_of(block, use.layout), names, use)
    return entries


def inline_matrix(given: Any, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    """From a list of entries, `{source: {target: value}}` or `{(source, target): value}`."""
    if isinstance(given, Mapping):
        found = list(flattened(given))
        entries, places = [entry for _, entry in found], [place for place, _ in found]
    else:
        entries, places = given, list(places_of(given, "entry"))
    return _pairs(inline_table(entries, places, origin, use.layout), NodeNames(nodes), use)


def flattened(matrix: Mapping[Any, Any]) -> Iterator[tuple[int | str, tuple[Any, ...]]]:
    """Each `(source, target, value)`, after its place. The target is None where the mapping names none."""
    for key, row in matrix.items():
        for target, value in row.items() if isinstance(row, Mapping) else [(None, row)]:
            place = line_of(matrix, [key, str(target)]) or f"entry {key!r}"
            yield place, (*key, value) if isinstance(key, tuple) else (key, target, value)


class _Labels(NodeNames):
    """Node names in a matrix, where a row or a column of totals gets an error of its own."""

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


def _pairs(table: InputTable, names: NodeNames, use: MatrixUse) -> Entries:
    table.warn_of_unused()
    table.warn_of_numbering()
    read = _value_reader(table, use)
    entries: Entries = []
    rates: dict[Pair, float] = {}
    for place, cells in live_rows(table, names, lambda cells: is_bandwidth(cells[table.columns["value"]])):
        source, target, cell = (cells[table.columns[name]] for name in use.layout.order)
        with table.origin.at(place):
            pair, value = (names[source], names[target]), read(cell)
            if pair[0] == pair[1]:
                continue
            if use.layout is RATES and rates.setdefault(pair, value) != value:
                raise InputError(f"{pair[0]!r} to {pair[1]!r} already has the value {rates[pair]:g}")
            if len(entries) >= limits.ROWS:
                raise InputError(f"more than the limit of {limits.ROWS:,} entries")
        entries.append((pair, value))
    return entries


def _labelled_square(block: Block, names: NodeNames, use: MatrixUse) -> Entries | None:
    """A top row of targets, then a row for each source, unless the corner says otherwise."""
    origin = block.origin
    folded = {node.casefold() for node in names.nodes}
    for (number, line), (_, below) in pairwise(block.top[:20]):
        for separator in block.separators:
            top = filled(split_line(line, separator))
            others = [
                at for at, cell in enumerate(top) if not names.find(cell) and cell.casefold() not in folded
            ]
            known = len(top) - len(others)
            # Two numbers beside a word may be a row of a list; two names make a small pivot table.
            least = 2 if others == [0] and not any(map(is_number, top)) else 3
            if known < min(least, len(folded)) or known <= len(others) or (is_comment(line) and others):
                continue
            corner: int | None
            label, table = "", delimited(block, use.layout, separator, number)
            if others and not is_number(top[others[0]]):
                corner = others[0]
                label = top.pop(corner).strip()
            elif not others and len(row := filled(split_line(below, separator))) == len(top) + 1:
                corner = len(top) if names.find(row[-1]) and not names.find(row[0]) else 0
            elif not others and _heads_bare_rows(top, table, names):
                corner = None
            else:
                continue
            with origin.at(number):
                targets = [names[cell] for cell in top]
                if len(set(targets)) < len(targets):
                    raise InputError("a node heads two columns")
            warn_of_lines_above(block, number)
            if unit := _unit_in_corner(label, number, table, use):
                table.units["value"] = unit
            entries = _square(table, targets, names, corner, use)
            if not _rows_are_targets(label, use.layout.vocabulary):
                return entries
            origin.warn(
                f"the corner on line {number} says {label!r}, so rows are read as targets, and columns as sources"
            )
            return [((source, target), value) for (target, source), value in entries]
    return None


def _unit_in_corner(label: str, line: int, table: InputTable, use: MatrixUse) -> str | None:
    heading = use.layout.vocabulary.heading(label)
    if heading and heading.meaning == "value" and heading.unit:
        return heading.unit
    return unit_in_title([(line, label)], "demand", table.origin) if use.booked else None


def _rows_are_targets(label: str, vocabulary: Vocabulary) -> bool:
    """A corner names the rows first, as in `To \\ From`, unless an arrow points along the top."""
    first = re.split(r"[\\/|(\[\n]", label)[0]
    heading = vocabulary.heading(first)
    along_the_top = "→" in first or ">" in first
    return heading is not None and heading.meaning == ("source" if along_the_top else "target")


def _heads_bare_rows(top: list[str], below: InputTable, names: NodeNames) -> bool:
    """Every node along the top, and as many rows without a name. Three numbers are rather a row of a list."""
    whole = {names.find(cell) for cell in top} == set(names.nodes)
    rows = (cells for _, cells in below.read() if not is_comment(cells[0]))
    if not whole or (len(top) == 3 and all(map(is_number, top))) or sum(1 for _ in rows) != len(top):
        return False
    below.origin.warn("the rows have no names, so they are taken in the order of the columns")
    return True


def _square(
    table: InputTable, targets: Sequence[str], names: NodeNames, corner: int | None, use: MatrixUse
) -> Entries:
    """`corner` is the column that names each row. Without one the rows are in the order of `targets`."""
    read = _value_reader(table, use)
    matrix: dict[Pair, float] = {}
    seen: set[str] = set()
    for place, cells in table.read():
        if is_comment(cells[0]) and not names.find(cells[0]):
            continue
        with table.origin.at(place):
            source = targets[len(seen)] if corner is None else names[cells.pop(min(corner, len(cells) - 1))]
            if source in seen:
                raise InputError(f"{source!r} has two rows")
            short = table.separator == SPACES and len(cells) < len(targets)  # which cells are left out?
            if len(filled(cells)) > len(targets) or short:
                raise InputError(f"{len(cells)} values for {len(targets)} columns")
            seen.add(source)
            for target, cell in zip(targets, cells, strict=False):
                if source != target and cell.strip().casefold() not in NOT_GIVEN:
                    matrix[source, target] = read(cell)
    # A pivot table leaves out the first column and the last row of a triangle, which are empty.
    order = {node: index for index, node in enumerate(targets)}
    order |= dict.fromkeys(seen - order.keys(), -1)
    if len(order) - 1 <= min(len(seen), len(targets)):
        sides = {order[source] < order[target] for source, target in matrix}
        if len(sides) == 1:
            table.origin.warn("only one triangle is filled, so each value is used in both directions")
            matrix |= {(target, source): value for (source, target), value in matrix.items()}
        elif len({order[source] < order[target] for (source, target), value in matrix.items() if value}) == 1:
            table.origin.warn("one triangle is all zeros, which count; left empty, it would mirror the other")
    return list(matrix.items())


def _bare_square(block: Block, nodes: Sequence[str], use: MatrixUse) -> Entries | None:
    origin, table = block.origin, delimited(block, use.layout, block.separator, block.title_line)
    rows = [cells for _, cells in table.read() if not is_comment(cells[0])]
    for at, cells in enumerate(rows):
        if cells[at:] and cells[at].strip().casefold() in NOT_GIVEN and len(rows) == len(nodes):
            cells[at] = "0"
    rows = list(map(filled, rows))
    if not rows or not all(map(is_bandwidth, rows[0])) or any(len(cells) != len(rows) for cells in rows):
        return None
    told = origin.options.format_of(use.layout.file) == "matrix"
    if (
        not told
        and len(rows) == 3
        and (len(nodes) != 3 or any(cells[at].strip("0., ") for at, cells in enumerate(rows)))
    ):
        return None  # three pairs of numbered nodes, each with its value
    if len(rows) != len(nodes):
        raise origin.error(f"is a square of {len(rows)} rows, but the topology has {len(nodes)} nodes")
    if all(node.isdecimal() for node in nodes):
        nodes = sorted(nodes, key=int)
    warn_of_lines_above(block, block.title_line)
    origin.warn(f"rows and columns have no names, so they are taken in the order {some(nodes, 4)}")
    return _square(table, nodes, NodeNames(()), None, use)
