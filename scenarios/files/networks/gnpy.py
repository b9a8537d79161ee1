"""This is the reader of GNPy's network JSON. A ROADM is a node, and the line from one ROADM to the next is an
arc.
"""

import math
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from controller_shared.errors import InputError, unknown
from scenarios.files.networks.attributes import amount, position, report_decoration, text_of
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode
from scenarios.files.text import Origin, counted, some
from scenarios.quantities import LENGTHS, convert

_YANG_PREFIX = "gnpy-network-topology:"
_YANG_ROOT = f"{_YANG_PREFIX}topology"
_TERMINALS = ("Roadm", "Transceiver")
_FIBRES = ("Fiber", "RamanFiber")
_READ_OF_ELEMENT = ("uid", "type", "metadata", "params", "length", "length_units")
_TYPES = (*_TERMINALS, *_FIBRES, "Edfa", "Multiband_amplifier", "Fused")


def is_gnpy(data: Mapping[str, Any]) -> bool:
    elements = data.get("elements")
    if not isinstance(elements, list):
        return _YANG_ROOT in data
    return "connections" in data or any(isinstance(each, Mapping) and "uid" in each for each in elements)


def read_gnpy(data: Mapping[str, Any], origin: Origin) -> Draft:
    data = _inside(data, _YANG_ROOT) or data
    elements = _elements(data, origin)
    onward = _connections(data, elements, origin)
    terminals = {uid for uid, element in elements.items() if element["type"] in _TERMINALS}
    lengths = {uid: _km(element, origin) for uid, element in elements.items() if element["type"] in _FIBRES}
    draft = Draft("GNPy", text_of(data.get("network_name")) or None)
    used = set(terminals)
    for start in (uid for uid in elements if uid in terminals):
        for *line, end in _lines_from(start, onward, terminals):
            if end not in terminals:
                continue
            used.update(line)
            spans = [lengths[uid] for uid in line if uid in lengths]
            if spans or elements[start]["type"] == elements[end]["type"] == "Roadm":
                edge = DraftEdge(start, end, f"element {(line or [start])[0]!r}", directed=True)
                edge.length_km = total_km(spans)
                draft.add_edge(edge)
    # A transceiver is a node only where a fibre ends at it.
    ends = {end for edge in draft.edges for end in (edge.source, edge.target)}
    _add_nodes(draft, {uid: each for uid, each in elements.items() if each["type"] == "Roadm" or uid in ends})
    if loose := [uid for uid in elements if uid not in used]:
        origin.warn(f"left out {counted(len(loose), 'element')} on no line between two ROADMs: {some(loose)}")
    return draft


def total_km(spans: Sequence[float]) -> float:
    total = round(sum(spans), 9)
    if total == math.inf:
        raise InputError("the spans of a link are too long to add up")
    return float(total)


def _inside(data: Mapping[str, Any], *keys: str) -> Mapping[str, Any]:
    for key in keys:
        data = data[key] if isinstance(data.get(key), Mapping) else {}
    return data


def _entries(data: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    entries = data.get(key)
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f"a GNPy network has a list of objects under `{key}`")
    return entries


def _elements(data: Mapping[str, Any], origin: Origin) -> dict[str, Mapping[str, Any]]:
    elements: dict[str, Mapping[str, Any]] = {}
    for number, element in enumerate(_entries(data, "elements"), 1):
        with origin.at(f"element {number}"):
            uid = text_of(element.get("uid"))
            if not uid or uid in elements:
                raise InputError(f"two elements have the uid {uid!r}" if uid else "it has no uid")
            kind = text_of(element.get("type")).removeprefix(_YANG_PREFIX)
            if kind not in _TYPES:
                raise InputError(unknown("type", kind, _TYPES))
            optical = (*element, *_inside(element, "params"))
            report_decoration(origin, "elements'", (key for key in optical if key not in _READ_OF_ELEMENT))
            elements[uid] = {**element, "type": kind}
    return elements


def _connections(
    data: Mapping[str, Any], elements: Mapping[str, Any], origin: Origin
) -> dict[str, list[str]]:
    """Return, for each element, the elements that it feeds."""
    pairs: dict[tuple[str, str], None] = {}
    for number, connection in enumerate(_entries(data, "connections"), 1):
        with origin.at(f"connection {number}"):
            pair = text_of(connection.get("from_node")), text_of(connection.get("to_node"))
            for uid in pair:
                if uid not in elements:
                    raise InputError(unknown("element", uid, elements))
            pairs[pair] = None
    for side, verb in enumerate(("feeds", "is fed by")):
        for uid, count in Counter(pair[side] for pair in pairs).items():
            if count > 1 and elements[uid]["type"] not in _TERMINALS:
                raise InputError(f"{uid!r} {verb} {count} elements, but a line branches only at a ROADM")
    onward: dict[str, list[str]] = {uid: [] for uid in elements}
    for source, target in pairs:
        onward[source].append(target)
    return onward


def _lines_from(
    start: str, onward: Mapping[str, list[str]], terminals: Container[str]
) -> Iterator[list[str]]:
    """Yield each run of elements from `start` to the next terminal or to a dead end.

    A run cannot loop, because only a terminal may be fed by two elements.
    """
    for first in onward[start]:
        line = [first]
        while line[-1] not in terminals and onward[line[-1]]:
            line += onward[line[-1]]
        yield line


def _km(fibre: Mapping[str, Any], origin: Origin) -> float:
    params = _inside(fibre, "params")
    with origin.at(f"element {fibre['uid']!r}"):
        length, unit = amount(params.get("length"), "length"), params.get("length_units")
        if length is None or unit not in ("km", "m"):
            raise InputError("a fibre needs a `length`, and `length_units` of km or m")
        return convert(length, LENGTHS[unit])


def _add_nodes(draft: Draft, sites: Mapping[str, Mapping[str, Any]]) -> None:
    """Add the sites as nodes. They are named by their cities, as in GNPy's workbook, if no two share a city."""
    places = {uid: _inside(site, "metadata", "location") for uid, site in sites.items()}
    cities = {uid: text_of(place.get("city")).strip() for uid, place in places.items()}
    distinct = len(set(cities.values()) - {""}) == len(cities)
    for uid, place in places.items():
        point = position(place.get("longitude"), place.get("latitude"))
        draft.add_node(DraftNode(uid, cities[uid] if distinct else None, point))
