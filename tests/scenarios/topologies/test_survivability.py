from itertools import combinations

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.network.risks import Protect
from controller_shared.network.topology import Link, Topology
from scenarios.topologies.survivability import survivability

NODES = "abcdef"
links = st.lists(
    st.tuples(st.sampled_from(list(combinations(NODES, 2))), st.sets(st.sampled_from("xy"))), max_size=10
)


@given(links, st.sampled_from(Protect))
def test_counts_match_trying_every_single_failure(drawn, protect):
    topology = Topology(
        NODES, [Link(str(n), *ends, srlgs=tuple(groups)) for n, (ends, groups) in enumerate(drawn)]
    )

    def joined(a, b, lost):
        graph = nx.empty_graph(NODES)
        graph.add_edges_from((link.source, link.target) for link in topology.links if not lost(link))
        return nx.has_path(graph, a, b)

    def survives(a, b):
        failures = [lambda link: False, *(cut.__eq__ for cut in topology.links)]
        if protect is Protect.NODE:
            failures += [lambda link, n=n: n in (link.source, link.target) for n in set(NODES) - {a, b}]
        if protect is Protect.SRLG:
            failures += [lambda link, group=group: group in link.srlgs for group in "xy"]
        return all(joined(a, b, lost) for lost in failures)

    found = survivability(topology, protect)
    assert found.protectable_pairs == sum(survives(a, b) for a, b in combinations(NODES, 2))
    assert found.bridges == [
        link for link in topology.links if not joined(link.source, link.target, link.__eq__)
    ]
