"""This is the reader of GNPy's workbook. `Nodes` lists ROADMs and amplifier sites, and `Links` lists the spans."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.names import refuse_uncalculated, squeeze
from scenarios.files.networks.attributes import amount, position
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode
from scenarios.files.networks.gnpy import total_km
from scenarios.files.text import Origin, counted, quoted, some
from scenarios.files.unused import Unused
from scenarios.files.workbooks import Workbook
from scenarios.quantities import BIT_RATES

_DEFAULT_KM = 80.0
_HEADER_ROWS = 15  # GNPy looks no further down for a header
_NEEDED = {
    "nodes": ("city",),
    "links": ("nodea", "nodez", "distancekm"),
    "service": ("source", "destination", "pathbandwidth"),
}
# These are the other headings that GNPy has on the sheet `Links`.
_OPTICAL = ("fibertype", "lineicatt", "conin", "conout", "pmd", "cableid")


class _Span(NamedTuple):
    """A stretch of fibre between two sites, which is one row of the sheet `Links`."""

    ends: tuple[str, str]
    km: tuple[float, float]  # the length from each of the two ends
    place: str


def is_gnpy_workbook(book: Workbook) -> bool:
    return all(_header(book, sheet) for sheet in ("nodes", "links"))


def read_gnpy_workbook(book: Workbook, origin: Origin) -> Draft:
    if not is_gnpy_workbook(book):
        raise InputError(
            "a GNPy workbook has the sheets Nodes (City) and Links (Node A, Node Z, Distance (km))"
        )
    sites = _sites(book, origin)
    spans = list(_spans(book, sites, origin))
    at_site: dict[str, list[_Span]] = {city: [] for city in sites}
    for span in spans:
        for end in span.ends:
            at_site[end].append(span)
    draft = Draft("GNPy workbook")
    for city, site in sites.items():
        if site.get("type", "").upper() == "ROADM" or len(at_site[city]) != 2:
            draft.add_node(DraftNode(city, position=position(site.get("longitude"), site.get("latitude"))))
    untyped = [city for city in sites if sites[city].get("type", "").upper() not in ("ROADM", "ILA", "FUSED")]
    if passed := [city for city in untyped if city not in draft.nodes]:
        origin.warn(
            f"{counted(len(passed), 'site')} with two spans and no Type, read as amplifiers as GNPy does: "
            f"{some(passed)}; the Type ROADM makes one a node"
        )
    _join_spans(draft, spans, at_site, origin)
    _add_services(draft, book, origin)
    name, top, headings = _header(book, "links") or ("", 0, [])
    cells = zip(book.sheets[name][top - 1], headings, strict=False)
    for cell, key in cells:
        if key.startswith(_OPTICAL):
            origin.unused(Unused.DECORATION, f"the links' {quoted(cell)}")
        elif key and not key.startswith(_NEEDED["links"]):
            origin.unused(Unused.COLUMN, quoted(cell), "GNPy lacks it, and --format csv reads a plain table")
    read = {found[0] for sheet in _NEEDED if (found := _header(book, sheet))}
    for name in (name for name, rows in book.sheets.items() if name not in read and any(rows)):
        origin.unused(Unused.CELL, f"the sheet {quoted(name)}")
    return draft


def _header(book: Workbook, sheet: str) -> tuple[str, int, list[str]] | None:
    """Return the sheet's own name, the number of its header's row, and its headings, or None if it has no header."""
    for name, rows in book.sheets.items():
        for number, cells in enumerate(rows[:_HEADER_ROWS] if squeeze(name) == sheet else (), 1):
            headings = [squeeze(cell) for cell in cells[:100]]
            if set(_NEEDED[sheet]) <= set(headings):
                return name, number, headings
    return None


def _rows(book: Workbook, sheet: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row's place and its cells by heading.

    A repeated heading is for the way back, and gets `west` in front.
    """
    name, top, headings = _header(book, sheet) or ("", 0, [])
    keys = [f"west {heading}" if heading in headings[:at] else heading for at, heading in enumerate(headings)]
    for number, cells in enumerate(book.sheets.get(name, [])[top:], top + 1):
        if any(cell.strip() for cell in cells):
            row = dict.fromkeys(keys, "") | dict(zip(keys, map(str.strip, cells), strict=False))
            yield f"sheet {name!r}, row {number}", row


def _sites(book: Workbook, origin: Origin) -> dict[str, dict[str, str]]:
    sites: dict[str, dict[str, str]] = {}
    for place, row in _rows(book, "nodes"):
        with origin.at(place):
            refuse_uncalculated(row.get(key, "") for key in ("city", "type", "latitude", "longitude"))
        if not row["city"] or row["city"] in sites:
            raise origin.error(f"{row['city']!r} is listed twice" if row["city"] else "City is empty", place)
        if len(sites) >= limits.LINKS:
            raise origin.error(f"has more than the limit of {limits.LINKS:,} sites")
        sites[row["city"]] = row
    return sites


def _spans(book: Workbook, sites: Mapping[str, object], origin: Origin) -> Iterator[_Span]:
    for place, row in _rows(book, "links"):
        with origin.at(place):
            ends = row["nodea"], row["nodez"]
            refuse_uncalculated(ends)
            for end in ends:
                if end not in sites:
                    raise InputError(f"a span ends at an {unknown('city', end, sites)}")
            cells = (row.get(key, "") for key in ("distancekm", "west distancekm"))
            east, west = (
                None if origin.is_empty(km, "distance", place) else amount(km, "distance") for km in cells
            )
        if east is None:
            origin.warn(f"a span with no distance is {_DEFAULT_KM:g} km long, as in GNPy")
            east = _DEFAULT_KM
        yield _Span(ends, (east, east if west is None else west), place)


def _join_spans(draft: Draft, spans: list[_Span], at_site: Mapping[str, list[_Span]], origin: Origin) -> None:
    """Follow each line from a node to the next, and make it one link."""
    left = set(spans)
    for first in spans:
        start = next((end for end in first.ends if end in draft.nodes), None)
        if start is None or first not in left:
            continue
        site, span, out, back = start, first, [], []
        while True:
            left.remove(span)
            side = span.ends.index(site)
            out.append(span.km[side])
            back.append(span.km[1 - side])
            site = span.ends[1 - side]
            if site in draft.nodes:
                break
            span = next(other for other in at_site[site] if other != span)
        if total_km(out) != total_km(back):
            origin.warn("where the two directions differ in length, the longer is kept")
        draft.add_edge(DraftEdge(start, site, first.place, length_km=max(total_km(out), total_km(back))))
    if left:
        ring = next(span for span in spans if span in left)
        raise origin.error("this span is on a ring with no ROADM; give its nodes the Type ROADM", ring.place)


def _add_services(draft: Draft, book: Workbook, origin: Origin) -> None:
    left_out = []
    for place, row in _rows(book, "service"):
        with origin.at(place):
            bandwidth = amount(row["pathbandwidth"], "path bandwidth")
        if bandwidth and row["source"] in draft.nodes and row["destination"] in draft.nodes:
            draft.demands.append((row["source"], row["destination"], bandwidth))
        else:
            left_out.append(place)
    if left_out:
        origin.warn(f"left out services with no bandwidth, or with an end that is no ROADM: {some(left_out)}")
    if draft.demands:
        draft.unit = BIT_RATES["gbit/s"]
        origin.warn("services are read as demands, in Gbit/s; their transceivers and routing are ignored")
