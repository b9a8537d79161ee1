"""How long a message from each other node is under way, where links have a delay."""

from heapq import heappop, heappush

from controller_shared.network.topology import Topology


def delays_from(topology: Topology, node: int) -> dict[int, float]:
    """Seconds, by node: over the direct link from a neighbour, else along the quickest path."""
    if not any(link.delay_ms for link in topology.links):
        return {}
    delays: dict[int, float] = {}
    heap = [(0.0, node)]
    while heap:
        delay, reached = heappop(heap)
        if reached not in delays:
            delays[reached] = delay
            for arc, head in topology.exits[reached]:
                heappush(heap, (delay + topology.links[arc >> 1].delay_ms / 1000, head))
    direct = [(topology.links[arc >> 1].delay_ms / 1000, head) for arc, head in topology.exits[node]]
    return delays | {head: delay for delay, head in sorted(direct, reverse=True)}
