import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.network.risks import Protect, Risks
from controller_shared.routing.disjoint import disjoint_pair
from tests.support.routing import TRAP, disjoint, drawn, random_network, simple_paths, spelled

rngs = st.randoms(use_true_random=True)


def pair_in(topology, protect, source, target, bandwidth=1):
    return disjoint_pair(Risks(topology, Protect(protect)), source, target, topology.capacity, bandwidth)


def min_cost_flow(topology, source, target, through_node):
    """Each node is split in two and each arc has a node of its own, so that parallel links stay apart."""
    graph = nx.DiGraph()
    for node in range(len(topology.nodes)):
        graph.add_edge(("in", node), ("out", node), capacity=through_node, weight=0)
    for arc, capacity in enumerate(topology.capacity):
        if capacity:
            graph.add_edge(("out", topology.tail[arc]), arc, capacity=1, weight=1)
            graph.add_edge(arc, ("in", topology.head[arc]), capacity=1, weight=0)
    graph.nodes["out", source]["demand"], graph.nodes["in", target]["demand"] = -2, 2
    try:
        return nx.min_cost_flow_cost(graph)
    except nx.NetworkXUnfeasible:
        return None


@pytest.mark.parametrize("protect", ["link", "arc", "node"])
@given(rng=rngs)
def test_the_pair_is_as_short_as_a_min_cost_flow(protect, rng):
    nodes = rng.randint(3, 16)
    topology = random_network(rng, nodes, rng.randint(0, nodes), (0, *[1] * 7), ring=rng.random() < 0.7)
    for _ in range(3):
        ends = tuple(rng.sample(range(nodes), 2))
        pair = pair_in(topology, protect, *ends)
        assert (pair and sum(map(len, pair))) == min_cost_flow(topology, *ends, 1 if protect == "node" else 2)
        if pair:
            assert [topology.ends(path) for path in pair] == [ends, ends]
            assert disjoint(topology, protect, *pair)
            assert all(topology.capacity[arc] for path in pair for arc in path)
            assert len(pair[0]) <= len(pair[1])


@given(rngs)
def test_a_pair_under_risk_groups_is_never_false(rng):
    topology = random_network(rng, 6, rng.randint(0, 4), (0, *[1] * 9))
    source, target = rng.sample(range(6), 2)
    usable = [
        path for path in simple_paths(topology, source, target) if all(topology.capacity[a] for a in path)
    ]
    true_pairs = [(a, b) for a in usable for b in usable if disjoint(topology, "srlg", a, b)]
    assert pair_in(topology, "srlg", source, target) in [None, *true_pairs]


@pytest.mark.parametrize(
    ("links", "protect", "expected"),
    [
        (TRAP, "link", {"scdbt", "saeft"}),
        ("s-t s-t", "node", {"st"}),
        ("s-t:duct s-a:duct a-t s-b b-c c-t", "srlg", {"st", "sbct"}),
        ("s-t:duct s-a a-t:duct", "srlg", None),
        ("s-m s-m m-t m-t", "link", {"smt"}),
        ("s-m s-m m-t m-t", "node", None),
    ],
)
def test_worked_examples(links, protect, expected):
    topology = drawn(links)
    pair = pair_in(topology, protect, topology.node("s"), topology.node("t"))
    assert (pair and {spelled(topology, path) for path in pair}) == expected
