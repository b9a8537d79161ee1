"""This is the reader of pyNTM's model file, which has tables of interfaces, nodes and demands.

The two interfaces of a circuit make one link.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.networks.attributes import Attributes, amount, report_decoration
from scenarios.files.networks.draft import Draft
from scenarios.files.tables.splitting import SPACES, is_comment, numbered_lines, split_line
from scenarios.files.text import Origin, counted, some
from scenarios.files.unused import Unused
from scenarios.quantities import is_number, shorten

Lines = list[tuple[int, str]]

_TITLE = re.compile(r'\s*"?([A-Z_]{1,40}_TABLE)"?[\s,;|"]*', re.IGNORECASE).fullmatch
_FIRST_WORD = re.compile(r"\W*(\w*)").findall
_EMPTY = re.compile(r'[\s,;|"]*').fullmatch
_OPEN_QUOTE = re.compile(r'(?:^|[\s,;|])"').search
_FIGURES = ("cost", "capacity", "traffic", "lon", "lat")
# Each table is listed with the columns that a row must fill, and the most rows that it may have.
_TABLES = {
    "NODES_TABLE": (("name",), limits.NODES),
    "INTERFACES_TABLE": (("node_object_name", "remote_node_object_name"), 2 * limits.LINKS),
    "DEMANDS_TABLE": (("source", "dest", "traffic"), limits.ROWS),
}


def read_pyntm(text: str, origin: Origin) -> Draft:
    draft = Draft("pyNTM", ends_are_nodes=True)
    attributes = Attributes(draft, origin)
    tables = _split(numbered_lines(text), origin)
    for number, row in _rows("NODES_TABLE", tables, origin):
        with origin.at(number):
            attributes.add_node(row["name"], row, number)
    for number, row in _rows("INTERFACES_TABLE", tables, origin):
        with origin.at(number):
            ends = row.pop("node_object_name"), row.pop("remote_node_object_name")
            row.pop("name", None)  # this is the name of one end's interface, and not of the link
            circuit = row.pop("circuit_id", None) or row.pop("address", None)
            attributes.add_edge(ends, {**row, "id": circuit}, number, True)
            draft.edges[-1].circuit = circuit
    for number, row in _rows("DEMANDS_TABLE", tables, origin):
        with origin.at(number):
            for end in (row["source"], row["dest"]):
                if end not in draft.nodes:
                    raise InputError(f"a demand ends at an {unknown('node', end, draft.nodes)}")
            report_decoration(origin, "demands'", sorted(row.keys() - {"source", "dest", "traffic"}))
            draft.demands.append((row["source"], row["dest"], amount(row["traffic"], "traffic")))
    for title, lines in tables.items():
        if title not in _TABLES and lines[1:]:
            origin.unused(Unused.CELL, f"{title}, which has {counted(len(lines) - 1, 'row')}")
    return draft


def _split(lines: Iterable[tuple[int, str]], origin: Origin) -> dict[str, Lines]:
    """Return the lines below each table's title."""
    tables: dict[str, Lines] = {}
    title, above = "", []
    for number, line in lines:
        if found := _TITLE(line):
            title = found[1].upper()
            if title in tables:
                raise origin.error(f"a second {title} starts here", number)
            tables[title] = []
        elif is_comment(line) or _EMPTY(line):
            continue
        elif not title:
            above.append(number)
        elif (first := _FIRST_WORD(line[:100])[0].upper()) in _TABLES:
            raise origin.error(f"the title {first} must stand alone on its line", number)
        else:
            tables[title].append((number, line))
            if title in _TABLES and len(tables[title]) > _TABLES[title][1] + 1:
                raise origin.error(f"{title} has more than the limit of {_TABLES[title][1]:,} rows")
    if "INTERFACES_TABLE" not in tables:
        raise origin.error("has no INTERFACES_TABLE, so it is not a pyNTM model")
    if above:
        origin.unused(Unused.CELL, f"line {some(above)}, above the first table")
    return tables


def _rows(title: str, tables: dict[str, Lines], origin: Origin) -> Iterator[tuple[int, dict[str, str]]]:
    if not tables.get(title):
        return
    (number, header), *lines = tables[title]
    separator = next((mark for mark in ",;|" if mark in header), SPACES)
    # A heading may show its default, as in `rsvp_enabled(default=True)`.
    columns = [cell.lower().partition("(default")[0] for cell in _cells(header, separator)]
    needed = _TABLES[title][0]
    if not set(needed) <= set(columns) or len(columns) > 100:
        raise origin.error(f"expected a header with {', '.join(needed)}, found {shorten(header)!r}", number)
    beyond = []
    for number, line in lines:
        if line.count('"') % 2 and _OPEN_QUOTE(line):
            raise origin.error("a double quote is not closed on its line", number)
        with origin.at(number):
            cells = _by_spaces_or_tabs(line, columns) if separator == SPACES else _cells(line, separator)
        row = dict(zip_longest(columns, cells[: len(columns)], fillvalue=""))
        if missing := [name for name in needed if not row[name]]:
            raise origin.error(f"this row of {title} has no {missing[0]}", number)
        beyond += [number] * (len(cells) > len(columns))
        yield number, row
    if beyond:
        origin.unused(Unused.CELL, f"the cells that have no heading, on line {some(beyond)}")


def _by_spaces_or_tabs(line: str, columns: list[str]) -> list[str]:
    """Split a row. pyNTM splits at any white space, but splitting at tabs keeps a name with a space whole."""

    def has_its_figures(cells: list[str]) -> bool:
        return all(is_number(cell) for name, cell in zip(columns, cells, strict=False) if name in _FIGURES)

    by_spaces, by_tabs = _cells(line, SPACES), _cells(line, "\t")
    if len(by_tabs) == len(columns) and all(by_tabs[:2]):
        return by_tabs
    if 2 < len(by_tabs) < len(columns) and has_its_figures(by_tabs) and not has_its_figures(by_spaces):
        return by_tabs
    if len(by_spaces) > len(columns):
        raise InputError(
            f"has {len(by_spaces)} cells under {len(columns)} headings; quote a name that has a space"
        )
    return by_spaces


def _cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in split_line(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells
