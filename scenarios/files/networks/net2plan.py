"""This is the reader of every version of Net2Plan's .n2p. Its links are one-way, and a design may have layers."""

import re
from collections import Counter
from xml.etree.ElementTree import Element

from controller_shared.errors import InputError
from controller_shared.network.multigraph import FailureTimes
from scenarios.files.networks.attributes import amount, position
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode
from scenarios.files.text import Origin, counted, describe_cell
from scenarios.files.unused import Unused
from scenarios.files.xml_reader import report_unused_xml
from scenarios.quantities import BIT_RATES, unit_key

# The NIW library adds two nodes, with links to all others, at which anycast traffic starts and ends.
_VIRTUAL = ("TAGNODE_INDICATIONVIRTUALORIGINNODE", "TAGNODE_INDICATIONVIRTUALDESTINATIONNODE")
_ENDS = ("originNodeId", "destinationNodeId", "ingressNodeId", "egressNodeId")
# Net2Plan saves these on most elements, and no run depends on them.
_DECORATION = re.compile(
    r"id|name|description|version|nextElementId|current\w+|cache_\w+|\w*Icon\w*|\w*[lL]ayout\w*|nominalColor|tag|attribute"
    r"|siteName|population|planningDomain\w*|bidirectionalPairId|isUp|isDefaultLayer|isDynamic|routingType|qosType"
    r"|propagationSpeedInKmPerSecond|intendedRecoveryType|monitoredOrForecastedTraffics|trafficPredictor"
).fullmatch
_NO_LIMIT = ("Infinity", "1.7976931348623157E308")  # the second is Java's largest double


def read_net2plan(root: Element, origin: Origin) -> Draft:
    draft = Draft("Net2Plan", root.get("name"))
    _remove_virtual(root, origin)
    for number, node in enumerate([*root.iterfind("node"), *root.iterfind("physicalTopology/node")]):
        point = position(node.get("xCoord"), node.get("yCoord"))
        draft.add_node(DraftNode(node.get("id", str(number)), node.get("name"), point))
    layer = _layer(root, origin)
    stated = layer.get("linkCapacityUnitsName", ""), layer.get("demandTrafficUnitsName", "")
    of_links, of_demands = map(unit_key, stated)
    draft.unit, draft.demand_unit = BIT_RATES.get(of_links), of_demands or None
    links = [*layer.iterfind("link"), *layer.iterfind("physicalTopology/link")]
    edges: dict[str, DraftEdge] = {}
    for number, link in enumerate(links):
        key = link.get("id", str(number))
        with origin.at(f"link {key}"):
            edges[key] = _edge(link, f"link {key}", origin)
            draft.add_edge(edges[key])
    _add_groups(root, layer, edges, draft, origin)
    for demand in [*layer.iterfind("demand"), *layer.iterfind("demandSet/demandEntry")]:
        value = amount(demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs")), "demand")
        draft.demands.append((demand.get("ingressNodeId", ""), demand.get("egressNodeId", ""), value))
    convertible = of_links == of_demands or {of_links, of_demands} <= BIT_RATES.keys()
    if draft.demands and of_links and of_demands and not convertible:
        origin.warn(f"capacity is in {stated[0]!r} and demands in {stated[1]!r}; neither is converted")
    if not draft.nodes:  # a set of demands that was saved alone has no nodes, and refers to them by number
        for key in dict.fromkeys(end for demand in draft.demands for end in demand[:2]):
            draft.add_node(DraftNode(key))
    if any(element.get("isUp") == "false" for element in (*links, *root.iterfind("node"))):
        origin.warn(
            "some links or nodes are saved as down; they are read as working, and --faults fails them"
        )
    report_unused_xml(root, origin, _DECORATION)
    return draft


def _remove_virtual(root: Element, origin: Origin) -> None:
    virtual = {
        node.get("id", "")
        for node in root.iterfind("node")
        if any(tag.get("value", "").endswith(_VIRTUAL) for tag in node.iterfind("tag"))
    }
    if not virtual:
        return
    root[:] = [part for part in root if part.tag != "node" or part.get("id") not in virtual]
    removed: Counter[str] = Counter()
    for layer in root.iterfind("layer"):
        gone = {part for part in layer if any(part.get(end) in virtual for end in _ENDS)}
        removed.update(part.tag for part in gone)
        layer[:] = [part for part in layer if part not in gone]
    theirs = " and ".join(counted(removed[tag], tag) for tag in ("link", "demand"))
    origin.warn(f"left out NIW's {counted(len(virtual), 'virtual anycast node')}, with their {theirs}")


def _layer(root: Element, origin: Origin) -> Element:
    layers = root.findall("layer")
    linked = [layer for layer in layers if layer.find("link") is not None] or layers
    if not linked:
        return root
    chosen = next((layer for layer in linked if layer.get("isDefaultLayer") == "true"), linked[0])
    if len(layers) > 1:
        name = chosen.get("name") or chosen.get("id")
        origin.warn(
            f"has {len(layers)} layers, and only {name!r} is read; make another the default to read it"
        )
    root[:] = [part for part in root if part.tag != "layer" or part is chosen]
    return chosen


def _edge(link: Element, place: str, origin: Origin) -> DraftEdge:
    length = link.get("lengthInKm", link.get("linkLengthInKm", ""))
    return DraftEdge(
        link.get("originNodeId", ""),
        link.get("destinationNodeId", ""),
        place,
        capacity=_capacity(link.get("capacity", link.get("linkCapacityInErlangs"))),
        length_km=None if origin.is_empty(length, "length", place) else amount(length, "length"),
        directed=True,
    )


def _capacity(text: str | None) -> float | None:
    return float("inf") if text in _NO_LIMIT else amount(text, "capacity")


def _members(group: Element, kind: str, layer: Element) -> set[str]:
    """Return the ids of a group's links or nodes.

    Some versions list them in an attribute, and others as children.
    """
    members = set(re.findall(r"\d+", group.get(f"{kind}s", "")))
    for child in group.iterfind(kind):
        if child.get("layerId") in (None, layer.get("id")):
            members.add(child.get("id") or child.get(f"{kind}Id") or "")
    return members


def _times(group: Element, name: str, origin: Origin) -> FailureTimes:
    """Return a group's mean times to fail and to repair. No run depends on them, so a bad one is only reported."""
    hours: list[float | None] = []
    for key, old_key in ("meanTimeToFailInHours", "mttf"), ("meanTimeToRepairInHours", "mttr"):
        text = group.get(key, group.get(old_key))
        try:
            value = amount(text, key)
        except InputError:
            value = None
        value = None if value == 0 and old_key == "mttf" else value
        if text and value is None:
            origin.unused(Unused.UNREADABLE, describe_cell(text, key, f"risk group {name}"))
        hours.append(value)
    return FailureTimes(*hours)


def _add_groups(
    root: Element, layer: Element, edges: dict[str, DraftEdge], draft: Draft, origin: Origin
) -> None:
    """Put the links in their risk groups. A group that holds a node holds all of that node's links."""
    groups = [group for group in root.iter() if group.tag.startswith("srg") and group.attrib]
    names = [group.get("name") for group in groups]
    at_node: dict[str, list[str]] = {}
    for key, edge in edges.items():
        for end in (edge.source, edge.target):
            at_node.setdefault(end, []).append(key)
    named = all(names) and len(set(names)) == len(names)
    empty = 0
    of_edge: dict[str, list[str]] = {key: [] for key in edges}
    for number, group in enumerate(groups):
        name = group.get("name", "") if named else f"srg-{group.get('id', number)}"
        members = _members(group, "link", layer) | {
            key for node in _members(group, "node", layer) for key in at_node.get(node, ())
        }
        members = {key for key in members if key in edges}
        draft.count_risks(len(members))
        empty += not members
        if (times := _times(group, name, origin)) != FailureTimes():
            draft.group_times[name] = times
        for key in members:
            of_edge[key].append(name)
    for key, edge in edges.items():
        edge.srlgs = tuple(of_edge[key])
    if empty:
        origin.warn(f"{empty} of {len(groups)} risk groups hold no link that was read, and are left out")
