"""Why no amount of capacity would let a request through."""

from collections.abc import Sequence

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.topology import Path
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.search import shortest_path
from controller_shared.routing.view import View


def out_of_service(view: View) -> str:
    return "down, silent or under maintenance" if view.maintained else "down or silent"


def obstacle(risks: Risks, source: int, target: int, needs_backup: bool, avoid: Path = ()) -> Refusal | None:
    if (reason := _in_the_network(risks, source, target, needs_backup)) or not avoid:
        return reason
    room = [UNUSABLE if arc in avoid else 0 for arc in range(len(risks.topology.tail))]
    lacking = _lacking(risks, source, target, needs_backup, room)
    return lacking and lacking.qualified("off what it is to avoid")


def _in_the_network(risks: Risks, source: int, target: int, needs_backup: bool) -> Refusal | None:
    topology = risks.topology
    ends = f"{topology.nodes[source]} and {topology.nodes[target]}"
    path = shortest_path(topology, source, target, lambda arc: True)
    if path is None:
        return Refusal(RefusalCode.NO_PATH, f"no path: {ends} are in separate parts of the network")
    if not needs_backup or disjoint_pair(risks, source, target, topology.capacity, 0):
        return None

    def separates(links: list[int]) -> bool:
        return shortest_path(topology, source, target, lambda arc: arc >> 1 not in links) is None

    for arc in path:
        if separates([arc >> 1]):
            link = topology.links[arc >> 1]
            return _no_disjoint_pair(f"link {link.source}-{link.target} is a bridge between {ends}")
    if risks.protect is Protect.NODE:
        for node in (topology.tail[arc] for arc in path[1:]):
            if separates([arc >> 1 for arc in topology.arcs_out[node]]):
                return _no_disjoint_pair(f"node {topology.nodes[node]} is a cut node between {ends}")
    for group, links in risks.group_links.items():
        if separates(links):
            return _no_disjoint_pair(f"every path between {ends} crosses {risks.name(group)}")
    return _no_disjoint_pair(f"none found between {ends} that shares no risk group")


def outage(view: View, source: int, target: int, needs_backup: bool) -> Refusal | None:
    """The same for a network that would do, were all of it usable."""
    topology, residual = view.topology, view.residual
    for end, inward in ((source, 0), (target, 1)):
        if all(residual[arc ^ inward] == UNUSABLE for arc in topology.arcs_out[end]):
            reason = f"node {topology.nodes[end]} is cut off: all its links are {out_of_service(view)}"
            return Refusal(RefusalCode.NO_PATH, reason)
    lacking = _lacking(view.risks, source, target, needs_backup, residual)
    return lacking and lacking.qualified(f"around what is {out_of_service(view)}")


def _lacking(
    risks: Risks, source: int, target: int, needs_backup: bool, room: Sequence[int]
) -> Refusal | None:
    if not shortest_path(risks.topology, source, target, lambda arc: room[arc] != UNUSABLE):
        return Refusal(RefusalCode.NO_PATH, "no path")
    if needs_backup and not disjoint_pair(risks, source, target, room, 0):
        return Refusal(RefusalCode.NO_DISJOINT_PAIR, "no disjoint pair")
    return None


def _no_disjoint_pair(cause: str) -> Refusal:
    return Refusal(RefusalCode.NO_DISJOINT_PAIR, f"no disjoint pair: {cause}")
