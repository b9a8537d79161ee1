"""These writers save a network as CSV, node-link JSON or GraphML, for other tools and for dpim's own readers."""

import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from scenarios.files.csv_writer import write_csv
from scenarios.quantities import bit_rate_name
from scenarios.topologies.loaded import LoadedNetwork

_FIGURES = ("capacity", "length_km", "delay_ms", "reverse_capacity", "cost", "mtbf_h", "mttr_h")
_COLUMNS = ("source", "target", *_FIGURES[:2], "srlg", *_FIGURES[2:], "id")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]").search


def write_table(network: LoadedNetwork, path: Path) -> None:
    """Write a row for each link.

    A node with no link gets a self-loop, which readers drop while keeping the node.
    """
    topology = network.topology
    rows = [
        {"source": link.source, "target": link.target, "capacity": "inf", "id": link.id} | _stated(link)
        for link in topology.links
    ]
    alone = (node for node, arcs in zip(topology.nodes, topology.arcs_out, strict=True) if not arcs)
    rows += [{"source": node, "target": node} for node in alone]
    filled = {name for row in rows for name in row}
    columns = [name for name in _COLUMNS if name in filled]
    ends = {(link.source, link.target) for link in topology.links}
    # Two opposite rows could otherwise be taken for the two directions of one link.
    if any((target, source) in ends for source, target in ends):
        columns.append("directed")
        rows = [row | {"directed": "false"} for row in rows]
    unit = f" ({bit_rate_name(network.unit)})" if network.unit else ""
    header = [name + unit * name.endswith("capacity") for name in columns]
    write_csv(path, header, ([_plainly(row.get(name)) for name in columns] for row in rows))


def write_node_link(network: LoadedNetwork, path: Path) -> None:
    """Write the network as a run saves it, but in the shape that networkx reads."""
    saved = network.topology.to_dict()
    graph: dict[str, Any] = {"name": saved["name"]}
    if network.demands:
        graph["demands"] = _demands(network)
    document = {
        "format": 1,
        "directed": False,
        "multigraph": True,
        **({"capacity_unit": bit_rate_name(network.unit)} if network.unit else {}),
        "graph": graph,
        "nodes": [{"id": node} for node in saved["nodes"]],
        "edges": saved["links"],
        "coordinates": saved["coordinates"],
        **({"group_times": saved["group_times"]} if "group_times" in saved else {}),
    }
    path.write_text(json.dumps(document, ensure_ascii=False, indent=1) + "\n", encoding="utf-8")


def write_graphml(network: LoadedNetwork, path: Path) -> None:
    topology = network.topology
    for name in (topology.name, *topology.nodes, *topology.link_index, *topology.groups):
        if _NOT_IN_XML(name):
            raise InputError(f"XML cannot hold the control character in {name!r}; JSON can")
    root, graph = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns"), Element("graph")
    graph.set("edgedefault", "undirected")
    declared: set[str] = set()

    def describe(element: Element, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if name not in declared:
                declared.add(name)
                kind = "string" if isinstance(value, str) else "double"
                SubElement(
                    root, "key", {"id": name, "for": element.tag, "attr.name": name, "attr.type": kind}
                )
            SubElement(element, "data", key=name).text = str(_plainly(value))

    describe(graph, {"name": topology.name, "dpim_format": "1"})
    if network.unit:
        describe(graph, {"capacity_unit": bit_rate_name(network.unit)})
    if network.demands:
        describe(graph, {"demands": json.dumps(_demands(network))})
    if topology.group_times:
        describe(graph, {"group_times": json.dumps(topology.to_dict()["group_times"])})
    for node in topology.nodes:
        place = dict(zip("xy", topology.coordinates.get(node, ()), strict=False))
        describe(SubElement(graph, "node", id=node), place)
    for link in topology.links:
        describe(SubElement(graph, "edge", id=link.id, source=link.source, target=link.target), _stated(link))
    root.append(graph)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


WRITERS: dict[str, Callable[[LoadedNetwork, Path], None]] = {
    "csv": write_table,
    "json": write_node_link,
    "graphml": write_graphml,
}


def _stated(link: Link) -> dict[str, Any]:
    """Return the link's attributes that differ from the defaults that a reader would assume."""
    assumed = Link(link.id, link.source, link.target)
    values = {name: getattr(link, name) for name in _FIGURES if getattr(link, name) != getattr(assumed, name)}
    return values | ({"srlg": _joined(link.srlgs)} if link.srlgs else {})


def _joined(groups: Sequence[str]) -> str:
    """Join the names of risk groups with bars.

    A bar at the end stops a reader from splitting a name that has commas, spaces or brackets.
    """
    text = "|".join(groups)
    return f"{text}|" if re.search(r"[\])}]$" if groups[1:] else r"[^\w.-]", text) else text


def _plainly(value: Any) -> Any:
    whole = isinstance(value, float) and math.isfinite(value) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def _demands(network: LoadedNetwork) -> list[dict[str, Any]]:
    return [
        {"source": source, "target": target, "value": value} for (source, target), value in network.demands
    ]
