"""This module recognises formats that dpim does not read, so that a refusal can say which format a file is in."""

import re
from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError

# These signatures are searched for in the same way as those in `formats.FORMATS`.
SIGNATURES = {
    "Pajek": r"(?i:^\*vertices\s)",
    "BRITE": r"^Topology: \( *\d+ Nodes",
    "Matrix Market": r"\A%%MatrixMarket",
    "DIMACS": r"^p (?:edges?|col|sp|max|min) +\d+ +\d+$",
    "TNTP": r"^<NUMBER OF (?:ZONES|NODES|LINKS)>",
    "SteinLib STP": r"(?i:\A33D32945 STP)",
    "TSPLIB": r"^(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION$",
    "LEDA": r"^LEDA\.GRAPH$",
    "GDF": r"(?i:^nodedef> ?name)",
    "GraphStream DGS": r"\ADGS00\d$",
    "Tulip": r'\A\(tlp "',
    "UCINET DL": r"(?i:\Adl[\s,]+n ?= ?\d)",
    "graph6": r"\A>>(?:di)?(?:graph|sparse)6<<",
    "Rocketfuel's router map": r"^-?\d+ @\S+ [+b ]{0,6}\s*\(\d+\) .{0,8}->",
    "Trivial Graph": r"\A(?:\d+(?: [^\d\s].*)?\n)++#\n\d+ \d+",
    "Graphviz's plain": r"\Agraph [\d.]+ [\d.]+ [\d.]+\nnode ",
    "ndnSIM's annotated": r"\A(?:#.*\n)*+router\n(?s:.*?)^link$",
    "Mermaid": r"^[ \t]*(?:graph|flowchart) (?:TB|TD|BT|LR|RL);?$",
    "PlantUML": r"^@startuml",
    "OMNeT++ NED": r"^[ \t]*submodules:$",
    "ns-2 Tcl": r"^[ \t]*\$ns_? (?:duplex|simplex)-link ",
    "Mininet's Python": r"^from mininet\b",
    "SNDlib's solution or model": r"\A\?SNDlib native format; *type: *(?:solution|model)",
}
_XML_ROOTS = {
    "gexf": "GEXF",
    "graph": "XGMML",
    "gxl": "GXL",
    "mxfile": "draw.io",
    "mxGraphModel": "draw.io",
    "svg": "SVG",
    "kml": "KML",
    "osm": "OpenStreetMap",
    "lab": "EVE-NG",
    "domain": "TOTEM",
    "rspec": "GENI RSpec",
    "Workbook": "Excel 2003 XML",
    "solution": "SNDlib's solution",
}
# Each format is listed with a path of keys that only that format has.
_DOCUMENT_KEYS = {
    "Cytoscape JSON": ("elements",),
    "networkx's adjacency JSON": ("adjacency",),
    "GeoJSON": ("features",),
    "TopoJSON": ("objects",),
    "JSON Graph": ("graph", "edges"),
    "GNS3": ("topology", "computes"),
    "IETF network topology (RFC 8345)": ("ietf-network:networks",),
}
# These formats have a list of links too, so their keys count even when a file has one.
_SURE_KEYS = {
    "Cisco Modeling Labs": ("lab", "version"),
    "Graphviz's JSON": ("_subgraph_cnt",),
    "containerlab's exported data": ("clab", "config"),
}
# Keys at the top of a YAML file that show which tool it is for. dpim's own files have none of them.
_YAML_KEYS = {
    "netlab": ("module", "provider", "addressing", "plugin", "defaults", "defaults.device", "vlans", "vrfs"),
    "NetGraph": ("blueprints", "workflow", "failure_policy_set", "traffic_matrix_set"),
}
# These files often lie beside a network's file, and are easily mistaken for it.
_NO_NETWORK = {
    "Edfa": "GNPy's equipment library",
    "path-request": "a list of GNPy's service requests",
    "nbformat": "a Jupyter notebook",
    "services": "a Compose file",
}


def refusal(name: str) -> InputError:
    return InputError(f"is in {name} format, which dpim does not read; save the network as GraphML or CSV")


def refuse_xml(root_tag: str) -> None:
    if root_tag.lower() == "html":
        raise InputError("is a web page; download the raw file instead")
    if root_tag in _XML_ROOTS:
        raise refusal(_XML_ROOTS[root_tag])


def refuse_other_tools(data: Mapping[str, Any], typed: bool = True) -> None:
    """Refuse a netlab or NetGraph file, which looks much like a network or a scenario of ours.

    A JSON file is not `typed`. It may have any further keys, so there only the surest signs count.
    """
    network, defaults = data.get("network"), data.get("defaults")
    if isinstance(defaults, Mapping) and defaults.get("device") is not None:
        raise refusal("netlab")
    if not typed or "topology" in data:
        return
    if isinstance(network, Mapping) and network.keys() & {"nodes", "links", "groups", "adjacency"}:
        raise InputError(f"{refusal('NetGraph')}. In a dpim scenario, the network goes under `topology:`")
    has_network = data.keys() & {"nodes", "links", "network"}
    for name, keys in _YAML_KEYS.items():
        if has_network and data.keys() & set(keys):
            raise refusal(name)
    links = data.get("links")
    # netlab writes a link as `a-b`, or as a mapping from its nodes to their interfaces.
    if isinstance(links, list) and links and all(map(_is_netlab_link, links)):
        raise refusal("netlab")


def _is_netlab_link(link: Any) -> bool:
    if isinstance(link, Mapping):
        return "interfaces" in link or (
            len(link) > 1 and all(isinstance(end, Mapping | None) for end in link.values())
        )
    return isinstance(link, str) and bool(re.fullmatch(r"\w+(?:-\w+)+", link))


def refuse_document(data: Mapping[str, Any]) -> None:
    """Refuse JSON or YAML that is in a known foreign format. If it lists links, only the surest keys count."""
    has_links = any(str(key).casefold() in ("links", "edges") for key in data)
    for key, what in _NO_NETWORK.items():
        if key in data and not has_links:
            raise InputError(f"is {what}, and holds no network")
    for name, keys in (_SURE_KEYS if has_links else _SURE_KEYS | _DOCUMENT_KEYS).items():
        inner: Any = data
        for key in keys:
            inner = inner.get(key) if isinstance(inner, Mapping) else None
        if inner is not None:
            raise refusal(name)
