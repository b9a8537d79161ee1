"""Why no amount of capacity would let a request through."""

from controller_shared.network.risks import Protect, Risks
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.search import shortest_path
from controller_shared.routing.view import View

AROUND = "around what is down or silent"


def obstacle(risks: Risks, source: int, target: int, needs_backup: bool) -> str | None:
    topology = risks.topology
    ends = f"{topology.nodes[source]} and {topology.nodes[target]}"
    path = shortest_path(topology, source, target, lambda arc: True)
    if path is None:
        return f"no path: {ends} are in separate parts of the network"
    if not needs_backup or disjoint_pair(risks, source, target, topology.capacity, 0):
        return None

    def separates(links: list[int]) -> bool:
        return shortest_path(topology, source, target, lambda arc: arc >> 1 not in links) is None

    for arc in path:
        if separates([arc >> 1]):
            link = topology.links[arc >> 1]
            return f"no disjoint pair: link {link.source}-{link.target} is a bridge between {ends}"
    if risks.protect is Protect.NODE:
        for node in (topology.tail[arc] for arc in path[1:]):
            if separates([arc >> 1 for arc in topology.arcs_out[node]]):
                return f"no disjoint pair: node {topology.nodes[node]} is a cut node between {ends}"
    for group, links in risks.group_links.items():
        if separates(links):
            return f"no disjoint pair: every path between {ends} crosses {risks.name(group)}"
    return f"no disjoint pair: none found between {ends} that shares no risk group"


def outage(view: View, source: int, target: int, needs_backup: bool) -> str | None:
    """The same for a network that would do, were all of it usable."""
    topology, residual = view.topology, view.residual
    for end, inward in ((source, 0), (target, 1)):
        if all(residual[arc ^ inward] == UNUSABLE for arc in topology.arcs_out[end]):
            return f"node {topology.nodes[end]} is cut off: all its links are down or silent"
    if not shortest_path(topology, source, target, lambda arc: residual[arc] != UNUSABLE):
        return f"no path {AROUND}"
    if needs_backup and not disjoint_pair(view.risks, source, target, residual, 0):
        return f"no disjoint pair {AROUND}"
    return None
