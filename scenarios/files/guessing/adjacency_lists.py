"""This module refuses lists of each node's neighbours, which would pass for links and give the wrong network."""

from controller_shared.errors import InputError
from scenarios.files.guessing.blocks import Block
from scenarios.files.tables.splitting import is_comment, split_line
from scenarios.quantities import is_amount


def refuse_adjacency_lists(block: Block) -> None:
    lines = [line for _, line in block.top]
    rows = [
        [cell.strip() for cell in split_line(line, block.separator)] for line in lines if not is_comment(line)
    ]
    shapes = {
        "an adjacency list": _is_adjacency_list(lines, rows),
        "LGL": _is_lgl([line.split() for line in lines]),
    }
    for name, fits in shapes.items():
        if fits:
            raise InputError(
                f"looks like {name}; list the links as source,target rows, or give --format list if it does"
            )


def _is_adjacency_list(lines: list[str], rows: list[list[str]]) -> bool:
    """Return whether each node has one row that lists its neighbours. networkx puts a date at the top of such a
    file, and gives the last node no neighbours.
    """
    if any(line.startswith("# GMT ") for line in lines[:2]) and any(len(cells) != 2 for cells in rows):
        return True
    firsts = {cells[0] for cells in rows if cells}
    closed = len(firsts) == len(rows) > 2 and all(firsts.issuperset(cells) for cells in rows)
    return closed and len(rows[-1]) == 1 < len(rows[0])


def _is_lgl(lines: list[list[str]]) -> bool:
    """Return whether the lines are LGL, which has `# node` and then one line for each neighbour and its weight."""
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
