"""This module guesses the columns of a list of links, and which of its rows are comments, counts or nodes."""

import re

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.guessing.adjacency_lists import refuse_adjacency_lists
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.headerless import assume_columns, below_counts, below_preamble
from scenarios.files.guessing.tables import guess_table, unit_above, with_marks
from scenarios.files.guessing.unheaded_nodes import SortedRows, set_nodes_apart
from scenarios.files.networks.edge_list import LinkListOptions
from scenarios.files.tables.layouts import LINKS
from scenarios.files.tables.splitting import SPACES, Row, has_more_rows, is_comment
from scenarios.files.tables.table import TableOptions
from scenarios.files.text import Origin, some
from scenarios.files.unused import Unused
from scenarios.quantities import bit_rate_of, is_amount

_NETWORKX_ROW = re.compile(r"^[^#\n{]*[ \t,;|]\{(?:\}|'[^\n]*\})[ \t\r]*$", re.MULTILINE)


def is_networkx_list(block: Block) -> bool:
    return bool(_NETWORKX_ROW.search(block.text[:2000]))


def check_length(block: Block) -> None:
    if has_more_rows(block.text, 2 * limits.LINKS + limits.NODES):
        raise block.origin.error(f"has more than the limit of {limits.LINKS:,} links")


def guess_link_list(block: Block) -> LinkListOptions:
    origin, options = block.origin, guess_table(block, LINKS)
    columns, separator = options.columns, options.separator or block.separator
    if origin.options.format_of("topology") not in ("list", "nodes-links") and not columns.told:
        _refuse_other_tables(block, columns.assumed)
    rows = _without_comments(list(block.rows(separator, options.after_line)), options, origin)
    if columns.assumed:
        parts = set_nodes_apart(*below_preamble(rows, separator, origin), origin)
        columns = assume_columns(parts.links, separator, origin)
    elif not any(columns.header or ()):
        parts = SortedRows([], *below_counts(rows, 1 + max(columns.places.values())))
    else:
        parts = SortedRows([], rows, [])
        spare = len(columns.header or ()) > 2 and 2 not in columns.places.values()
        if origin.options.third_column and spare and "weight" not in columns.places:
            columns = columns._replace(places={**columns.places, "weight": 2}).with_unit("weight", None)
    stated = None
    if "capacity" in columns.places and "capacity" not in columns.units:
        stated = unit_above(block, options, "capacity")
    options = with_marks(block, options._replace(columns=columns), LINKS, parts.links)
    return LinkListOptions(
        options, parts.links, parts.nodes, parts.counts, bit_rate_of(stated, origin.options.unit)
    )


def _refuse_other_tables(block: Block, assumed: bool) -> None:
    if assumed:
        refuse_adjacency_lists(block)
    elif block.kinds in ({"requests"}, {"faults"}):
        raise InputError(
            f"by its header it lists {min(block.kinds)}, not links; --format list reads it as links"
        )


def _without_comments(rows: list[Row], options: TableOptions, origin: Origin) -> list[Row]:
    """Return the rows that are not comments.

    `#1,B,10` is a link from the node `#1`, unless there is a node `1`, in which case it is a link that was
    commented out.
    """
    columns, header = options.columns.places, options.columns.header
    ends = columns["source"], columns["target"]
    plain = [cells for _, cells in rows if not is_comment(cells[0])]
    known = {cells[at].strip() for cells in plain for at in ends if at < len(cells)}
    widths = {len(cells) for cells in plain} | {len(header or ())}
    numbers = [at for name, at in columns.items() if name in LINKS.numeric]
    kept, named, skipped = [], [], []
    for place, cells in rows:
        first = cells[0].strip()
        if is_comment(first) and first not in known:
            fits = len(cells) in widths and len(cells) > max(ends)
            if not fits or not all(is_amount(cells[at]) for at in numbers if at < len(cells)):
                continue
            bare = first.lstrip("#%/")
            joins = any(cells[at].strip() in known for at in ends)
            if bare in known or bare[:1].isspace() or (not bare and options.separator == SPACES):
                skipped += [place] * joins
                continue
            if not joins and not header:
                continue
            named += [first] * (0 in ends)
        if options.separator == SPACES:
            remark = next((at for at, cell in enumerate(cells) if at > max(ends) and cell[:1] == "#"), None)
            cells = cells[:remark]
        kept.append((place, cells))
    if named:
        origin.warn(f"read {some(dict.fromkeys(named))} as a name; a comment has a space after its mark")
    for place in skipped:
        origin.unused(Unused.COMMENTED_ROW, place)
    return kept
