"""This is the reader of REPETITA's .graph and .demands files.

They give bandwidth in kbit/s and delay in microseconds, and refer to a node by its position.
"""

import re
import statistics
from dataclasses import dataclass, field

from controller_shared.errors import InputError
from controller_shared.network.rules import FIBRE_MS_PER_KM
from scenarios import limits
from scenarios.files.networks.attributes import Attributes, amount, position
from scenarios.files.networks.distances import great_circle_km
from scenarios.files.networks.draft import Draft, DraftNode
from scenarios.files.tables.splitting import is_comment, numbered_lines
from scenarios.files.text import Origin, counted, some
from scenarios.files.unused import Unused
from scenarios.quantities import shorten

_KILOBIT = 1e3
_TITLE = re.compile(r"(NODES|EDGES|DEMANDS)(?:\s+([0-9]{1,9}))?", re.IGNORECASE).fullmatch
_NEEDED = {"NODES": ("label",), "EDGES": ("src", "dest"), "DEMANDS": ("src", "dest", "bw")}
_MOST_ROWS = {"NODES": limits.NODES, "EDGES": 2 * limits.LINKS, "DEMANDS": limits.ROWS}
_ATTRIBUTES = {"label": "id", "weight": "cost", "delay": "delay_us"}
# The authors' own delays are a third of a fibre's. Milliseconds read as microseconds are far below even that.
_IMPLAUSIBLE_SHARE = 1 / 50


@dataclass
class _RepetitaSection:
    """One section of the file: its title, the number of rows that it announces, its columns and its rows so far."""

    title: str
    line: int
    promised: int | None
    columns: list[str] = field(default_factory=list)
    rows: int = 0


def read_repetita(text: str, origin: Origin) -> Draft:
    draft = Draft("REPETITA", unit=_KILOBIT)
    attributes = Attributes(draft, origin)
    sections: dict[str, _RepetitaSection] = {}
    section = None
    for number, line in numbered_lines(text):
        if is_comment(line) and not _is_node(line, section):
            continue
        with origin.at(number):
            if title := _TITLE(line.strip()):
                section = _RepetitaSection(title[1].upper(), number, int(title[2]) if title[2] else None)
                if sections.setdefault(section.title, section) is not section:
                    raise InputError(f"a second {section.title} section starts here")
            elif section is None:
                raise InputError(f"expected NODES or DEMANDS, found {shorten(line)!r}")
            elif not section.columns:
                _read_header(section, line, origin)
            else:
                _read_row(section, line, number, attributes, has_nodes="NODES" in sections)
    for section in sections.values():
        if section.promised not in (None, section.rows):
            message = f"{section.title} announces {section.promised:,} rows, but {section.rows:,} follow"
            raise origin.error(message, section.line)
    draft.numbered = "NODES" not in sections
    if "EDGES" in sections and "delay" in sections["EDGES"].columns and origin.options.delay is None:
        _warn_of_implausible_delays(draft, origin)
    return draft


def _is_node(line: str, section: _RepetitaSection | None) -> bool:
    """Return whether a line that starts like a comment is a node whose label starts with that mark."""
    label, *place = line.split()
    return bool(section and section.title == "NODES" and label[1:] and len(place) == 2 and position(*place))


def _read_header(section: _RepetitaSection, line: str, origin: Origin) -> None:
    section.columns = line.lower().split()
    if not set(_NEEDED[section.title]) <= set(section.columns):
        raise InputError(
            f"expected a header with {', '.join(_NEEDED[section.title])}, found {shorten(line)!r}"
        )
    known = {"NODES": {"x", "y"}, "DEMANDS": {"label"}}.get(section.title)
    if known and (others := set(section.columns) - known - set(_NEEDED[section.title])):
        origin.unused(Unused.COLUMN, f"{some(sorted(others))} of {section.title}")


def _read_row(
    section: _RepetitaSection, line: str, number: int, attributes: Attributes, has_nodes: bool
) -> None:
    draft, width = attributes.draft, len(section.columns)
    cells = line.strip().rsplit(None, width - 1) if section.title == "NODES" else line.split()
    if len(cells) != width:
        raise InputError(f"expected `{shorten(' '.join(section.columns))}`, found {shorten(line)!r}")
    row = dict(zip(section.columns, cells, strict=True))
    section.rows += 1
    if max(section.rows, section.promised or 0) > _MOST_ROWS[section.title]:
        raise InputError(f"{section.title} has more than the limit of {_MOST_ROWS[section.title]:,} rows")
    if section.title == "NODES":
        draft.add_node(DraftNode(str(section.rows - 1), row["label"], position(row.get("x"), row.get("y"))))
        return
    ends = _node_at(row.pop("src"), draft, has_nodes), _node_at(row.pop("dest"), draft, has_nodes)
    if section.title == "DEMANDS":
        draft.demands.append((*ends, amount(row["bw"], "demand")))
    else:
        attributes.add_edge(ends, {_ATTRIBUTES.get(name, name): row[name] for name in row}, number, True)


def _node_at(cell: str, draft: Draft, has_nodes: bool) -> str:
    if cell not in draft.nodes:
        if has_nodes or not re.fullmatch("0|[1-9][0-9]{0,8}", cell):
            among = f"the {counted(len(draft.nodes), 'node')}" if has_nodes else "the nodes"
            raise InputError(f"{shorten(cell)!r} is not a position among {among}, which count from 0")
        draft.add_node(DraftNode(cell))
    return cell


def _warn_of_implausible_delays(draft: Draft, origin: Origin) -> None:
    """Warn if most delays are far too short for their distances. Some files give milliseconds without saying so."""
    shares = []
    for edge in draft.edges:
        start, end = draft.nodes[edge.source].position, draft.nodes[edge.target].position
        placed = all(at and any(at) and abs(at[0]) <= 180 and abs(at[1]) <= 90 for at in (start, end))
        if start and end and placed and edge.delay_ms and (km := great_circle_km(start, end)):
            shares.append(edge.delay_ms / (km * FIBRE_MS_PER_KM))
    if shares and (usual := statistics.median(shares)) < _IMPLAUSIBLE_SHARE:
        origin.warn(
            f"delays are read as microseconds, and are then {1 / usual:.0f} times shorter than fibre allows over "
            "these distances; if they are milliseconds, head their column delay_ms, or give --delay"
        )
