"""This is the strict reader of an adjacency matrix, which may be a triangle and need not name its nodes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.names import is_total, node_name, refuse_uncalculated
from scenarios.files.networks.attributes import Attributes
from scenarios.files.networks.draft import Draft, DraftNode, Place
from scenarios.files.tables.columns import Heading
from scenarios.files.tables.layouts import LINKS, THIRD_COLUMN
from scenarios.files.tables.splitting import SPACES, Lines, filled, is_comment
from scenarios.files.tables.table import InputTable, TableOptions
from scenarios.files.text import counted, some
from scenarios.quantities import NOT_GIVEN, UNLIMITED_WORDS, is_amount, is_placeholder, shorten

_NO_LINK = NOT_GIVEN | UNLIMITED_WORDS | {"0", "0.0", "false"}
_ZERO_OR_MINUS_ONE = re.compile(r"-?0*[.,]?0*|(?:-?0+|-1)(?:[.,]0*)?(?:e[+-]?0+)?", re.IGNORECASE).fullmatch
# Such a cell says that a link exists, and gives no value.
_MARK = re.compile(r"1(?:[.,]0+)?(?:e[+-]?0+)?|true|x|yes", re.IGNORECASE).fullmatch

Cells = dict[tuple[str, str], tuple[Place, str]]


class AdjacencyOptions(NamedTuple):
    """How an adjacency matrix is laid out, and what its values are."""

    table: TableOptions
    line: int  # the matrix's first line
    columns: list[str] | None  # the names along the top
    named_rows: bool
    has_remarks: bool  # whether a last column holds text, which is not read
    values: Heading
    stated: bool  # if `values` is only assumed, a matrix of ones just marks which links exist


def read_adjacency(lines: Lines, options: AdjacencyOptions) -> Draft:
    table, draft = InputTable.of(lines, LINKS, options.table), Draft("adjacency matrix", ends_are_nodes=True)
    cells = _read_cells(table, options, draft)
    has_values = options.stated or not all(_MARK(cell) for _, cell in cells.values())
    if has_values and not options.stated:
        meaning = options.values.meaning
        lines.origin.warn(
            f"the matrix's values are read as {THIRD_COLUMN[meaning]}; --third-column changes that"
        )
        lines.origin.guessed("third-column", meaning)
    _add_links(cells, options.values if has_values else None, table, draft)
    return draft


def is_no_link(cell: str) -> bool:
    return cell.casefold() in _NO_LINK or bool(_ZERO_OR_MINUS_ONE(cell))


def is_value(cell: str) -> bool:
    return is_no_link(cell) or bool(_MARK(cell)) or is_amount(cell)


def _rows(table: InputTable, options: AdjacencyOptions) -> Iterator[tuple[Place, list[str]]]:
    names = set(options.columns or ()) if options.named_rows else set()
    return (
        (place, cells)
        for place, cells in table.read()
        if not is_comment(cells[0]) or cells[0].strip() in names
    )


def _read_cells(table: InputTable, options: AdjacencyOptions, draft: Draft) -> Cells:
    """Return the cells that give a link, keyed by the nodes of their row and column."""
    origin = table.origin
    firsts = [cells[0] for _, cells in _rows(table, options)]
    with origin.at(options.line):
        bare = firsts if options.named_rows else map(str, range(len(firsts)))
        columns = [node_name(name) for name in options.columns or bare]
        for name in columns:
            draft.add_node(DraftNode(name))
    if not options.named_rows and len(firsts) != len(columns):
        raise origin.error(f"has {counted(len(firsts), 'row')} for {counted(len(columns), 'column')}")
    found: Cells = {}
    seen: set[str] = set()
    for place, cells in _rows(table, options):
        table.place = place
        if options.named_rows and not cells[0].strip():
            raise table.row_error("a row has no name", cells)
        with origin.at(place):
            cells = cells[: len(columns) + 1] if options.has_remarks else cells
            refuse_uncalculated(cells)
            source = node_name(cells.pop(0)) if options.named_rows else columns[len(seen)]
            if source in seen:
                raise InputError(f"{source!r} has two rows")
            # Between spaces, a short row does not show which cells are left out, unless it stops at the diagonal.
            short = table.separator == SPACES and len(cells) not in (len(columns), len(seen) + 1, len(seen))
            if short or len(filled(cells)) > len(columns):
                raise InputError(f"{counted(len(cells), 'value')} for {counted(len(columns), 'column')}")
            seen.add(source)
            blank = {cell for cell in set(cells) if is_no_link(cell.strip())}
            for to, cell in zip(columns, cells, strict=False) if any(map(is_placeholder, blank)) else ():
                if to != source:
                    origin.is_empty(cell, f"column {to!r}", place)
            found |= {
                (source, to): (place, cell.strip())
                for to, cell in zip(columns, cells, strict=False)
                if cell not in blank
            }
            if len(found) > 2 * limits.LINKS + len(columns):
                raise InputError(f"more than the limit of {limits.LINKS:,} links")
    _check_sides(seen, columns, table)
    return _without_stand_in(found, columns, table)


def _check_sides(rows: set[str], columns: list[str], table: InputTable) -> None:
    """Refuse totals, and warn of a node that has only a row or only a column.

    A pivot table leaves out a row or a column that would be empty, but so does a file that was cut short.
    """
    lone = sorted(rows.symmetric_difference(columns))
    if totals := [name for name in columns[-1:] + lone if is_total(name)]:
        raise InputError(f"{totals[0]!r} is not a node; delete the row and the column of totals")
    if lone:
        table.origin.warn(f"the matrix has a row or a column for {some(lone)}, but not both")


def _without_stand_in(cells: Cells, nodes: list[str], table: InputTable) -> Cells:
    """Return the cells without any that equal a number such as 9999 which fills the diagonal, and so means no
    link.
    """
    diagonal = {cells.get((node, node), (None, ""))[1] for node in nodes}
    if len(diagonal) > 1 or is_no_link(stand_in := diagonal.pop()) or _MARK(stand_in):
        return cells
    table.origin.warn(f"{stand_in} fills the diagonal, so it is read as no link")
    return {pair: entry for pair, entry in cells.items() if entry[1] != stand_in}


def _add_links(cells: Cells, heading: Heading | None, table: InputTable, draft: Draft) -> None:
    """Add a link for each pair of a symmetric matrix or a triangle.

    In any other matrix each cell is one direction.
    """
    order = {name: at for at, name in enumerate(draft.nodes)}
    sides = {order.get(source, -1) < order[target] for source, target in cells if source != target}
    symmetric = all(cells.get(pair[::-1], (None, ""))[1] == cell for pair, (_, cell) in cells.items())
    attributes = Attributes(draft, table.origin, table.number, {"value": heading} if heading else {})
    for (source, target), (place, cell) in cells.items():
        if symmetric and order[source] > order[target]:
            continue
        with table.origin.at(place):
            if not is_value(cell):
                raise InputError(f"{shorten(cell)!r} is not a number")
            attributes.add_edge(
                (source, target), {"value": cell} if heading else {}, place, len(sides) > 1 and not symmetric
            )
    nodes = len(draft.nodes)
    if (
        nodes > 3
        and len({frozenset(pair) for pair in cells if pair[0] != pair[1]}) == nodes * (nodes - 1) // 2
    ):
        table.origin.warn(
            "the matrix joins every pair of nodes; if it holds demands, it goes after --demands"
        )
