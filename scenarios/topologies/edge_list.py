"""A row per link: CSV, tabs or spaces, with or without a header, comments and count lines."""

import ast
import re
from collections import Counter
from typing import Any

from controller_shared.errors import InputError
from scenarios.files import limits
from scenarios.files.columns import Layout
from scenarios.files.csv_writer import unguard
from scenarios.files.names import visible_form
from scenarios.files.quantities import BIT_RATES, NOT_GIVEN, UNLIMITED_WORDS, is_number, shorten, split_unit
from scenarios.files.splitting import SPACES, SPREADSHEET_ERROR, Row, is_comment
from scenarios.files.tables import Table, read_table
from scenarios.files.text import Origin, counted, some
from scenarios.topologies.attributes import EDGE_WORDS, Attributes
from scenarios.topologies.draft import Draft, DraftNode
from scenarios.traffic.requests import lists_requests

LINKS = Layout(
    EDGE_WORDS,
    required=("source", "target"),
    numeric=("capacity", "reverse_capacity", "length", "delay", "delay_ms", "weight"),
    order=("source", "target", "capacity", "length_km", "srlg", "delay_ms", "id"),
)
_COUNT_LINE = re.compile(
    r"(?:[a-z_ ]{0,30}(?:nodes|links|edges)\s*[:=]?\s*)?(\d{1,9})(?: nodes| links| edges)?"
)
_NETWORKX_ROW = re.compile(r"^[^#\n{]*[ \t,]\{(?:\}|'[^\n]*\})[ \t\r]*$", re.MULTILINE)


def read_edge_list(text: str, origin: Origin) -> Draft:
    if text.count("\n") > 10 * limits.LINKS:
        raise origin.error(f"has more than the limit of {limits.LINKS:,} links")
    draft = Draft("edge list")
    if _NETWORKX_ROW.search(text[:2000]):
        _read_networkx_rows(text, Attributes(draft, origin))
        draft.add_ends_as_nodes()
        return draft
    table = read_table(text, origin, LINKS)
    rows = _without_comments(table)
    counts: list[int] = []
    if table.header:
        if lists_requests(table.header):
            raise InputError("has a time and a bandwidth on each row, so it lists requests, not links")
        table.warn_of_unused()
        names = {index: table.header[index] for index in table.columns.values()}
    else:
        rows, counts = _below_preamble(rows, table)
        names = dict(enumerate(_assume_columns(table, rows)))
    table.read = lambda: iter(rows)
    attributes = Attributes(draft, origin, table.number)
    at_source, at_target = table.columns["source"], table.columns["target"]
    for place, cells in table.rows(lambda _: True):
        with origin.at(place):
            values = {name: unguard(cells[index]) for index, name in names.items()}
            attributes.add_edge((_name(cells[at_source]), _name(cells[at_target])), values, place, None)
    draft.add_ends_as_nodes()
    _check_counts(counts, draft, origin)
    return draft


def _name(cell: str) -> str:
    name = unguard(cell)
    if SPREADSHEET_ERROR(name):
        raise InputError(f"{name!r} is a spreadsheet's error, not a name")
    return name if name != name.strip() else visible_form(name)


def _without_comments(table: Table) -> list[Row]:
    """`#1,B,10` is a link from node `#1`, unless there is a node `1`: then the link is commented out."""
    rows = list(table.read())
    ends = table.columns["source"], table.columns["target"]

    known = {
        cells[at].strip() for _, cells in rows if not is_comment(cells[0]) for at in ends if at < len(cells)
    }
    widths = {len(cells) for _, cells in rows if not is_comment(cells[0])} | {len(table.header or ())}
    numbers = [at for name, at in table.columns.items() if name in LINKS.numeric]
    kept, doubtful = [], []
    for place, cells in rows:
        first = cells[0].strip()
        if is_comment(cells[0]) and first not in known:
            bare = first.lstrip("#%/")
            fits = len(cells) in widths and len(cells) > max(ends)
            if not fits or not all(_is_amount(cells[at]) for at in numbers if at < len(cells)):
                continue
            if not bare or bare[0].isspace() or bare in known:
                continue
            if not table.header and not any(cells[at].strip() in known for at in ends):
                continue
            doubtful.append(first)
        if table.separator == SPACES and "#" in cells[2:]:
            cells = cells[: cells.index("#", 2)]
        kept.append((place, cells))
    if doubtful:
        table.origin.warn(
            f"read {some(dict.fromkeys(doubtful))} as a name; a comment has a space after its #"
        )
    return kept


def _is_amount(cell: str) -> bool:
    text = cell.strip()
    return text.casefold() in NOT_GIVEN | UNLIMITED_WORDS or is_number(split_unit(text, BIT_RATES)[0])


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _below_preamble(rows: list[Row], table: Table) -> tuple[list[Row], list[int]]:
    """Set apart the lines above the first link: counts of nodes and links, and a title."""
    usual = Counter(_width(cells) for _, cells in rows if _width(cells) > 1).most_common(1)
    if not usual:
        raise InputError(
            "is in no format that dpim reads: GML, GraphML, SNDlib, node-link JSON, Net2Plan, or a list of links"
        )
    width = usual[0][0]
    counts: list[int] = []
    for start, (place, cells) in enumerate(rows):
        cells = [cell.strip() for cell in cells[: _width(cells)]]
        line = " ".join(cells)
        below = rows[start + 1 :] if start < 50 else []
        count = _COUNT_LINE.fullmatch(line.casefold())
        if count:
            counts.append(int(count[1]))
        elif not counts and _is_count_pair(cells, below, width):
            counts += map(int, cells)
        elif len(cells) == 1 or (below and _is_title(cells, below, width)):
            if len(cells) == width:
                raise table.origin.error(
                    f"{shorten(line)!r} looks like a header, but no column is called source and target "
                    "(or src and dst, or from and to)",
                    place,
                )
            if not line.startswith("sep="):
                table.origin.warn(f"skipped line {place} as a title: {shorten(line)!r}")
        else:
            return rows[start:], counts
    return [], counts


def _is_count_pair(cells: list[str], below: list[Row], width: int) -> bool:
    """`14 22` above 22 rows that name 14 nodes."""
    if len(cells) != 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells) or not below:
        return False
    nodes = {cell.strip() for _, row in below for cell in row[:2]}
    rows_match = len(below) in (int(cells[1]), 2 * int(cells[1]))
    return (rows_match and int(cells[0]) == len(nodes)) or (width > 2 and not set(cells) <= nodes)


def _is_title(cells: list[str], below: list[Row], width: int) -> bool:
    """Words whose first two name no node, and that do not have the shape of the rows below."""
    nodes = {cell.strip() for _, row in below for cell in row[:2]}
    if nodes.intersection(cells[:2]) and not any(not _is_amount(cell) for cell in cells[2:3]):
        return False
    if len(cells) > 2:
        return not _is_amount(cells[2]) and all(_is_amount(row[2]) for _, row in below[-5:] if row[2:])
    return width > 2 or (
        all(node.isdecimal() for _, row in below[-5:] for node in row[:2]) and not cells[0].isdecimal()
    )


def _assume_columns(table: Table, rows: list[Row]) -> list[str]:
    origin = table.origin
    widths = Counter(_width(cells) for _, cells in rows)
    width = max(widths, default=2)
    _refuse_other_shapes(rows, widths, table)
    told = origin.options.third_column
    # The lists of the optical networking literature hold kilometres; CSV follows our own column order.
    third = told or ("length" if table.separator in (SPACES, "\t") and width == 3 else "capacity")
    fourth = "capacity" if third == "length" else "length"
    names = ["source", "target", {"delay": "delay_ms"}.get(third, third), fourth, "srlg"][:width]
    if width > 2 and not told:
        read_as = "length in km, not as capacity" if third == "length" else "capacity, not as length in km"
        rest = f", and the rest as {', '.join(names[3:])}" if width > 3 else ""
        origin.warn(f"no header, so the third column is read as {read_as}{rest}; --third-column changes that")
    table.use_order(names)
    return names


def _refuse_other_shapes(rows: list[Row], widths: Counter[int], table: Table) -> None:
    if len(rows) > 2 and set(widths) == {len(rows)}:
        diagonal = [cells[index].strip() for index, (_, cells) in enumerate(rows)]
        if not any(cell.strip("0.-") for cell in diagonal):
            raise InputError("looks like an adjacency matrix; list the links instead, as source,target rows")
    if rows and not rows[0][1][0].strip():
        raise InputError("has an empty first cell, as a matrix does; list the links as source,target rows")
    usual = widths.most_common(1)[0][0] if widths else 2
    for place, cells in rows:
        if _width(cells) > 5:
            raise table.origin.error(f"{_width(cells)} columns need a header that names them", place)
        if table.separator == SPACES and _width(cells) != usual and min(usual, _width(cells)) < 4:
            message = f"{counted(_width(cells), 'cell')}, while most rows have {usual}"
            raise table.origin.error(f"{message}; a name with a space needs double quotes around it", place)


def _check_counts(counts: list[int], draft: Draft, origin: Origin) -> None:
    """Count lines guard against a file that was cut short, and can declare nodes that have no link."""
    nodes, rows = len(draft.nodes), len(draft.edges)
    if not counts or counts in ([nodes], [rows]):
        return
    if len(counts) == 2 and rows not in (counts[1], 2 * counts[1]) and counts != [rows, nodes]:
        origin.warn(f"its count line says {counts[1]} links, but {rows} are listed; is the file complete?")
    if counts[0] == nodes or counts == [rows, nodes]:
        return
    first = 0 if "0" in draft.nodes else 1
    numbered = [str(number) for number in range(first, first + min(counts[0], limits.NODES + 1))]
    if len(counts) == 2 and draft.nodes.keys() <= set(numbered):
        alone = [key for key in numbered if key not in draft.nodes]
        for key in alone:
            draft.add_node(DraftNode(key))
        origin.warn(f"its count line says {counts[0]} nodes, so {some(alone)} are added without links")
    else:
        origin.warn(f"its count line says {counts[0]}, but it has {nodes} nodes and {rows} rows")


def _read_networkx_rows(text: str, attributes: Attributes) -> None:
    """What networkx's write_edgelist gives by default: `A B {'capacity': 10}`."""
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("# "):
            continue
        with attributes.origin.at(number):
            names, brace, rest = line.partition("{")
            ends = names.strip(", \t").split(next((mark for mark in "\t," if mark in names), None))
            values = _literal(brace + rest) if brace else {}
            if len(ends) != 2 or not isinstance(values, dict):
                raise InputError(
                    f"expected two names and a dictionary of attributes, found {shorten(line)!r}"
                )
            attributes.add_edge((_name(ends[0]), _name(ends[1])), values, number, None)
    attributes.warn_of_unused()


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text) if len(text) < 10_000 else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
