"""This module finds which pairs of nodes a topology can protect, whatever its capacities."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import networkx as nx

from controller_shared.network.risks import Protect
from controller_shared.network.topology import Link, Topology


@dataclass(frozen=True)
class Survivability:
    """A topology's weak points, and how many pairs of nodes have disjoint paths."""

    components: int
    bridges: list[Link]
    cut_nodes: list[str]
    pairs: int  # the number of unordered pairs of nodes
    protectable_pairs: int
    exact: bool  # with risk groups the count is only an upper bound, since finding two such paths is NP-hard


def survivability(topology: Topology, protect: Protect) -> Survivability:
    graph = _graph(topology)
    between = Counter(_ends(link) for link in topology.links)
    blocks = [frozenset(map(str, block)) for block in nx.biconnected_components(graph)]
    # A block of two nodes is a bridge, unless parallel links join them.
    weak = {block for block in blocks if between[block] == 1}
    bridges = [number for number, link in enumerate(topology.links) if _ends(link) in weak]
    if protect is Protect.NODE:
        protectable = _pairs(map(len, blocks)) - len(weak)
    else:
        groups = list(topology.groups.values()) if protect is Protect.SRLG else []
        protectable = _pairs(_never_separated(topology, [bridges, *(group for group in groups if group[1:])]))
    return Survivability(
        nx.number_connected_components(graph),
        [topology.links[number] for number in bridges],
        sorted(nx.articulation_points(graph), key=topology.node),
        _pairs([len(topology.nodes)]),
        protectable,
        exact=protect is not Protect.SRLG or all(len(group) == 1 for group in topology.groups.values()),
    )


def _ends(link: Link) -> frozenset[str]:
    return frozenset((link.source, link.target))


def _pairs(sizes: Iterable[int]) -> int:
    return sum(size * (size - 1) // 2 for size in sizes)


def _graph(topology: Topology, without: Collection[int] = ()) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(topology.nodes)
    graph.add_edges_from(
        (link.source, link.target) for number, link in enumerate(topology.links) if number not in without
    )
    return graph


def _never_separated(topology: Topology, cuts: Iterable[list[int]]) -> Iterable[int]:
    """Return the sizes of the sets of nodes that stay connected under every one of the `cuts`."""
    side = dict.fromkeys(topology.nodes, 0)
    for cut in cuts:
        numbers: dict[tuple[int, int], int] = {}
        for part, nodes in enumerate(nx.connected_components(_graph(topology, set(cut)))):
            for node in nodes:
                side[node] = numbers.setdefault((side[node], part), len(numbers))
    return Counter(side.values()).values()
