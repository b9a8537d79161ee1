"""Small networks, loaded controllers and exhaustive searches, for the tests of routing and of the bound."""

import math
import random
from itertools import pairwise

import networkx as nx

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.network.units import to_quanta
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Demand
from dpim_lab.engines.central import CentralController

# The shortest way from s to t, s-a-b-t, takes a link from each of the only two disjoint paths.
TRAP = "s-a a-b b-t s-c c-d d-b a-e e-f f-t"


def drawn(links, capacity=math.inf):
    """From words such as `a-b`, or `a-b:duct` for a link in a risk group."""
    made = []
    for number, word in enumerate(links.split()):
        ends, *groups = word.split(":")
        made.append(Link(str(number), *ends.split("-"), capacity, srlgs=tuple(groups)))
    return Topology(dict.fromkeys(end for link in made for end in (link.source, link.target)), made)


def path_of(topology, names):
    """The arcs along one-letter node names."""
    nodes = [topology.node(name) for name in names]
    return tuple(
        next(arc for arc, to in topology.exits[tail] if to == head) for tail, head in pairwise(nodes)
    )


def spelled(topology, path):
    return "".join(topology.node_names(path))


def demand_of(topology, ends, bandwidth=1):
    return Demand(topology.node(ends[0]), topology.node(ends[1]), to_quanta(bandwidth))


def random_network(rng, nodes=7, chords=5, capacities=(math.inf,), ring=True):
    """A ring or a tree, with chords that may run in parallel, two risk groups, and a capacity for each arc."""
    ends = [(node, (node + 1) % nodes if ring else rng.randrange(node)) for node in range(not ring, nodes)]
    ends += [rng.sample(range(nodes), 2) for _ in range(chords)]
    groups = {name: rng.sample(range(len(ends)), 2) for name in ("duct", "bridge")}
    links = [
        Link(
            str(number),
            str(a),
            str(b),
            *rng.choices(capacities, k=2),
            srlgs=tuple(name for name, members in groups.items() if number in members),
        )
        for number, (a, b) in enumerate(ends)
    ]
    return Topology(map(str, range(nodes)), links)


def random_demand(rng, topology, two_way_share=0):
    ends, bandwidth = rng.sample(range(len(topology.nodes)), 2), to_quanta(rng.choice([1, 2, 2.5, 4, 7]))
    return Demand(*ends, bandwidth, bidirectional=bool(two_way_share) and rng.random() < two_way_share)


def controller_for(topology, scheme="dpim-p", protect="link", **params):
    return CentralController(Risks(topology, Protect(protect)), load_scheme(scheme, params))


def under_load(controller, seed, steps):
    """Yields each demand just before it is routed; about a third of the connections leave again."""
    rng, held = random.Random(seed), []
    for _ in range(steps):
        demand = random_demand(rng, controller.risks.topology)
        yield demand
        route = controller.connect(demand, Service.PROTECTED)
        if not isinstance(route, Refusal):
            held.append((*route, demand.bandwidth))
        if held and rng.random() < 0.3:
            controller.release(*held.pop(rng.randrange(len(held))), Service.PROTECTED)


def digraph(topology, arcs=None):
    """Keyed by arc."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(topology.nodes)))
    for arc in range(len(topology.tail)) if arcs is None else arcs:
        graph.add_edge(topology.tail[arc], topology.head[arc], arc)
    return graph


def simple_paths(topology, source, target):
    return [
        tuple(arc for *_, arc in path) for path in nx.all_simple_edge_paths(digraph(topology), source, target)
    ]


def failures(topology, protect, path):
    """What cuts a path, worked out from names and not by `Risks`."""
    if protect == "arc":
        return {("arc", arc) for arc in path}
    found = {("link", link) for link in topology.link_ids(path)}
    if protect == "node":
        found |= {("node", node) for node in topology.node_names(path)[1:-1]}
    if protect == "srlg":
        found |= {("srlg", group) for arc in path for group in topology.links[arc // 2].srlgs}
    return found


def disjoint(topology, protect, one, other):
    kind = "link" if protect == "arc" else protect
    return not failures(topology, kind, one) & failures(topology, kind, other)
