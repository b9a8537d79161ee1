"""This module finds rows of nodes above or below a list of links, where no title or header sets them apart."""

from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from scenarios.files.tables.splitting import COUNT_LINE, Row, filled
from scenarios.files.text import Origin
from scenarios.quantities import is_number


class SortedRows(NamedTuple):
    """The rows of a list, sorted into nodes and links, with the counts that stood above them."""

    nodes: list[Row]
    links: list[Row]
    counts: list[int]


def set_nodes_apart(rows: list[Row], counts: list[int], origin: Origin) -> SortedRows:
    """Sort the rows into nodes and links. `counts` are the numbers on the lines above the rows."""
    told = origin.options.format_of("topology")
    parts = None if told == "list" else counted_parts(rows, counts) or _nodes_first(rows, counts)
    if not parts and told != "list" and (turned := _nodes_first(rows[::-1], [])):
        parts = SortedRows(turned.nodes[::-1], turned.links[::-1], counts)
    if told == "nodes-links":
        if not parts:
            raise origin.error(
                "has no rows of nodes that name every end of its links, as --format says it has"
            )
        return parts
    all_counted = len(counts) == 2 and len(rows) in (counts[1], 2 * counts[1])
    if not parts or (not _is_counted(parts) and (all_counted or _may_be_access_links(parts))):
        return SortedRows([], rows, counts)
    lines = f"lines {parts.nodes[0][0]} to {parts.nodes[-1][0]}"
    if not _is_counted(parts) and not any(_is_no_link(cells) for _, cells in parts.nodes):
        raise origin.error(
            f"{lines} may be nodes with their places, or links; give --format nodes-links or --format list"
        )
    origin.guessed("format", "nodes-links", "topology")
    origin.warn(f"{lines} are read as nodes, and the rest as links; --format list reads them all as links")
    return parts


def starts_with_bare_nodes(rows: list[Row]) -> bool:
    """Return whether the rows start with names of nodes, each alone on its line, which would pass for titles or
    counts.
    """
    alone = len(list(takewhile(lambda row: len(filled(row[1])) == 1, rows)))
    parts = SortedRows(rows[:alone], rows[alone:], [])
    if not 2 < alone == len(_names(parts.nodes)) or not _covers(parts):
        return False
    return any(rows[0][1][0].strip() in map(str.strip, cells[:2]) for _, cells in parts.links)


def counted_parts(rows: list[Row], counts: list[int]) -> SortedRows | None:
    """Split the rows as the counts say: first a row for each node, and then the links.

    Return None if they do not fit.
    """
    if len(counts) != 2 or counts[0] < 3:
        return None
    parts = SortedRows(rows[: counts[0]], rows[counts[0] :], counts)
    ends = Counter(tuple(map(str.strip, cells[:2])) for _, cells in rows)
    if all(ends[pair[::-1]] == count for pair, count in ends.items()):
        return None  # all the rows are links, each listed in both directions
    return parts if _is_counted(parts) and len(_names(parts.nodes)) == counts[0] and _covers(parts) else None


def _nodes_first(rows: list[Row], counts: list[int]) -> SortedRows | None:
    """Split the rows into nodes and then links, or return None if they do not fit.

    Each node has one row, so the links start where a first cell is repeated, or below a line that counts them.
    """
    names: set[str] = set()
    for at, (_, cells) in enumerate(rows):
        if at and filled(rows[0][1])[1:] and (count := COUNT_LINE(" ".join(filled(cells)).strip())):
            parts = SortedRows(rows[:at], rows[at + 1 :], [*counts, int(count[1])])
            break
        if cells[0].strip() in names:
            parts = SortedRows(rows[:at], rows[at:], counts)
            break
        names.add(cells[0].strip())
    else:
        return None
    joining = sum(cells[1].strip() in names for _, cells in parts.nodes if cells[1:])
    return parts if len(names) > 2 and 2 * joining < len(names) and parts.links and _covers(parts) else None


def _names(nodes: list[Row]) -> set[str]:
    return {cells[0].strip() for _, cells in nodes}


def _covers(parts: SortedRows) -> bool:
    names = _names(parts.nodes)
    return all(names.issuperset(map(str.strip, cells[:2])) for _, cells in parts.links)


def _is_counted(parts: SortedRows) -> bool:
    links = len(parts.links)
    return parts.counts in ([len(parts.nodes), links], [len(parts.nodes), links / 2], [len(parts.nodes)])


def _differ_in_width(parts: SortedRows) -> bool:
    nodes, links = ({len(filled(cells)) for _, cells in rows} for rows in (parts.nodes, parts.links))
    return nodes.isdisjoint(links)


def _is_no_link(cells: list[str]) -> bool:
    """Return whether a row cannot be a link, because its second cell is empty or is a coordinate such as 10.7 or
    -3.
    """
    second = "".join(cells[1:2]).strip()
    return not second or (is_number(second) and not second.isdecimal())


def _may_be_access_links(parts: SortedRows) -> bool:
    """Return whether the supposed rows of nodes could be links, each from a node to a host of its own.

    Such links have as many cells as the others, and names of the same kind.
    """
    if _differ_in_width(parts) or any(_is_no_link(cells) for _, cells in parts.nodes):
        return False
    names = {cell.strip() for _, cells in parts.nodes for cell in cells[:2]}
    if len(filled(parts.nodes[0][1])) == 2 or not all(is_number(cells[1]) for _, cells in parts.nodes):
        return True
    return names <= set(map(str, range(len(names) + 1)))
