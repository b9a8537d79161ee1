"""This is the reader of GraphML, including the labels and positions that yEd keeps in elements of its own."""

from typing import Any
from xml.etree.ElementTree import Element

from controller_shared.errors import InputError
from scenarios.files.networks.attributes import Attributes, position, report_decoration, report_parts
from scenarios.files.networks.capacities import stated_unit
from scenarios.files.networks.documents import parse_json
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.node_link import add_demands, add_group_times
from scenarios.files.text import Origin

_MOST_DEFAULTS = 200  # there is a limit because each default is copied to every node or edge
_READ_OF_GRAPH = ("label", "name", "Network", "dpim_format", "capacity_unit", "demands", "group_times")


def read_graphml(root: Element, origin: Origin) -> Draft:
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"holds {len(graphs)} graphs; a topology file holds one")
    graph = graphs[0]
    if graph.find(".//hyperedge") is not None:
        raise InputError("holds hyperedges; a link joins two nodes")
    keys = _Keys(root)
    about = keys.values(graph)
    draft = Draft("GraphML", about.get("label") or about.get("name") or about.get("Network"))
    draft.drawn = any(key.get("yfiles.type") for key in root.iterfind("key"))
    draft.verbatim = about.get("dpim_format") == "1"
    unlimited = {"capacity": None} if draft.verbatim else {}
    draft.unit = stated_unit(about.get("capacity_unit"), origin)
    report_decoration(origin, "graph's", (key for key in about if key not in _READ_OF_GRAPH))
    attributes = Attributes(draft, origin)
    ends = {edge.get(end) for edge in graph.iter("edge") for end in ("source", "target")}
    for number, node in enumerate(graph.iter("node"), 1):
        # A box that is drawn around nodes is not itself a node.
        if node.find("graph") is None or node.get("id") in ends:
            with origin.at(f"node {number}"):
                attributes.add_node(node.get("id"), _drawn(node) | keys.values(node))
    default = "true" if graph.get("edgedefault") == "directed" else "false"
    for number, edge in enumerate(graph.iter("edge"), 1):
        with origin.at(f"edge {number}"):
            directed = edge.get("directed", default) in ("true", "1")
            values = {"id": edge.get("id")} | unlimited | keys.values(edge)
            attributes.add_edge((edge.get("source"), edge.get("target")), values, f"edge {number}", directed)
    report_parts(origin, (part.tag for part in graph if part.tag not in ("node", "edge", "data", "desc")))
    if "group_times" in about and draft.verbatim:
        add_group_times(draft, parse_json(about["group_times"], origin))
    if "demands" in about:
        add_demands(
            draft, parse_json(about["demands"], origin) if draft.verbatim else about["demands"], origin
        )
    return draft


class _Keys:
    """The attributes that a GraphML file declares, with their names and their defaults for each kind of element."""

    def __init__(self, root: Element) -> None:
        keys = root.findall("key")
        if sum(key.find("default") is not None for key in keys) > _MOST_DEFAULTS:
            raise InputError(f"gives defaults to more than the limit of {_MOST_DEFAULTS} keys")
        self.names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}
        self.defaults = {
            tag: {
                self.names[key.get("id")]: default
                for key in keys
                if key.get("for", "all") in (tag, "all") and (default := key.findtext("default", "").strip())
            }
            for tag in ("graph", "node", "edge")
        }

    def values(self, element: Element) -> dict[str, Any]:
        return self.defaults[element.tag] | {
            self.names.get(data.get("key"), data.get("key", "")): text
            for data in element.findall("data")
            if (text := (data.text or "").strip())
        }


def _drawn(node: Element) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if label := node.findtext("data//NodeLabel", "").strip():
        values["label"] = label
    box = node.find("data//Geometry")
    if box is not None and (point := position(box.get("x"), box.get("y"))):
        values["pos"] = point[0], -point[1]  # a screen's y points down
    return values
