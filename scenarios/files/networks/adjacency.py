"""Adjacency matrices, whole or a triangle, with or without the nodes' names."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.guessing.headerless import THIRD_COLUMN
from scenarios.files.names import is_total, node_name
from scenarios.files.networks.attributes import Attributes
from scenarios.files.networks.draft import Draft, DraftNode, Place
from scenarios.files.tables.columns import Heading
from scenarios.files.tables.layouts import EDGE_WORDS, LINKS
from scenarios.files.tables.splitting import SPACES, Block, filled, is_comment, split_line
from scenarios.files.tables.table import InputTable, delimited, warn_of_lines_above
from scenarios.files.text import counted, some
from scenarios.quantities import NOT_GIVEN, UNLIMITED_WORDS, is_amount, shorten

_NO_LINK = NOT_GIVEN | UNLIMITED_WORDS | {"0", "0.0", "false"}
_ZERO_OR_MINUS_ONE = re.compile(r"-?0*[.,]?0*|(?:-?0+|-1)(?:[.,]0*)?(?:e[+-]?0+)?", re.IGNORECASE).fullmatch
_MARK = re.compile(r"1(?:[.,]0+)?(?:e[+-]?0+)?|true|x|yes", re.IGNORECASE).fullmatch  # a link, and no more
_TITLE_LINES = 20
_CELLS_TRIED = 50  # of each row, to recognise a matrix
_WIDEST_LIST = 5  # without a header

Cells = dict[tuple[str, str], tuple[Place, str]]


class _Frame(NamedTuple):
    """What stands around a matrix's values."""

    line: int  # the first
    columns: list[str] | None  # the names along the top
    named_rows: bool
    corner: str = ""


def read_matrix(block: Block) -> Draft | None:
    """None if the block is no matrix."""
    told = block.origin.options.format_of("topology")
    if told in ("list", "nodes-links") or not (frame := _find_frame(block, told == "matrix")):
        return None
    warn_of_lines_above(block, frame.line)
    table = delimited(block, LINKS, block.separator, frame.line - (frame.columns is None))
    draft = Draft("adjacency matrix", ends_are_nodes=True)
    cells = _read_cells(table, frame, draft)
    _add_links(cells, _meaning(cells, frame, table), table, draft)
    return draft


def _is_no_link(cell: str) -> bool:
    return cell.casefold() in _NO_LINK or bool(_ZERO_OR_MINUS_ONE(cell))


def _is_value(cell: str) -> bool:
    return _is_no_link(cell) or bool(_MARK(cell)) or is_amount(cell)


def _find_frame(block: Block, told: bool) -> _Frame | None:
    """From the first lines, below any title or count."""
    lines = [entry for entry in block.top if not is_comment(entry[1]) or _has_hash_corner(entry[1])]
    rows = [[cell.strip() for cell in split_line(line, block.separator)] for _, line in lines]
    for at, (number, _) in enumerate(lines[:_TITLE_LINES]):
        top, below = filled(rows[at]), rows[at + 1 :]
        if frame := _named_both_ways(number, top, below, told) or _named_one_way(
            number, rows[at:], block, told
        ):
            return frame
        _refuse_if_misnamed(top, below)
        if _heads_links(top) or (len(top) > 2 and all(map(_is_value, top[2:]))):  # the start of a list
            break
    if told:
        raise InputError(
            "is not a square of numbers, with or without the nodes' names, as --format says it is"
        )
    return None


def _refuse_if_misnamed(top: list[str], below: list[list[str]]) -> None:
    """A matrix but for its rows' names, which would otherwise pass for a list of links."""
    along = {name.casefold() for name in top if name and not _is_value(name)}
    rows = [cells for cells in map(filled, below) if cells]
    if len(along) < 3 or len(rows) < 3:
        return
    if all(cells[0].casefold() in along and _are_values([cells[1:]]) for cells in rows):
        if differing := [cells[0] for cells in rows if cells[0] not in top]:
            raise InputError(f"is a matrix whose rows and columns spell {some(differing)} differently")
    elif all(cells[-1] in top and not _is_value(cells[-1]) and _are_values([cells[:-1]]) for cells in rows):
        raise InputError("is a matrix with its rows' names on the right; move them to the first column")


def _heads_links(cells: list[str]) -> bool:
    """Where most are headings of links, and not just A and B."""
    found = [heading.meaning for cell in cells[:_CELLS_TRIED] if (heading := EDGE_WORDS.heading(cell))]
    return {"source", "target"} <= set(found) and len(found) > min(2, len(cells) - 1)


def _has_hash_corner(line: str) -> bool:
    return line.startswith(("#,", "#;", "#\t"))


def _named_both_ways(line: int, top: list[str], below: list[list[str]], told: bool) -> _Frame | None:
    """Most rows start with a name that stands along the top too."""
    names, widest = [cells[0] for cells in below], max((len(filled(cells)) for cells in below), default=0)
    if len(top) < 2 or not below:
        return None
    has_corner = not top[0] or (top[0] not in names and widest <= len(top))
    columns = top[has_corner:]
    place = {name: at for at, name in enumerate(columns, 1)}
    diagonal = ["".join(cells[place[cells[0]] :][:1]) for cells in below if cells[0] in place]
    if len(place) < 2 or 2 * len(diagonal) < len(below):
        return None
    frame = _Frame(line, columns, True, top[0] if has_corner else "")
    if not top[0] or (told and not is_amount(top[0])):  # no list of links starts with an empty cell
        return frame
    if len(set(names)) < len(names) or not _are_values([cells[1:] for cells in below]):
        return None
    empty, in_order = all(map(_is_no_link, diagonal)), len(names) > 2 and names == columns[: len(names)]
    like_a_link = len(columns) == 2 or (any(map(is_amount, columns)) and (is_amount(top[0]) or len(top) < 6))
    return frame if (empty and in_order if like_a_link else empty or in_order) else None


def _named_one_way(line: int, rows: list[list[str]], block: Block, told: bool) -> _Frame | None:
    """Or neither. The numbers must then be a square in which no node has a link to itself."""
    top, names = filled(rows[0]), [cells[0] for cells in rows]
    if _is_square(rows, block, told):
        _refuse_if_also_a_list(rows, told)
        return _Frame(line, None, False)
    if (
        len(set(names)) == len(names)
        and all(names)
        and _is_square([cells[1:] for cells in rows], block, told)
    ):
        return _Frame(line, None, True)
    names_all = len(top) == len(set(top)) == max(map(len, rows[1:]), default=0) or len(top) == len(rows) - 1
    if names_all and (told or len(top) > 3 or not _heads_links(top)) and _is_square(rows[1:], block, told):
        return _Frame(line, top, False)
    return None


def _are_values(rows: list[list[str]]) -> bool:
    return all(_is_value(cell) for cells in rows for cell in cells[:_CELLS_TRIED])


def _is_square(rows: list[list[str]], block: Block, told: bool) -> bool:
    """Whole or a triangle. `rows` may be only its first ones."""
    if len(rows) < (2 if told else 3) or not all(cells[at:] for at, cells in enumerate(rows)):
        return False
    if not _are_values(rows) or (block.is_all_on_top and max(map(len, map(filled, rows))) > len(rows)):
        return False
    diagonal = {cells[at] for at, cells in enumerate(rows)}
    return told or all(map(_is_no_link, diagonal)) or (len(diagonal) == 1 and len(rows) > 3)


def _refuse_if_also_a_list(rows: list[list[str]], told: bool) -> None:
    """A small square that is neither symmetric nor a triangle could as well list links between numbered nodes."""
    if (
        told
        or len(rows) > _WIDEST_LIST
        or not all(cells[1:] and cells[0].isdecimal() and cells[1].isdecimal() for cells in rows)
    ):
        return
    links = {
        (i, j, cell) for i, cells in enumerate(rows) for j, cell in enumerate(cells) if not _is_no_link(cell)
    }
    if links != {(j, i, cell) for i, j, cell in links} and all(cells[0] != cells[1] for cells in rows):
        raise InputError(
            "may be an adjacency matrix or a list of links; give --format matrix or --format list"
        )


def _rows(table: InputTable, frame: _Frame) -> Iterator[tuple[Place, list[str]]]:
    names = set(frame.columns or ()) if frame.named_rows else set()
    return (
        (place, cells)
        for place, cells in table.read()
        if not is_comment(cells[0]) or cells[0].strip() in names
    )


def _read_cells(table: InputTable, frame: _Frame, draft: Draft) -> Cells:
    """Those that give a link, by their row and column."""
    origin = table.origin
    firsts = [cells[0] for _, cells in _rows(table, frame)]
    with origin.at(frame.line):
        bare = firsts if frame.named_rows else map(str, range(len(firsts)))
        columns = [node_name(name) for name in frame.columns or bare]
        for name in columns:
            draft.add_node(DraftNode(name))
    if not frame.named_rows and len(firsts) != len(columns):
        raise origin.error(f"has {counted(len(firsts), 'row')} for {counted(len(columns), 'column')}")
    found: Cells = {}
    seen: set[str] = set()
    for place, cells in _rows(table, frame):
        with origin.at(place):
            source = node_name(cells.pop(0)) if frame.named_rows else columns[len(seen)]
            if not source or source in seen:
                raise InputError(f"{source!r} has two rows" if source else "a row has no name")
            # Spaces cannot show which cells are left out, unless it is all beyond the diagonal.
            short = table.separator == SPACES and len(cells) not in (len(columns), len(seen) + 1, len(seen))
            if short or len(filled(cells)) > len(columns):
                raise InputError(f"{counted(len(cells), 'value')} for {counted(len(columns), 'column')}")
            seen.add(source)
            blank = {cell for cell in set(cells) if _is_no_link(cell.strip())}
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
    """A pivot table leaves out a row or a column that would be empty. So does a file that was cut short."""
    lone = sorted(rows.symmetric_difference(columns))
    if totals := [name for name in columns[-1:] + lone if is_total(name)]:
        raise InputError(f"{totals[0]!r} is not a node; delete the row and the column of totals")
    if lone:
        table.origin.warn(f"the matrix has a row or a column for {some(lone)}, but not both")


def _without_stand_in(cells: Cells, nodes: list[str], table: InputTable) -> Cells:
    """A large number such as 9999 that fills the diagonal stands for infinity."""
    diagonal = {cells.get((node, node), (None, ""))[1] for node in nodes}
    if len(diagonal) > 1 or _is_no_link(stand_in := diagonal.pop()) or _MARK(stand_in):
        return cells
    table.origin.warn(f"{stand_in} fills the diagonal, so it is read as no link")
    return {pair: entry for pair, entry in cells.items() if entry[1] != stand_in}


def _meaning(cells: Cells, frame: _Frame, table: InputTable) -> Heading | None:
    """What the values are. They are read as the third column of a list is, unless the corner says."""
    told, corner = table.origin.options.third_column, EDGE_WORDS.heading(frame.corner)
    if corner and corner.meaning in ("capacity", "length", "delay") and told in (None, corner.meaning):
        return corner
    if not told and all(_MARK(cell) for _, cell in cells.values()):
        return None
    meaning = told or ("length" if table.separator in (SPACES, "\t") else "capacity")
    if not told:
        table.origin.warn(
            f"the matrix's values are read as {THIRD_COLUMN[meaning]}; --third-column changes that"
        )
    return Heading(meaning, "ms" if meaning == "delay" else None, 0)


def _add_links(cells: Cells, heading: Heading | None, table: InputTable, draft: Draft) -> None:
    """A symmetric matrix or a triangle lists links. Any other lists directions."""
    order = {name: at for at, name in enumerate(draft.nodes)}
    sides = {order.get(source, -1) < order[target] for source, target in cells if source != target}
    symmetric = all(cells.get(pair[::-1], (None, ""))[1] == cell for pair, (_, cell) in cells.items())
    attributes = Attributes(draft, table.origin, table.number, {"value": heading} if heading else {})
    for (source, target), (place, cell) in cells.items():
        if symmetric and order[source] > order[target]:
            continue
        with table.origin.at(place):
            if not _is_value(cell):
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
