"""This is the reader of node-link data: networkx's JSON, topohub, dpim's topology.json, and a scenario's own
links.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from controller_shared.errors import InputError, unknown
from controller_shared.network.multigraph import FailureTimes
from scenarios.files.names import squeeze
from scenarios.files.networks.attributes import (
    Attributes,
    amount,
    position,
    report_decoration,
    report_parts,
    text_of,
    truth,
)
from scenarios.files.networks.capacities import stated_unit
from scenarios.files.networks.draft import Draft
from scenarios.files.tables.columns import Vocabulary
from scenarios.files.tables.layouts import DEMANDS, EDGE_WORDS, REQUESTS
from scenarios.files.tables.splitting import SPACES, split_line
from scenarios.files.text import Origin, quoted, some
from scenarios.files.traffic.matrices import flattened
from scenarios.files.unused import Unused
from scenarios.files.yaml_reader import YamlMapping, places_of

_LIST_ORDER = ("source", "target", "capacity", "length_km", "srlg")
_TYPED_KEYS = ("format", "name", "description", "directed", "multigraph", "graph", "nodes", "links", "edges")
_KNOWN_KEYS = (*_TYPED_KEYS, "coordinates", "demands", "capacity_unit", "group_times")


def read_node_link(data: Any, origin: Origin, kind: str) -> Draft:
    if isinstance(data, list):
        data = {"links": data}
    if not isinstance(data, Mapping):
        raise InputError("a network is a mapping with `links`, and perhaps `nodes`")
    if isinstance(data, YamlMapping):
        for key in data:
            if key not in _KNOWN_KEYS:
                raise origin.error(unknown("key", key, _TYPED_KEYS), data.lines[key])
    data = {str(key).strip().casefold(): value for key, value in data.items()}
    graph = data["graph"] if isinstance(data.get("graph"), Mapping) else {}
    name = data.get("name") or graph.get("name")
    draft = Draft(kind, name if isinstance(name, str) else None)
    draft.verbatim = data.get("format") == 1 and "coordinates" in data
    draft.unit = stated_unit(data.get("capacity_unit"), origin)
    attributes = Attributes(draft, origin)
    report_decoration(origin, "graph's", (key for key in graph if key not in ("name", "demands")))
    links = _links(data)
    is_table = kind != "inline" and "nodes" not in data and isinstance(links[0], Mapping)
    if is_table and _is_request(links[0]):
        raise InputError("has a time and a bandwidth in each entry, so it lists requests; save those as CSV")
    _add_nodes(data.get("nodes") or [], attributes)
    draft.ends_are_nodes = not draft.nodes
    draft.simple = truth(data.get("multigraph")) is False
    directed = truth(data.get("directed", False if draft.verbatim else None))
    for place, link in zip(places_of(links, "link"), links, strict=True):
        with origin.at(place):
            values = _link_values(link)
            for key in values if isinstance(link, YamlMapping) and kind == "inline" else ():
                if not EDGE_WORDS.heading(key):
                    raise InputError(
                        unknown(
                            "key",
                            key,
                            (*_LIST_ORDER, "reverse_capacity", "delay_ms", "id", "cost", "mtbf_h", "mttr_h"),
                        )
                    )
            attributes.add_edge(_ends(values), values, place, directed)
    report_parts(origin, (key for key, value in data.items() if value and key not in _KNOWN_KEYS))
    if all(isinstance(link, dict) and isinstance(link.get("source"), int) for link in links):
        _resolve_positions(draft, origin, old_style="edges" not in data)
    coordinates = data.get("coordinates")
    for key, point in coordinates.items() if isinstance(coordinates, Mapping) else ():
        if key not in draft.nodes or not isinstance(point, list | tuple) or len(point) != 2:
            raise InputError(f"coordinates: {key!r} must be a node, with a list of two numbers")
        draft.nodes[key].position = position(*point)
    add_group_times(draft, data.get("group_times"))
    add_demands(draft, data.get("demands") or graph.get("demands"), origin)
    return draft


def read_networkx(graph: Any, origin: Origin) -> Draft:
    draft = Draft("networkx graph", str(graph.graph.get("name") or "network"))
    attributes = Attributes(draft, origin)
    for node, values in graph.nodes(data=True):
        attributes.add_node(node, values)
    for source, target, values in graph.edges(data=True):
        place = f"edge {source!r} - {target!r}"
        with origin.at(place):
            attributes.add_edge((source, target), values, place, graph.is_directed())
    add_demands(draft, graph.graph.get("demands"), origin)
    return draft


def _links(data: Mapping[str, Any]) -> Sequence[Any]:
    filled = [key for key in ("links", "edges") if data.get(key)]
    if len(filled) == 2 and data["links"] != data["edges"]:
        raise InputError("has both `links` and `edges`, and they differ; remove one")
    if not filled:
        raise InputError(f"lists no links under `links` or `edges`; its keys are {some(data, 8) or 'none'}")
    links = data[filled[0]]
    if not isinstance(links, list | tuple):
        raise InputError(f"`{filled[0]}` must be a list")
    return links


def _is_request(entry: Mapping[Any, Any]) -> bool:
    """Return whether an entry has a time and a bandwidth. A link may have a date too, beside its capacity."""
    keys = {key: value for key, value in entry.items() if not squeeze(str(key)).startswith("cap")}
    meanings = _by_meaning(keys, REQUESTS.vocabulary).keys()
    return meanings >= set(REQUESTS.required) and bool(meanings & {"time", "duration"})


def _add_nodes(nodes: Any, attributes: Attributes) -> None:
    if isinstance(nodes, Mapping):
        nodes = [
            {**(node if isinstance(node, Mapping) else {"pos": node}), "id": key}
            for key, node in nodes.items()
        ]
    if not isinstance(nodes, list | tuple):
        raise InputError("`nodes` must be a list")
    for number, (place, node) in enumerate(zip(places_of(nodes, "node"), nodes, strict=True)):
        with attributes.origin.at(place):
            if not isinstance(node, Mapping):
                attributes.add_node(node, {})
                continue
            values = {str(key).strip().casefold(): value for key, value in node.items()}
            attributes.add_node(values.get("id", values.get("name", values.get("label", number))), values)


def _link_values(link: Any) -> Mapping[Any, Any]:
    if isinstance(link, str):
        if re.search(r"\d,\d", link) and (", " in link or (link.count(",") == 1 and link.split()[2:])):
            raise InputError(
                "a comma separates cells; write a number without grouping and with a decimal point"
            )
        link = split_line(link, "," if "," in link else SPACES)
    if isinstance(link, list | tuple) and len(link) == 3 and isinstance(link[2], Mapping):
        return {**link[2], "source": link[0], "target": link[1]}
    if isinstance(link, list | tuple) and 2 <= len(link) <= len(_LIST_ORDER):
        return dict(zip(_LIST_ORDER, link, strict=False))
    if not isinstance(link, Mapping):
        raise InputError(f"a link is a mapping, or a list of {', '.join(_LIST_ORDER)}")
    return link


def _ends(values: Mapping[Any, Any]) -> tuple[Any, Any]:
    if "source" in values and "target" in values:
        return values["source"], values["target"]
    ends = _by_meaning(values, EDGE_WORDS)
    return ends.get("source"), ends.get("target")


def _by_meaning(values: Mapping[Any, Any], words: Vocabulary) -> dict[str, Any]:
    found = zip(words.headings(list(map(str, values))), values.values(), strict=True)
    headings = [(heading, value) for heading, value in found if heading]
    return {heading.meaning: value for heading, value in sorted(headings, key=lambda pair: -pair[0].rank)}


def _resolve_positions(draft: Draft, origin: Origin, old_style: bool) -> None:
    """Turn the links' ends into ids if they are positions in the list of nodes, as D3 and networkx 1 write them."""
    keys = list(draft.nodes)
    ends = {end for edge in draft.edges for end in (edge.source, edge.target)}
    by_position = {str(number): key for number, key in enumerate(keys)}
    if not ends <= by_position.keys():
        return
    if ends <= draft.nodes.keys():
        if old_style and any(by_position[end] != end for end in ends) and not _is_in_order_of_ids(draft):
            origin.warn(
                "the links' ends are read as node ids, but may be positions in the list of nodes, as D3 and "
                "networkx 1 write them; if so save the graph as GraphML, and if not rename `links` to `edges`"
            )
        return
    origin.warn(
        "the links' ends are not node ids, so they are read as positions in the list of nodes, from 0"
    )
    for edge in draft.edges:
        edge.source, edge.target = by_position[edge.source], by_position[edge.target]


def _is_in_order_of_ids(draft: Draft) -> bool:
    """Return whether the links' order shows that their ends are ids. networkx lists links node by node."""
    places = {key: number for number, key in enumerate(draft.nodes)}
    as_ids = [places[edge.source] for edge in draft.edges]
    as_positions = [int(edge.source) for edge in draft.edges]
    return as_ids == sorted(as_ids) and as_positions != sorted(as_positions)


def add_group_times(draft: Draft, groups: Any) -> None:
    """Add the failure times of risk groups, given as `{group: {mtbf_h: hours, mttr_h: hours}}`."""
    for group, times in (groups if isinstance(groups, Mapping) else {"": groups} if groups else {}).items():
        if not isinstance(times, Mapping) or times.keys() - set(FailureTimes._fields):
            raise InputError("group_times must map each risk group to its mtbf_h and mttr_h")
        read = FailureTimes(*(amount(times.get(key), f"group_times: {key}") for key in FailureTimes._fields))
        if read.mtbf_h == 0:
            raise InputError("group_times: mtbf_h must be above 0")
        draft.group_times[str(group)] = read


def add_demands(draft: Draft, demands: Any, origin: Origin) -> None:
    """Add demands that are given as a list, as `{source: {target: value}}`, or as `{(source, target): value}`."""
    if isinstance(demands, Mapping):
        rows = {source: row for source, row in demands.items() if row is not None}
        demands = [entry if None not in entry[1:2] else () for _, entry in flattened(rows)]
    entries = (
        [_demand(each, origin) for each in (demands if isinstance(demands, list | tuple) else [demands])]
        if demands
        else []
    )
    if any(len(entry) != 3 for entry in entries):
        shape = "a list of source, target and value, or a mapping from source to target to value"
        if draft.format == "inline":
            raise InputError(f"demands must be {shape}")
        origin.warn(f"ignored its demands, which are not {shape}")
        return
    for source, target, value in entries:
        draft.demands.append((text_of(source), text_of(target), amount(value, "demand")))


def _states_unit(key: str) -> bool:
    heading = DEMANDS.vocabulary.heading(key)
    return bool(heading and heading.unit)


def _demand(entry: Any, origin: Origin) -> Sequence[Any]:
    if isinstance(entry, Mapping):
        # A key such as `gbps` is not used, because the unit that it states would be lost.
        plain = {key: value for key, value in entry.items() if not _states_unit(str(key))}
        found = _by_meaning(plain, DEMANDS.vocabulary)
        for key in (key for key in plain if not DEMANDS.vocabulary.heading(str(key))):
            origin.unused(
                Unused.DECORATION if key in ("id", "name") else Unused.PART, f"demands' {quoted(key)}"
            )
        return [found[name] for name in DEMANDS.order if name in found]
    return entry if isinstance(entry, list | tuple) else ()
