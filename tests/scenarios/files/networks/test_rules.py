import math
from itertools import combinations

import networkx as nx
import pytest

from controller_shared.errors import InputError
from scenarios.loading import load_topology
from tests.support.inputs import links_from, network_from

HEADER = "source,target,capacity\n"


@pytest.mark.parametrize(
    ("cells", "options", "capacities", "warning"),
    [
        (["", ""], {}, [math.inf] * 2, "no capacity is given, so all"),
        (["0", "0"], {}, [math.inf] * 2, "zero on every link"),
        (["0", "0"], {"capacity": "48"}, [48, 48], None),
        (["5", ""], {}, [5, math.inf], "for 1 of 2 links"),
        (["5", ""], {"default_capacity": 3}, [5, 3], None),
        (["5", "inf"], {"default_capacity": 3}, [5, math.inf], None),
        (["5", "0"], {}, [5, 0], "can carry nothing"),
        (["1e10", "155e6"], {}, [10_000, 155], "taken to be in bit/s"),
        (["1e10", "155e6"], {"capacity_unit": "Gbit/s"}, [10, 0.155], None),
        (["10", "2.5"], {"capacity_unit": "Gbit/s"}, [10, 2.5], None),
        (["2e6", "155e6"], {}, [2e6, 155e6], "in the millions"),
        (["0.1234567", "1"], {}, [0.123457, 1], "rounded"),
    ],
)
def test_capacity(cells, options, capacities, warning):
    network, warnings = network_from(f"{HEADER}A,B,{cells[0]}\nB,C,{cells[1]}", **options)
    assert [link.capacity for link in network.topology.links] == capacities
    assert warning in warnings if warning else not warnings


def test_capacities_with_and_without_a_unit_are_not_mixed():
    with pytest.raises(InputError, match="line 3: this capacity has no unit"):
        network_from(f"{HEADER}A,B,10G\nB,C,10")


def test_directions_are_joined_when_most_rows_have_their_opposite():
    text = f"{HEADER}A,B,1\nB,A,2\nB,C,3\nC,B,3\nC,A,4"
    assert links_from(text, "capacity", "reverse_capacity") == [
        ("A", "B", 1, 2),
        ("B", "C", 3, None),
        ("C", "A", 4, None),
    ]
    assert "one direction only, read as two-way: 'C to A'" in network_from(text)[1]
    assert len(links_from(text, edges="links")) == 5


def test_a_rare_opposite_is_a_parallel_link():
    text = f"{HEADER}A,B,1\nB,A,1\nB,C,1\nC,D,1\nD,A,1\nA,B,1"
    assert [link[2] for link in links_from(text, "id")] == ["A-B", "B-A", "B-C", "C-D", "D-A", "A-B.2"]
    assert "--edges arcs" in network_from(text)[1]
    assert len(links_from(text, edges="arcs")) == 5


def test_made_up_ids_and_names_never_collide_with_the_files_own():
    assert [link[2] for link in links_from("source,target,id\nA,B,\nB,C,A-B\nC,D,x\nD,E,x", "id")] == [
        *("A-B.2", "A-B", "C-D", "D-E")
    ]
    nodes = '[{"id": 1, "name": "X"}, {"id": 2, "name": "X"}, {"id": 3, "name": "X (1)"}]'
    assert network_from(f'{{"nodes": {nodes}, "links": [[1, 2]]}}')[0].topology.nodes == (
        "X (1).2",
        "X (2)",
        "X (1)",
    )


def test_delay_comes_from_length_or_else_from_the_globe():
    text = """{"nodes": [{"id": "a", "lon": 0, "lat": 0}, {"id": "b", "lon": 90, "lat": 0}, {"id": "c"}],
               "links": [["a", "b"], ["b", "c", 1, 200], ["c", "a"]]}"""
    quarter_of_the_equator_ms = math.pi / 2 * 6371 * 0.005
    delays = [link[2] for link in links_from(text, "delay_ms", delay="length")]
    assert delays == pytest.approx([quarter_of_the_equator_ms, 1, 0])
    assert "leaves 'c-a' unchanged" in network_from(text, delay="length")[1]
    assert {link[2] for link in links_from(text, "delay_ms")} == {0}
    assert {link[2] for link in links_from(text, "delay_ms", delay="2.5")} == {2.5}
    with pytest.raises(InputError, match="neither lengths nor geographic coordinates"):
        load_topology("kl15", delay="length")


def test_the_api_warns_and_takes_names_and_graphs():
    with pytest.warns(UserWarning, match="sndlib/germany50: no capacity is given"):
        assert len(load_topology("sndlib/germany50").links) == 88
    grid = load_topology(nx.grid_2d_graph(2, 2).to_directed(), capacity=5)
    assert (grid.nodes[0], len(grid.links), grid.links[0].capacity) == ("(0, 0)", 4, 5)


@pytest.mark.parametrize("name", ["germany50", "sndlib/germny50", "sndlib/germany"])
def test_an_unknown_name_gets_a_hint(name):
    with pytest.raises(InputError, match="did you mean 'sndlib/germany50'"):
        load_topology(name)


def test_kl15_has_its_links_and_is_drawn_without_crossings():
    topology = load_topology("kl15")
    assert (len(topology.nodes), sorted(link.capacity for link in topology.links)) == (
        15,
        [48] * 21 + [192] * 7,
    )
    at = {node: complex(*point) for node, point in topology.coordinates.items()}

    def splits(line, ends):
        sides = [((at[end] - at[line[0]]) / (at[line[1]] - at[line[0]])).imag for end in ends]
        return sides[0] * sides[1] <= 0

    for one, other in combinations([(link.source, link.target) for link in topology.links], 2):
        assert set(one) & set(other) or not (splits(one, other) and splits(other, one))
