"""These are the strict readers of a list of links, which has a row for each link."""

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.csv_writer import unguard
from scenarios.files.names import node_name
from scenarios.files.networks.attributes import Attributes
from scenarios.files.networks.draft import Draft, DraftNode
from scenarios.files.networks.node_table import read_bare_nodes
from scenarios.files.tables.layouts import LINKS
from scenarios.files.tables.splitting import Lines, Row, is_comment
from scenarios.files.tables.table import InputTable, TableOptions
from scenarios.files.text import Origin, some
from scenarios.quantities import shorten

FORMAT = "edge list"


class LinkListOptions(NamedTuple):
    """How a list of links is laid out, and which of its rows are links."""

    table: TableOptions
    links: Sequence[Row]
    nodes: Sequence[Row] = ()  # rows that list nodes, with no title or header to set them apart
    counts: Sequence[int] = ()  # the numbers of nodes and of links, where lines above the rows announce them
    unit: float | None = None  # the unit of capacity in bit/s, if the title states one


def read_edge_list(lines: Lines, options: LinkListOptions) -> Draft:
    origin, draft = lines.origin, Draft(FORMAT, unit=options.unit, ends_are_nodes=True)
    table = InputTable(origin, LINKS, lambda: iter(options.links), options.table, lines)
    attributes = Attributes(draft, origin, table.number, table.headings)
    others = dict(table.columns)
    at_source, at_target = others.pop("source"), others.pop("target")
    for place, cells in table.rows(lambda *_: True):
        try:
            if table.is_row_of_totals(cells):
                raise InputError("a row of totals is not a link")
            ends = node_name(cells[at_source]), node_name(cells[at_target])
            attributes.add_edge(ends, {name: unguard(cells[at]) for name, at in others.items()}, place, None)
        except InputError as error:
            raise table.row_error(f"{error}{table.assumption() * ('number' in str(error))}", cells) from None
    if options.nodes:
        read_bare_nodes(options.nodes, draft, origin)
    _check_counts(list(options.counts), options.links, draft, origin)
    return draft


def _check_counts(counts: list[int], links: Sequence[Row], draft: Draft, origin: Origin) -> None:
    """Check the lines that count nodes and links.

    They show a file that was cut short, and can declare unlinked nodes.
    """
    nodes, rows = len(draft.nodes), len(draft.edges)
    if not counts or counts in ([nodes], [rows], [rows, nodes]):
        return
    if len(counts) == 2 and rows not in (counts[1], 2 * counts[1]):
        _refuse_second_table(links, counts[1], origin)
        origin.warn(f"its count line says {counts[1]} links, but {rows} are listed; is the file complete?")
    if counts[0] == nodes:
        return
    first = 0 if "0" in draft.nodes else 1
    numbered = [str(number) for number in range(first, first + min(counts[0], limits.NODES + 1))]
    if len(counts) == 2 and draft.nodes.keys() <= set(numbered):
        alone = [key for key in numbered if key not in draft.nodes]
        for key in alone:
            draft.add_node(DraftNode(key))
        origin.warn(f"its count line says {counts[0]} nodes; added without links: {some(alone)}")
    else:
        origin.warn(f"its count line says {counts[0]}, but it has {nodes} nodes and {rows} rows")


def _refuse_second_table(rows: Sequence[Row], links: int, origin: Origin) -> None:
    """Refuse rows beyond the counted links if a gap sets them apart.

    Without a gap they may be links added since.
    """
    if 1 < links < len(rows) and origin.options.format_of("topology") != "list":
        first, last, following = (int(rows[at][0]) for at in (0, links - 1, links))
        if last - first == links - 1 and following > last + 1:
            raise origin.error(
                f"its count line says {links} links, and another table seems to start here; "
                "give that a header, or --format list reads it as links too",
                following,
            )


def read_networkx_rows(block: Lines, title_line: int) -> Draft:
    """Read the rows that networkx's write_edgelist gives by default, such as `A B {'capacity': 10}`."""
    attributes = Attributes(Draft(FORMAT, ends_are_nodes=True), block.origin)
    for number, line in enumerate(block.text.splitlines(), block.offset + 1):
        if (
            not line.strip()
            or number == title_line
            or (is_comment(line) and ("{" not in line or line.split()[0] == "#"))
        ):
            continue
        with attributes.origin.at(number):
            names, brace, rest = line.partition("{")
            ends = names.strip(",;| \t").split(next((mark for mark in "\t;|," if mark in names), None))
            values = _literal(brace + rest) if brace else {}
            if len(ends) != 2 or not isinstance(values, dict):
                raise InputError(
                    f"expected two names and a dictionary of attributes, found {shorten(line)!r}"
                )
            attributes.add_edge((node_name(ends[0]), node_name(ends[1])), values, number, None)
    return attributes.draft


def _literal(text: str) -> Any:
    if len(text) > 10_000:
        return None
    # `repr` writes numpy's numbers and infinity in forms that are not Python literals.
    text = re.sub(r"(?<=: )np\.\w+\(([^()]*)\)", r"\1", text)
    try:
        return ast.literal_eval(re.sub(r"(?<=: )(inf|nan)(?=[,}])", r"'\1'", text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
