"""A row per link: CSV, tabs or spaces, with or without a header, comments and count lines."""

import ast
import re
from typing import Any

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.csv_writer import unguard
from scenarios.files.guessing.adjacency_lists import refuse_adjacency_lists
from scenarios.files.guessing.headerless import assume_columns, below_counts, below_preamble, check_counts
from scenarios.files.guessing.unheaded_nodes import Parts, set_nodes_apart
from scenarios.files.names import node_name
from scenarios.files.networks.attributes import Attributes
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.node_table import read_bare_nodes
from scenarios.files.tables.layouts import LINKS
from scenarios.files.tables.splitting import SPACES, Block, Row, has_more_rows, is_comment
from scenarios.files.tables.table import InputTable, table_of
from scenarios.files.tables.titles import unit_in_title
from scenarios.files.text import counted, some
from scenarios.quantities import bit_rate_of, is_amount, shorten

_NETWORKX_ROW = re.compile(r"^[^#\n{]*[ \t,;|]\{(?:\}|'[^\n]*\})[ \t\r]*$", re.MULTILINE)


def read_edge_list(block: Block) -> Draft:
    origin, draft = block.origin, Draft("edge list", ends_are_nodes=True)
    if has_more_rows(block.text, 2 * limits.LINKS + limits.NODES):
        raise origin.error(f"has more than the limit of {limits.LINKS:,} links")
    if _NETWORKX_ROW.search(block.text[:2000]):
        _read_networkx_rows(block, Attributes(draft, origin))
        return draft
    table = table_of(block, LINKS)
    if origin.options.format_of("topology") not in ("list", "nodes-links") and not table.told:
        _refuse_other_tables(block, table)
    parts = _parts(table)
    if "capacity" in table.columns and "capacity" not in table.units:
        stated = unit_in_title(table.above(), "capacity", origin)
        draft.unit = bit_rate_of(stated, origin.options.unit)
    table.read = lambda: iter(parts.links)
    _read_links(table, draft)
    if parts.nodes:
        read_bare_nodes(parts.nodes, draft, origin)
    check_counts(parts.counts, parts.links, draft, origin)
    return draft


def _refuse_other_tables(block: Block, table: InputTable) -> None:
    if table.assumed:
        refuse_adjacency_lists(block)
    elif block.kinds in ({"requests"}, {"faults"}):
        raise InputError(
            f"by its header it lists {min(block.kinds)}, not links; --format list reads it as links"
        )


def _parts(table: InputTable) -> Parts:
    """Settle the columns, and which rows are links."""
    rows = _without_comments(table)
    if table.assumed:
        parts = set_nodes_apart(*below_preamble(rows, table), table.origin)
        assume_columns(table, parts.links)
        return parts
    if not any(table.header or ()):
        return Parts([], *below_counts(rows, table))
    spare = len(table.header or ()) > 2 and 2 not in table.columns.values() and "weight" not in table.columns
    if table.origin.options.third_column and spare:
        table.columns["weight"] = 2
    table.warn_of_unused()
    return Parts([], rows, [])


def _read_links(table: InputTable, draft: Draft) -> None:
    attributes = Attributes(draft, table.origin, table.number, table.headings())
    at_source, at_target = table.columns["source"], table.columns["target"]
    for place, cells in table.rows(lambda *_: True):
        try:
            values = {meaning: unguard(cells[at]) for meaning, at in table.columns.items()}
            attributes.add_edge(
                (node_name(cells[at_source]), node_name(cells[at_target])), values, place, None
            )
        except InputError as error:
            raise table.origin.error(
                f"{error}{table.assumption() * ('number' in str(error))}", place
            ) from None


def _without_comments(table: InputTable) -> list[Row]:
    """`#1,B,10` is a link from node `#1`, unless there is a node `1`: then the link is commented out."""
    rows = list(table.read())
    ends = table.columns["source"], table.columns["target"]
    plain = [cells for _, cells in rows if not is_comment(cells[0])]
    known = {cells[at].strip() for cells in plain for at in ends if at < len(cells)}
    widths = {len(cells) for cells in plain} | {len(table.header or ())}
    numbers = [at for name, at in table.columns.items() if name in LINKS.numeric]
    kept, named, skipped = [], [], []
    for place, cells in rows:
        first = cells[0].strip()
        if is_comment(first) and first not in known:
            fits = len(cells) in widths and len(cells) > max(ends)
            if not fits or not all(is_amount(cells[at]) for at in numbers if at < len(cells)):
                continue
            bare = first.lstrip("#%/")
            joins = any(cells[at].strip() in known for at in ends)
            if bare in known or bare[:1].isspace() or (not bare and table.separator == SPACES):
                skipped += [place] * joins
                continue
            if not joins and not table.header:
                continue
            named += [first] * (0 in ends)
        if table.separator == SPACES:
            remark = next((at for at, cell in enumerate(cells) if at > max(ends) and cell[:1] == "#"), None)
            cells = cells[:remark]
        kept.append((place, cells))
    if named:
        table.origin.warn(
            f"read {some(dict.fromkeys(named))} as a name; a comment has a space after its mark"
        )
    if skipped:
        table.origin.warn(f"skipped {counted(len(skipped), 'commented-out link')}, on line {some(skipped)}")
    return kept


def _read_networkx_rows(block: Block, attributes: Attributes) -> None:
    """What networkx's write_edgelist gives by default: `A B {'capacity': 10}`."""
    for number, line in enumerate(block.text.splitlines(), block.offset + 1):
        if (
            not line.strip()
            or number == block.title_line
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
    attributes.warn_of_unused()


def _literal(text: str) -> Any:
    if len(text) > 10_000:
        return None
    # What `repr` makes of numpy's numbers, and of infinity, is no literal.
    text = re.sub(r"(?<=: )np\.\w+\(([^()]*)\)", r"\1", text)
    try:
        return ast.literal_eval(re.sub(r"(?<=: )(inf|nan)(?=[,}])", r"'\1'", text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
