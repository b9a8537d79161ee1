"""Explains why a request would be blocked however much capacity the links had."""

from collections.abc import Sequence

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.topology import Path, link_of
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.search import shortest_path
from controller_shared.routing.view import View


def out_of_service(view: View) -> str:
    """Return the words for the states in which this view's unusable links may be."""
    return "down, silent or under maintenance" if view.maintained else "down or silent"


def obstacle(risks: Risks, source: int, target: int, needs_backup: bool, avoid: Path = ()) -> Refusal | None:
    """Return a refusal if the shape of the network, less the arcs to `avoid`, rules a request out."""
    if (refusal := _in_the_network(risks, source, target, needs_backup)) or not avoid:
        return refusal
    room = [UNUSABLE if arc in avoid else 0 for arc in range(len(risks.topology.tail))]
    refusal = _missing_paths(risks, source, target, needs_backup, room)
    return refusal and refusal.qualified("off what it is to avoid")


def _in_the_network(risks: Risks, source: int, target: int, needs_backup: bool) -> Refusal | None:
    """Return a refusal that names the gap, bridge, cut node or risk group between two nodes, if there is one."""
    topology = risks.topology
    ends = f"{topology.nodes[source]} and {topology.nodes[target]}"
    path = shortest_path(topology, source, target, lambda arc: True)
    if path is None:
        return Refusal(RefusalCode.NO_PATH, f"no path: {ends} are in separate parts of the network")
    if not needs_backup or disjoint_pair(risks, source, target, topology.capacity, 0):
        return None

    def separates(links: list[int]) -> bool:
        return shortest_path(topology, source, target, lambda arc: link_of(arc) not in links) is None

    for arc in path:
        if separates([link_of(arc)]):
            link = topology.links[link_of(arc)]
            return _no_disjoint_pair(f"link {link.source}-{link.target} is a bridge between {ends}")
    if risks.protect is Protect.NODE:
        for node in (topology.tail[arc] for arc in path[1:]):
            if separates([link_of(arc) for arc in topology.arcs_out[node]]):
                return _no_disjoint_pair(f"node {topology.nodes[node]} is a cut node between {ends}")
    for group, links in risks.group_links.items():
        if separates(links):
            return _no_disjoint_pair(f"every path between {ends} crosses {risks.name(group)}")
    return _no_disjoint_pair(f"none found between {ends} that shares no risk group")


def outage(view: View, source: int, target: int, needs_backup: bool) -> Refusal | None:
    """Return a refusal if the links that are out of service rule a request out."""
    topology, residual = view.topology, view.residual
    for end, arcs in (source, topology.arcs_out[source]), (target, topology.arcs_in(target)):
        if all(residual[arc] == UNUSABLE for arc in arcs):
            reason = f"node {topology.nodes[end]} is cut off: all its links are {out_of_service(view)}"
            return Refusal(RefusalCode.NO_PATH, reason)
    refusal = _missing_paths(view.risks, source, target, needs_backup, residual)
    return refusal and refusal.qualified(f"around what is {out_of_service(view)}")


def _missing_paths(
    risks: Risks, source: int, target: int, needs_backup: bool, room: Sequence[int]
) -> Refusal | None:
    """Return a refusal if the usable arcs hold no path, or no disjoint pair where one is needed."""
    if not shortest_path(risks.topology, source, target, lambda arc: room[arc] != UNUSABLE):
        return Refusal(RefusalCode.NO_PATH, "no path")
    if needs_backup and not disjoint_pair(risks, source, target, room, 0):
        return Refusal(RefusalCode.NO_DISJOINT_PAIR, "no disjoint pair")
    return None


def _no_disjoint_pair(cause: str) -> Refusal:
    return Refusal(RefusalCode.NO_DISJOINT_PAIR, f"no disjoint pair: {cause}")
