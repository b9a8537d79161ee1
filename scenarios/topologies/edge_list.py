"""A row per link: CSV, tabs or spaces, with or without a header, comments and count lines."""

import ast
import re
from typing import Any

from controller_shared.errors import InputError
from scenarios.files import limits
from scenarios.files.columns import Layout
from scenarios.files.csv_writer import unguard
from scenarios.files.names import visible_form
from scenarios.files.quantities import bit_rate_of, shorten
from scenarios.files.splitting import SPACES, SPREADSHEET_ERROR, Row, has_more_rows, is_comment
from scenarios.files.tables import Table, read_table
from scenarios.files.text import Origin, counted, some
from scenarios.files.titles import unit_in_title
from scenarios.topologies.adjacency import refuse_adjacency_forms
from scenarios.topologies.attributes import EDGE_WORDS, Attributes
from scenarios.topologies.draft import Draft
from scenarios.topologies.headerless import assume_columns, below_preamble, check_counts, is_amount
from scenarios.traffic.requests import lists_requests

LINKS = Layout(
    EDGE_WORDS,
    required=("source", "target"),
    numeric=("capacity", "reverse_capacity", "length", "length_km", "delay", "delay_ms", "weight"),
    order=("source", "target", "capacity", "length_km", "srlg", "delay_ms", "id"),
)
_NETWORKX_ROW = re.compile(r"^[^#\n{]*[ \t,;|]\{(?:\}|'[^\n]*\})[ \t\r]*$", re.MULTILINE)


def read_edge_list(text: str, origin: Origin) -> Draft:
    if has_more_rows(text, 2 * limits.LINKS):
        raise origin.error(f"has more than the limit of {limits.LINKS:,} links")
    draft = Draft("edge list", ends_are_nodes=True)
    if _NETWORKX_ROW.search(text[:2000]):
        _read_networkx_rows(text, Attributes(draft, origin))
        return draft
    table = read_table(text, origin, LINKS)
    refuse_adjacency_forms(text)
    rows = _without_comments(table)
    counts: list[int] = []
    if table.header:
        if lists_requests(table.header):
            raise InputError("has a time and a bandwidth on each row, so it lists requests, not links")
        names = {index: table.header[index] for index in table.columns.values()}
        if (
            origin.options.third_column
            and table.header[2:]
            and 2 not in names
            and "weight" not in table.columns
        ):
            names[2], table.columns["weight"] = "weight", 2
        table.warn_of_unused()
    else:
        rows, counts = below_preamble(rows, table)
        names = dict(enumerate(assume_columns(table, rows)))
    if "capacity" in table.columns and "capacity" not in table.units:
        stated = unit_in_title(table.above(), "capacity", origin)
        draft.unit = bit_rate_of(stated, origin.options.unit)
    table.read = lambda: iter(rows)
    attributes = Attributes(draft, origin, table.number)
    at_source, at_target = table.columns["source"], table.columns["target"]
    for place, cells in table.rows(lambda *_: True):
        try:
            values = {name: unguard(cells[index]) for index, name in names.items()}
            attributes.add_edge((_name(cells[at_source]), _name(cells[at_target])), values, place, None)
        except InputError as error:
            hint = (
                ""
                if table.header or "number" not in str(error)
                else f". No header was found, so the columns are {', '.join(names.values())}"
            )
            raise origin.error(f"{error}{hint}", place) from None
    check_counts(counts, draft, origin)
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


def _read_networkx_rows(text: str, attributes: Attributes) -> None:
    """What networkx's write_edgelist gives by default: `A B {'capacity': 10}`."""
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip() or (is_comment(line) and ("{" not in line or line.split()[0] == "#")):
            continue
        with attributes.origin.at(number):
            names, brace, rest = line.partition("{")
            ends = names.strip(",;| \t").split(next((mark for mark in "\t;|," if mark in names), None))
            values = _literal(brace + rest) if brace else {}
            if len(ends) != 2 or not isinstance(values, dict):
                raise InputError(
                    f"expected two names and a dictionary of attributes, found {shorten(line)!r}"
                )
            attributes.add_edge((_name(ends[0]), _name(ends[1])), values, number, None)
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
