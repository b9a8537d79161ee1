"""Adjacency matrices and lists, which would pass for a list of links and give the wrong network."""

import re

from controller_shared.errors import InputError
from scenarios.files.quantities import NOT_GIVEN, UNLIMITED_WORDS
from scenarios.files.splitting import first_lines, guess_separator, is_comment, split_line
from scenarios.topologies.headerless import is_amount

_NO_LINK = NOT_GIVEN | UNLIMITED_WORDS
_ZERO_OR_MINUS_ONE = re.compile(r"-?0*\.?0*(?:e\+00)?|-1(?:\.0*)?(?:e\+00)?").fullmatch


def refuse_adjacency_forms(text: str) -> None:
    lines = [line for _, line in first_lines(text)]
    separator = guess_separator(text)
    rows = [[cell.strip() for cell in split_line(line, separator)] for line in lines if not is_comment(line)]
    shapes = {
        "an adjacency matrix": _is_square(rows) or _is_labelled_square(rows),
        "an adjacency list": _is_adjacency_list(lines, rows),
        "LGL": _is_lgl([line.split() for line in lines]),
    }
    for name, fits in shapes.items():
        if fits:
            raise InputError(f"looks like {name}; list the links instead, as source,target rows")


def _is_square(rows: list[list[str]]) -> bool:
    """Whole or its lower triangle, with no link from any node to itself."""
    if len(rows) < 3 or max(len(cells) - (cells[-1:] == [""]) for cells in rows) > len(rows):
        return False
    return all(cells[at:] and all(map(is_amount, cells)) for at, cells in enumerate(rows)) and all(
        cells[at].casefold() in _NO_LINK or _ZERO_OR_MINUS_ONE(cells[at]) for at, cells in enumerate(rows)
    )


def _is_labelled_square(rows: list[list[str]]) -> bool:
    names = [cells[0] for cells in rows[1:] if cells]
    return bool(names) and names in (rows[0], rows[0][1:]) and _is_square([cells[1:] for cells in rows[1:]])


def _is_adjacency_list(lines: list[str], rows: list[list[str]]) -> bool:
    """Each node once, with its neighbours. networkx dates the file, and leaves the last node none."""
    if any(line.startswith("# GMT ") for line in lines[:2]) and any(len(cells) != 2 for cells in rows):
        return True
    firsts = {cells[0] for cells in rows if cells}
    closed = len(firsts) == len(rows) > 2 and all(firsts.issuperset(cells) for cells in rows)
    return closed and len(rows[-1]) == 1 < len(rows[0])


def _is_lgl(lines: list[list[str]]) -> bool:
    """`# node`, then its neighbours one to a line, each perhaps with a weight."""
    neighbours: set[str] = set()
    head, chained = None, False
    for first, *rest in filter(None, lines):
        if first == "#" and len(rest) == 1:
            head = rest[0]
            chained |= head in neighbours
        elif head in (None, first) or len(rest) > 1 or not all(map(is_amount, rest)):
            return False
        else:
            neighbours.add(first)
    return chained
