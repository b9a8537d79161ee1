"""This module guesses whether a table of links is an adjacency matrix, and where the nodes' names stand around it."""

from typing import NamedTuple

from controller_shared.errors import InputError
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.tables import note_separator, report_lines_above, with_marks
from scenarios.files.networks.adjacency import AdjacencyOptions, is_no_link, is_value
from scenarios.files.tables.columns import Heading
from scenarios.files.tables.layouts import EDGE_WORDS, LINKS
from scenarios.files.tables.splitting import SPACES, filled, is_comment, split_line
from scenarios.files.tables.table import TableOptions
from scenarios.files.text import quoted, some
from scenarios.files.unused import Unused
from scenarios.quantities import is_amount

_TITLE_LINES = 20
_CELLS_TRIED = 50  # how many cells of each row are looked at
_WIDEST_LIST = 5  # the most columns that a list of links without a header can have


class _Frame(NamedTuple):
    """The line on which a matrix starts, and the names that stand around its values."""

    line: int  # the matrix's first line
    columns: list[str] | None  # the names along the top
    named_rows: bool
    corner: str = ""
    remarks: str = ""  # the heading of a last column that holds text


def guess_adjacency(block: Block) -> AdjacencyOptions | None:
    """Return the options of an adjacency matrix, or None if the block is not one."""
    origin, told = block.origin, block.origin.options.format_of("topology")
    is_list = told in ("list", "nodes-links") or (told != "matrix" and origin.options.header_of("topology"))
    if is_list or not (frame := _find_frame(block, told == "matrix")):
        return None
    report_lines_above(block, frame.line)
    if frame.remarks:
        origin.unused(Unused.COLUMN, quoted(frame.remarks), "it is not a node, and holds no numbers")
    origin.guessed("format", "matrix", "topology")
    note_separator(block, block.separator, "topology")
    table = with_marks(block, TableOptions(block.separator, frame.line - (frame.columns is None)), LINKS)
    values, stated = _meaning(frame, block)
    return AdjacencyOptions(
        table, frame.line, frame.columns, frame.named_rows, bool(frame.remarks), values, stated
    )


def _meaning(frame: _Frame, block: Block) -> tuple[Heading, bool]:
    """Return what the values are, and whether the corner or a flag says so.

    Otherwise they are read as the third column of a list would be.
    """
    told, corner = block.origin.options.third_column, EDGE_WORDS.heading(frame.corner)
    if corner and corner.meaning in ("capacity", "length", "delay") and told in (None, corner.meaning):
        return corner, True
    meaning = told or ("length" if block.separator in (SPACES, "\t") else "capacity")
    return Heading(meaning, "ms" if meaning == "delay" else None, 0), bool(told)


def _find_frame(block: Block, told: bool) -> _Frame | None:
    """Look for a matrix in the first lines, below any title or count, and return its frame."""
    lines = [entry for entry in block.top if not is_comment(entry[1]) or _has_hash_corner(entry[1])]
    rows = [[cell.strip() for cell in split_line(line, block.separator)] for _, line in lines]
    for at, (number, _) in enumerate(lines[:_TITLE_LINES]):
        top, below = filled(rows[at]), rows[at + 1 :]
        if remarks := _remarks(top, below):
            narrower = [cells[: len(top) - 1] for cells in below]
            if frame := _named_both_ways(number, top[:-1], narrower, told):
                return frame._replace(remarks=remarks)
        if frame := _named_both_ways(number, top, below, told) or _named_one_way(
            number, rows[at:], block, told
        ):
            return frame
        _refuse_if_misnamed(top, below)
        if _heads_links(top) or (len(top) > 2 and all(map(is_value, top[2:]))):  # a list of links starts here
            break
    if told:
        raise InputError(
            "is not a square of numbers, with or without the nodes' names, as --format says it is"
        )
    return None


def _remarks(top: list[str], below: list[list[str]]) -> str:
    """Return the last heading if its column holds text and the other headings name every row, and otherwise nothing."""
    last = [cells[len(top) - 1] for cells in below if len(cells) == len(top) and cells[len(top) - 1]]
    is_text = len(top) > 3 and last and not any(map(is_value, last))
    fits = all(cells[0] in top[:-1] and len(filled(cells)) <= len(top) for cells in below)
    return top[-1] if is_text and fits else ""


def _refuse_if_misnamed(top: list[str], below: list[list[str]]) -> None:
    """Refuse a matrix whose rows' names are misspelt or misplaced, which would otherwise pass for a list of
    links.
    """
    along = {name.casefold() for name in top if name and not is_value(name)}
    rows = [cells for cells in map(filled, below) if cells]
    if len(along) < 3 or len(rows) < 3:
        return
    if all(cells[0].casefold() in along and _are_values([cells[1:]]) for cells in rows):
        if differing := [cells[0] for cells in rows if cells[0] not in top]:
            raise InputError(f"is a matrix whose rows and columns spell {some(differing)} differently")
    elif all(cells[-1] in top and not is_value(cells[-1]) and _are_values([cells[:-1]]) for cells in rows):
        raise InputError("is a matrix with its rows' names on the right; move them to the first column")


def _heads_links(cells: list[str]) -> bool:
    """Return whether the cells are a header of links, and not just nodes called A and B."""
    found = [heading.meaning for cell in cells[:_CELLS_TRIED] if (heading := EDGE_WORDS.heading(cell))]
    return {"source", "target"} <= set(found) and len(found) > min(2, len(cells) - 1)


def _has_hash_corner(line: str) -> bool:
    return line.startswith(("#,", "#;", "#\t"))


def _named_both_ways(line: int, top: list[str], below: list[list[str]], told: bool) -> _Frame | None:
    """Return the frame of a matrix in which most rows start with a name that also stands along the top."""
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
    empty, in_order = all(map(is_no_link, diagonal)), len(names) > 2 and names == columns[: len(names)]
    like_a_link = len(columns) == 2 or (any(map(is_amount, columns)) and (is_amount(top[0]) or len(top) < 6))
    return frame if (empty and in_order if like_a_link else empty or in_order) else None


def _named_one_way(line: int, rows: list[list[str]], block: Block, told: bool) -> _Frame | None:
    """Return the frame of a matrix that names only its rows, only its columns, or neither.

    Its numbers must form a square in which no node has a link to itself.
    """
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
    return all(is_value(cell) for cells in rows for cell in cells[:_CELLS_TRIED])


def _is_square(rows: list[list[str]], block: Block, told: bool) -> bool:
    """Return whether the rows form a square or a triangle of values.

    `rows` may be only the first rows of the block.
    """
    if len(rows) < (2 if told else 3) or not all(cells[at:] for at, cells in enumerate(rows)):
        return False
    if not _are_values(rows) or (block.is_all_on_top and max(map(len, map(filled, rows))) > len(rows)):
        return False
    diagonal = {cells[at] for at, cells in enumerate(rows)}
    return told or all(map(is_no_link, diagonal)) or (len(diagonal) == 1 and len(rows) > 3)


def _refuse_if_also_a_list(rows: list[list[str]], told: bool) -> None:
    """Refuse a small square that could as well list links between numbered nodes.

    That is so if it is neither symmetric nor a triangle.
    """
    if (
        told
        or len(rows) > _WIDEST_LIST
        or not all(cells[1:] and cells[0].isdecimal() and cells[1].isdecimal() for cells in rows)
    ):
        return
    links = {
        (i, j, cell) for i, cells in enumerate(rows) for j, cell in enumerate(cells) if not is_no_link(cell)
    }
    if links != {(j, i, cell) for i, j, cell in links} and all(cells[0] != cells[1] for cells in rows):
        raise InputError(
            "may be an adjacency matrix or a list of links; give --format matrix or --format list"
        )
