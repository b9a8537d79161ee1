"""This module guesses where the links start in a list with no header, and what their columns are."""

import math
from collections import Counter
from itertools import takewhile

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.guessing.headers import numbers_columns
from scenarios.files.guessing.tables import warn_of_numbering
from scenarios.files.guessing.unheaded_nodes import counted_parts, starts_with_bare_nodes
from scenarios.files.tables.layouts import THIRD_COLUMN
from scenarios.files.tables.mapping import Columns
from scenarios.files.tables.splitting import COUNT_LINE, SPACES, Row, filled
from scenarios.files.text import Origin, counted
from scenarios.quantities import is_amount, shorten

_PREAMBLE_ROWS = 20


def _width(cells: list[str]) -> int:
    return len(filled(cells))


def below_counts(rows: list[Row], needed: int) -> tuple[list[Row], list[int]]:
    """Return the rows of links and the counts above them, for a list whose columns --columns has placed.

    `needed` is the number of cells that a link has.
    """
    narrow = (
        " ".join(filled(cells)).strip()
        for _, cells in takewhile(lambda row: _width(row[1]) < needed, rows[:2])
    )
    counts: list[int] = []
    for start, line in enumerate(narrow, 1):
        if count := COUNT_LINE(line):
            counts.append(int(count[1]))
        elif start == 1 and _is_count_pair(line.split(), [cells for _, cells in rows[1:]], needed):
            return rows[1:], list(map(int, line.split()))
        else:
            break
    return rows[len(counts) :], counts


def below_preamble(rows: list[Row], separator: str, origin: Origin) -> tuple[list[Row], list[int]]:
    """Return the rows from the first link on, and the counts of nodes and links above them. A title is skipped."""
    usual = Counter(_width(cells) for _, cells in rows if _width(cells) > 1).most_common(1)
    if not usual:
        raise InputError("is in no format that dpim reads, and no line has the two ends of a link")
    width = usual[0][0]
    counts: list[int] = []
    for start, (place, cells) in enumerate(rows[:_PREAMBLE_ROWS]):
        if starts_with_bare_nodes(rows[start:]):
            return rows[start:], counts
        cells = [cell.strip() for cell in cells[: _width(cells)]]
        line = " ".join(cells)
        cells = (
            line.split() if _is_number_pair(line.split()) else cells
        )  # a line of counts may use another separator than the links do
        below = [row for _, row in rows[start + 1 :]]
        if count := COUNT_LINE(line):
            counts.append(int(count[1]))
        elif not start and numbers_columns(cells) and below and not _nodes(below) & {"0", "1"}:
            origin.warn(f"skipped line {place} as the column numbers that pandas writes")
        elif not counts and _is_number_pair(cells) and _counts_nodes_too(cells, rows[start + 1 :]):
            return rows[start + 1 :], list(map(int, cells))
        elif not counts and _is_count_pair(cells, below, width):
            could_be_link = width == 2 and (set(cells) <= _nodes(below) or not _counts_agree(cells, below))
            if could_be_link and origin.options.edges:
                return rows[start:], counts
            counts += map(int, cells)
            if could_be_link:
                origin.warn(
                    f"line {place} is read as the counts of nodes and links; --edges links makes it a link"
                )
        elif not cells[0]:
            raise origin.error(
                "the first cell is empty; --columns or --format matrix says what the cells are", place
            )
        elif len(cells) > 1 and not _is_title(cells, below, width):
            if not counts and width == 2 and _may_be_counts(cells, below) and not origin.options.edges:
                origin.warn(
                    f"line {place} is read as a link; as counts of nodes and links it would not fit the "
                    f"{len(_nodes(below))} nodes and {len(below)} rows below. A header settles that"
                )
            # A list of two columns between spaces often starts with the link `0 1`.
            elif not start and (separator in (",", ";") or width > 2):
                warn_of_numbering(rows, origin)
            return rows[start:], counts
        elif not line.startswith("sep="):
            origin.warn(f"skipped line {place} as a title or header: {shorten(line)!r}")
    return rows[_PREAMBLE_ROWS:], counts


def _nodes(rows: list[list[str]]) -> set[str]:
    return {cell.strip() for cells in rows for cell in cells[:2]}


def _is_count_pair(cells: list[str], below: list[list[str]], width: int) -> bool:
    """Return whether a row such as `14 22` counts the nodes and links below it.

    It does if the counts are right, or if it would be an unlikely link among those rows.
    """
    if not _is_number_pair(cells) or not below:
        return False
    nodes = _nodes(below)
    if _counts_agree(cells, below):
        return True
    if width > 2:
        return not set(cells) <= nodes
    skips_numbers = cells[1] not in nodes and int(cells[1]) > int(cells[0]) + 1
    return _may_be_counts(cells, below) and (skips_numbers or nodes.isdisjoint(cells))


def _counts_nodes_too(cells: list[str], below: list[Row]) -> bool:
    """Return whether a row such as `14 22` stands above 14 rows of nodes and 22 rows of links.

    Rows of two cells are not taken for nodes, since they could all be links.
    """
    parts = counted_parts(below, list(map(int, cells)))
    return parts is not None and _width(parts.nodes[0][1]) != 2


def _is_number_pair(cells: list[str]) -> bool:
    return len(cells) == 2 and all(cell.isdecimal() and len(cell) < 10 for cell in cells)


def _counts_agree(cells: list[str], below: list[list[str]]) -> bool:
    nodes, links = map(int, cells)
    pairs = {frozenset(_nodes([row])) for row in below}
    both_ways = len(below) == 2 * links and len(pairs) <= links
    return nodes == len(_nodes(below)) and (len(below) == links or both_ways)


def _may_be_counts(cells: list[str], below: list[list[str]]) -> bool:
    """Return whether two numbers could count a network that the rows are part of, or that was edited since."""
    if not _is_number_pair(cells) or not below:
        return False
    nodes, links = map(int, cells)
    names = _nodes(below)
    highest = max((int(name) for name in names if name.isdecimal() and len(name) < 20), default=0)
    return max(len(names), highest) <= nodes <= limits.NODES and nodes - 1 <= links <= nodes * (nodes - 1)


def _is_title(cells: list[str], below: list[list[str]], width: int) -> bool:
    """Return whether a row is a title.

    A title names no node, and it either lacks the shape of a link or would be a link that touches no other.
    """
    nodes = _nodes(below)
    if not below or cells[0] in nodes or (len(cells) <= width + 2 and nodes.intersection(cells[1:])):
        return False
    if len(cells) > 2:
        return not is_amount(cells[2]) and all(is_amount(row[2]) for row in below[-5:] if row[2:])
    return not cells[0].isdecimal() and (width > 2 or len(nodes) < 2 * len(below))


def assume_columns(rows: list[Row], separator: str, origin: Origin) -> Columns:
    widths = Counter(_width(cells) for _, cells in rows)
    width = max([2, *widths])
    _refuse_other_shapes(rows, widths, separator, origin)
    told = origin.options.third_column
    # The lists of the optical networking literature hold kilometres; CSV follows our own column order.
    third = told or ("length" if separator in (SPACES, "\t") and width == 3 else "capacity")
    fourth = "capacity" if third == "length" else "length"
    names = ["source", "target", third, fourth, "srlg"][:width]
    if width > 2 and not told:
        rest = f", and the rest as {', '.join(names[3:])}" if width > 3 else ""
        origin.warn(
            f"no header, so the third column is read as {THIRD_COLUMN[third]}{rest}; --third-column changes that"
        )
        origin.guessed("third-column", third)
    columns = Columns.in_order(names, assumed=True)
    return columns.with_unit("delay", "ms") if third == "delay" else columns


def _refuse_other_shapes(rows: list[Row], widths: Counter[int], separator: str, origin: Origin) -> None:
    usual = widths.most_common(1)[0][0] if widths else 2
    for place, cells in rows:
        if _width(cells) > 5:
            message = f"{_width(cells)} columns need a header or --columns to name them, or --format matrix"
            if math.isqrt(_width(cells)) ** 2 == _width(cells):
                message += "; a file with a whole traffic matrix on each line goes after --demands"
            raise origin.error(message, place)
        if separator == SPACES and _width(cells) != usual and min(usual, _width(cells)) < 4:
            message = f"{counted(_width(cells), 'cell')}, while most rows have {usual}"
            raise origin.error(f"{message}; a name with a space needs double quotes around it", place)
    told = origin.options.third_column or origin.options.format_of("topology") == "list"
    if min(widths, default=0) > 2 and not told and _rows_are_numbered(rows):
        raise InputError(
            "its first column seems to number the rows; give --columns id,source,target if it does, "
            "or --format list if it is the source"
        )


def _rows_are_numbered(rows: list[Row]) -> bool:
    """Return whether the first column counts 1, 2, 3 and the next two columns look like the ends of links."""
    first, second, third = ([cells[at].strip() for _, cells in rows] for at in range(3))
    if len(rows) < 4 or first not in ([str(n + start) for n in range(len(rows))] for start in (0, 1)):
        return False
    shared = set(second) & set(third)
    loops = any(a == b for a, b in zip(second, third, strict=True))
    return len(shared) > 1 and not loops and len({*second, *third}) <= len(rows)
