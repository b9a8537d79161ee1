import re

import pytest

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from scenarios.loading import load_scenario
from tests.support.inputs import links_from, network_from
from tests.support.network_files import REPETITA, REPETITA_DEMANDS


def test_bandwidth_is_in_kilobits_and_delay_in_microseconds():
    network, warnings = network_from(REPETITA)
    assert network.topology.links == (
        Link("e0", "A", "B", 1e6, delay_ms=0.9, cost=5),
        Link("e2", "B", "C", 2.5e6, 4e5, delay_ms=1.7, cost=5),
        Link("e4", "C", "A", 1e6, delay_ms=1.2, cost=2),
    )
    assert (network.unit, network.topology.coordinates["C"], warnings) == (1e3, (12, 49), "")
    assert links_from(REPETITA, "capacity", capacity_unit="Gbit/s")[1] == ("B", "C", 2.5)


def test_delays_that_look_like_milliseconds_are_pointed_out():
    text = re.sub(r"(?m)00$", "", REPETITA)
    assert "73 times shorter than fibre allows" in network_from(text)[1]
    mended = text.replace("delay", "delay_ms")
    assert (links_from(mended, "delay_ms")[0], network_from(mended)[1]) == (("A", "B", 9), "")


def test_short_delays_are_right_where_the_distances_are_short():
    nodes = "NODES 3\nlabel x y\nA 10.0 50.0\nB 10.1 50.0\nC 10.1 50.1\n"
    edges = "".join(f"e{a}{b} {a} {b} 1 100 20\n" for a in range(3) for b in range(3) if a != b)
    assert network_from(f"{nodes}EDGES 6\nlabel src dest weight bw delay\n{edges}")[1] == ""


def test_the_edges_may_start_far_down():
    size = 2000
    nodes = "".join(f"n{at} 0 0\n" for at in range(size))
    edges = "".join(f"e{at} {at} {(at + 1) % size} 1 5 500\n" for at in range(size))
    text = f"NODES {size}\nlabel x y\n{nodes}\nEDGES {size}\nlabel src dest weight bw delay\n{edges}"
    links = links_from(text)
    assert (len(links), links[-1]) == (size, ("n1999", "n0"))


def test_demands_count_the_nodes_of_their_graph(tmp_path):
    graph, demands = tmp_path / "net.graph", tmp_path / "net.demands"
    graph.write_text(REPETITA.replace("A 10", "2 10").replace("C 12", "0 12"))

    def requests(text):
        demands.write_text(text)
        traffic = {"kind": "demands"}
        scenario = load_scenario(topology=graph, demands=demands, traffic=traffic, capacity_unit="Mbit/s")
        return sorted((each.source, each.target, each.bandwidth) for each in scenario.requests)

    assert requests(REPETITA_DEMANDS) == [("2", "0", 250), ("B", "2", 4)]
    with pytest.raises(InputError, match=r"net\.demands: has a demand at position 3.*3 nodes"):
        requests(REPETITA_DEMANDS.replace("0 2", "0 3"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (REPETITA[: REPETITA.index("e4")], "line 7: EDGES announces 6 rows, but 4 follow"),
        (REPETITA.replace("e4 2 0", "e4 3 0"), "line 13: '3' is not a position among the 3 nodes"),
        (REPETITA.replace(" 1200", ""), "line 13: expected `label src dest weight bw delay`"),
        (REPETITA.replace("NODES 3", "NODES 20001"), "line 3: NODES has more than the limit of 20,000"),
        (REPETITA_DEMANDS, "it lists demands, which go after --demands"),
    ],
    ids=range(5),
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)
