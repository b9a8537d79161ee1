"""This is the reader of containerlab's topology file, whose links name two endpoints in a brief or an extended
form.
"""

from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError
from scenarios.files.networks.attributes import report_decoration, report_parts, text_of
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode
from scenarios.files.text import Origin, counted, some
from scenarios.files.yaml_reader import places_of

_OWN_KEYS = {"endpoints", "endpoint", "kinds", "kind", "image"}
_SECTIONS = ("nodes", "links", "kinds", "defaults", "groups")
_OUTSIDE = ("host", "mgmt-net", "macvlan")  # a brief endpoint may name one of these in place of a node


def is_containerlab(data: Mapping[str, Any]) -> bool:
    lab = data.get("topology")
    if not isinstance(lab, Mapping):
        return False
    nodes, links = lab.get("nodes"), lab.get("links")
    entries = [
        *(nodes.values() if isinstance(nodes, Mapping) else ()),
        *(links if isinstance(links, list) else ()),
    ]
    return any(isinstance(entry, Mapping) and entry.keys() & _OWN_KEYS for entry in (lab, *entries))


def read_containerlab(data: Mapping[str, Any], origin: Origin) -> Draft:
    lab = data.get("topology")
    if not isinstance(lab, Mapping) or not isinstance(lab.get("nodes"), Mapping):
        raise InputError("a containerlab file names its nodes under `topology:` and `nodes:`")
    links = lab.get("links") or []
    if not isinstance(links, list):
        raise InputError("`links` must be a list")
    draft = Draft("containerlab", data["name"] if isinstance(data.get("name"), str) else None)
    for name, node in lab["nodes"].items():
        draft.add_node(DraftNode(name))
        report_decoration(origin, "nodes'", node if isinstance(node, Mapping) else ())
    outward = []
    for place, link in zip(places_of(links, "link"), links, strict=True):
        with origin.at(place):
            ends = _ends(link)
            if len(ends) == 1 or any(end in _OUTSIDE and end not in draft.nodes for end in ends):
                outward.append(next((end for end in ends if end in draft.nodes), ends[0]))
            else:
                draft.add_edge(DraftEdge(ends[0], ends[1], place))
                draft.unused_of_links |= {key: value for key, value in link.items() if key != "endpoints"}
    if outward:
        origin.warn(f"left out {counted(len(outward), 'link')} to the host or beyond it, at {some(outward)}")
    report_parts(origin, (key for key in lab if key not in _SECTIONS))
    return draft


def _ends(link: Any) -> list[str]:
    if isinstance(link, Mapping) and "endpoints" not in link and "endpoint" in link:
        return [_node(link["endpoint"])]
    endpoints = link.get("endpoints") if isinstance(link, Mapping) else None
    if not isinstance(endpoints, list) or len(endpoints) != 2:
        raise InputError("a link needs two `endpoints`")
    return list(map(_node, endpoints))


def _node(endpoint: Any) -> str:
    if isinstance(endpoint, Mapping) and endpoint.get("node"):
        return text_of(endpoint["node"])
    if not isinstance(endpoint, str):
        raise InputError("an endpoint is `node:interface`, or a mapping with `node`")
    return endpoint.partition(":")[0].strip()
