"""A value for each ordered pair of nodes: demands, or earning rates. A list of pairs, or a square."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from scenarios.files import limits
from scenarios.files.columns import SOURCE, TARGET, Layout, Vocabulary
from scenarios.files.headers import find_header
from scenarios.files.names import NodeNames
from scenarios.files.quantities import NOT_GIVEN, bit_rate_name, bit_rate_of, convert, is_number, shorten
from scenarios.files.splitting import SEPARATORS, SPACES, first_lines, guess_separator, is_comment, split_line
from scenarios.files.tables import Table, delimited, inline_table, read_table
from scenarios.files.text import Origin, some
from scenarios.files.yaml_reader import line_of, places_of

Matrix = dict[tuple[str, str], float]


class Bandwidths(NamedTuple):
    """Says that a matrix's values are to be booked, and are no mere weights."""

    unit: float | None  # of capacity, in bit/s, where it is known


PAIRS = Layout(
    Vocabulary(
        {
            "source": SOURCE,
            "target": TARGET,
            "value": "demand rate earning_rate price traffic volume bandwidth bw weight amount load gbps mbps",
        }
    ),
    required=("source", "target", "value"),
    numeric=("value",),
    order=("source", "target", "value"),
)


def parse_matrix(
    text: str,
    origin: Origin,
    nodes: Sequence[str],
    *,
    add_repeats: bool,
    bandwidths: Bandwidths | None = None,
) -> Matrix:
    """`add_repeats` sums a pair that is listed twice, as suits demands; otherwise that is an error."""
    names, header = NodeNames(nodes), find_header(text, PAIRS, ("source", "target"))
    # The top row of a square can pass for a header too, if nodes are called A and B.
    headings = [cell for cell in header.cells if PAIRS.vocabulary.heading(cell)] if header else []
    listed = header and (headings[:2] == ["source", "target"] or not any(map(names.find, headings)))
    matrix, stated = (None if listed else _labelled_square(text, origin, names)) or (None, None)
    if matrix is None and not header:
        matrix = _bare_square(text, origin, nodes)
    if matrix is None:
        table = read_table(text, origin, PAIRS)
        matrix, stated = _pairs(table, names, add_repeats), table.units.get("value")
    if matrix and bandwidths:
        with origin.at():
            matrix = converted(matrix, bit_rate_of(stated, bandwidths.unit), bandwidths, origin)
    if not matrix:
        raise origin.error("holds no value for any pair of nodes")
    return matrix


def converted(matrix: Matrix, size: float | None, bandwidths: Bandwidths, origin: Origin) -> Matrix:
    unit = bandwidths.unit
    if size and not unit:
        origin.warn(f"demands are in {bit_rate_name(size)}; capacity is taken to be in that too")
    if not size or not unit or size == unit:
        return matrix
    origin.warn(f"demands in {bit_rate_name(size)} are converted to {bit_rate_name(unit)}")
    return {pair: convert(value, size, unit) for pair, value in matrix.items()}


def inline_matrix(given: Any, origin: Origin, nodes: Sequence[str], *, add_repeats: bool) -> Matrix:
    """From a list of entries, `{source: {target: value}}` or `{(source, target): value}`."""
    if not isinstance(given, Mapping):
        entries, places = given, places_of(given, "entry")
    else:
        entries, places = [], (found := list[int | str]())
        for key, value in given.items():
            for target, amount in value.items() if isinstance(value, Mapping) else [(None, value)]:
                entries.append((*key, amount) if isinstance(key, tuple) else (key, target, amount))
                found.append(line_of(given, [key, str(target)]) or f"entry {key!r}")
    return _pairs(inline_table(entries, places, origin, PAIRS), NodeNames(nodes), add_repeats)


def _value(table: Table, cell: str) -> float:
    value = table.number(cell)
    if not 0 <= value < math.inf:
        raise InputError(f"a value must be finite and not negative, not {shorten(cell.strip())}")
    return value


def _pairs(table: Table, names: NodeNames, add_repeats: bool) -> Matrix:
    table.warn_of_unused()
    matrix: Matrix = {}
    for place, cells in table.rows(lambda cells: names.find(cells[0]) is not None):
        source, target, cell = (cells[table.columns[name]] for name in PAIRS.order)
        with table.origin.at(place):
            pair = names[source], names[target]
            value = _value(table, cell)
            if pair in matrix and not add_repeats and matrix[pair] != value:
                raise InputError(f"{pair[0]!r} to {pair[1]!r} already has the value {matrix[pair]:g}")
            if len(matrix) >= limits.ROWS:
                raise InputError(f"more than the limit of {limits.ROWS:,} entries")
        if pair[0] != pair[1]:
            matrix[pair] = value + (matrix.get(pair, 0) if add_repeats else 0)
    return matrix


def _filled(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells = cells[:-1]
    return cells


def _labelled_square(text: str, origin: Origin, names: NodeNames) -> tuple[Matrix, str | None] | None:
    """A top row of targets, then a row for each source. The corner is empty, absent, or may state a unit."""
    folded = {node.casefold() for node in names.nodes}
    for (number, line), (_, below) in pairwise(first_lines(text)[:20]):
        for separator in SEPARATORS:
            top = _filled(split_line(line, separator))
            others = [
                at for at, cell in enumerate(top) if not names.find(cell) and cell.casefold() not in folded
            ]
            known = len(top) - len(others)
            # Two numbers beside a word may be a row of a list; two names make a small pivot table.
            least = 2 if others == [0] and not any(map(is_number, top)) else 3
            if known < min(least, len(folded)) or known <= len(others) or (is_comment(line) and others):
                continue
            corner: int | None
            heading = None
            if others and not is_number(top[others[0]]):
                corner = others[0]
                heading = PAIRS.vocabulary.heading(top.pop(corner))
            elif not others and len(row := _filled(split_line(below, separator))) == len(top) + 1:
                corner = len(top) if names.find(row[-1]) and not names.find(row[0]) else 0
            elif not others and _heads_bare_rows(
                top, delimited(text, origin, PAIRS, separator, number), names
            ):
                corner = None
            else:
                continue
            with origin.at(number):
                targets = [names[label] for label in top]
                if len(set(targets)) < len(targets):
                    raise InputError("a node heads two columns")
            table = delimited(text, origin, PAIRS, separator, number)
            return _square(table, targets, names, corner), heading and heading.unit
    return None


def _heads_bare_rows(top: list[str], below: Table, names: NodeNames) -> bool:
    """Every node along the top, and as many rows without a name. Three numbers are rather a row of a list."""
    whole = {names.find(cell) for cell in top} == set(names.nodes)
    rows = (cells for _, cells in below.read() if not is_comment(cells[0]))
    if not whole or (len(top) == 3 and all(map(is_number, top))) or sum(1 for _ in rows) != len(top):
        return False
    below.origin.warn("the rows have no names, so they are taken in the order of the columns")
    return True


def _square(table: Table, targets: Sequence[str], names: NodeNames, corner: int | None) -> Matrix:
    """`corner` is the column that names each row. Without one the rows are in the order of `targets`."""
    matrix: Matrix = {}
    seen: set[str] = set()
    for place, cells in table.read():
        if is_comment(cells[0]) and not names.find(cells[0]):
            continue
        with table.origin.at(place):
            source = targets[len(seen)] if corner is None else names[cells.pop(min(corner, len(cells) - 1))]
            if source in seen:
                raise InputError(f"{source!r} has two rows")
            short = table.separator == SPACES and len(cells) < len(targets)  # which cells are left out?
            if len(_filled(cells)) > len(targets) or short:
                raise InputError(f"{len(cells)} values for {len(targets)} columns")
            seen.add(source)
            for target, cell in zip(targets, cells, strict=False):
                if source != target and cell.strip().casefold() not in NOT_GIVEN:
                    matrix[source, target] = _value(table, cell)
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
    return matrix


def _bare_square(text: str, origin: Origin, nodes: Sequence[str]) -> Matrix | None:
    table = delimited(text, origin, PAIRS, guess_separator(text), 0)
    rows = [cells for _, cells in table.read() if not is_comment(cells[0])]
    for at, cells in enumerate(rows):
        if cells[at:] and cells[at].strip().casefold() in NOT_GIVEN and len(rows) == len(nodes):
            cells[at] = "0"
    rows = list(map(_filled, rows))
    if not rows or not all(map(is_number, rows[0])) or any(len(cells) != len(rows) for cells in rows):
        return None
    if len(rows) == 3 and (len(nodes) != 3 or any(cells[at].strip("0., ") for at, cells in enumerate(rows))):
        return None  # three pairs of numbered nodes, each with its value
    if len(rows) != len(nodes):
        raise origin.error(f"is a square of {len(rows)} rows, but the topology has {len(nodes)} nodes")
    if all(node.isdecimal() for node in nodes):
        nodes = sorted(nodes, key=int)
    origin.warn(f"rows and columns have no names, so they are taken in the order {some(nodes, 4)}")
    return _square(table, nodes, NodeNames(()), None)
