from itertools import permutations

import pytest

from controller_shared.errors import InputError
from tests.support.inputs import links_from, network_from, requests_from

TABLES = {
    "Links": "source,target,capacity\nP,Q,10\nQ,R,10\nR,P,40\n",
    "Nodes": "id,x,y\nR,0,0\nQ,1,0\nP,1,1\nS,5,5\n",
    "Demands": "source,target,demand\nP,R,5\nQ,S,7\n",
}
TRIANGLE = [("P", "Q"), ("Q", "R"), ("R", "P")]
PLACES, NUMBERED = "0 120 340\n1 560 780\n2 900 150\n", "0 1 62\n1 2 71\n2 0 67\n"


@pytest.mark.parametrize("title", ["", "\n", "{}\n", "\n[{}]\n", "# {}\n", "{}:,,\n"])
@pytest.mark.parametrize("separator", ",\t ")
def test_each_table_is_read_for_what_it_holds_in_any_order(title, separator):
    for order in permutations(TABLES):
        text = "".join(title.format(name) + TABLES[name] for name in order).replace(",", separator)
        network, warnings = network_from(text, format="spaces" if separator == " " else {})
        assert [(link.source, link.target) for link in network.topology.links] == TRIANGLE
        assert (network.topology.nodes, network.topology.coordinates["S"]) == (tuple("RQPS"), (5, 5))
        assert (network.demands, warnings) == ([(("P", "R"), 5), (("Q", "S"), 7)], "")


def test_titles_alone_set_tables_apart():
    network, _ = network_from("# nodes\n1 Oslo\n2 Lund\n3 Kiel\n# links\n1 2\n2 3\n# demands\n1 3 5")
    assert (len(network.topology.links), network.demands) == (2, [(("Oslo", "Kiel"), 5)])


def test_links_may_use_the_names_of_nodes_that_have_ids_too():
    assert links_from("id,name,lon,lat\n1,P,0,0\n2,Q,1,1\n\nsource,target\nP,Q") == [("P", "Q")]


def test_demands_that_state_a_unit_are_converted_to_that_of_capacity():
    text = "source,target,capacity (Gbps)\nP,Q,10\n\nsource,target,demand (Mbps)\nP,Q,500"
    assert network_from(text)[0].demands == [(("P", "Q"), 0.5)]


def test_a_comment_that_names_a_group_of_rows_cuts_nothing():
    assert links_from("P Q\n# links\nQ R\n# source target\nR P\n# demands") == TRIANGLE
    assert len(requests_from("0,A,B,1\n# demands\n1,B,C,1\n# from A to B\n2,A,B,1")[0]) == 3


def test_a_table_that_is_not_read_is_named():
    text = TABLES["Links"] + "\ntime,source,target,bandwidth\n0,P,Q,1"
    assert "did not read table 2 (from line 6: requests)" in network_from(text)[1]
    requests, warnings = requests_from(text, "PQR")
    assert (len(requests), warnings) == (
        1,
        "file: did not read table 1 (from line 1: links); --table picks a table, "
        "and --requests or --faults may name this file too",
    )


@pytest.mark.parametrize("other", ["from,to,bandwidth\nP,R,5\n", "owner,share\nWe,5\nThey,95\n"])
def test_a_table_that_is_not_identified_is_refused_until_one_is_chosen(other):
    text = f"{TABLES['Links']}\n{other}"
    with pytest.raises(InputError, match=r"holds 2 tables: .* 2 \(from line 6.*--table N says which"):
        network_from(text)
    assert links_from(text, table=1) == TRIANGLE


@pytest.mark.parametrize(
    "text",
    [
        f"3 3\n{PLACES}{NUMBERED}",
        f"3\n{PLACES}3\n{NUMBERED}",
        f"3\n3\n{NUMBERED}{PLACES}",
        f"3 3\n0 1 1\n1 2 1\n2 2 2\n{NUMBERED}",
        f"0 10.5 59\n1 -3 51\n2 4 52\n{NUMBERED}",
        f"0\n1\n2\n{NUMBERED}",
    ],
)
def test_places_beside_the_links_add_no_nodes(text):
    network, warnings = network_from(text)
    assert network.topology.nodes == ("0", "1", "2")
    assert [link.length_km for link in network.topology.links] == [62, 71, 67]
    assert "are read as nodes, and the rest as links" in warnings


def test_rows_that_may_be_places_or_links_are_refused_until_the_format_is_given():
    text = PLACES + NUMBERED
    with pytest.raises(InputError, match=r"lines 1 to 3 may be .* --format nodes-links or --format list"):
        network_from(text)
    assert network_from(text, format="nodes-links")[0].topology.coordinates["2"] == (900, 150)
    assert len(links_from(text, format="list")) == 6


@pytest.mark.parametrize("access", ["0 3 5\n1 4 5\n2 5 5\n", "0 x 5\n1 y 5\n2 z 5\n"])
def test_access_links_are_no_places(access):
    assert len(links_from(access + NUMBERED)) == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"3 3\n{NUMBERED}\n0 2 5\n1 0 4", "line 6: its count line says 3 links, and another table"),
        (TABLES["Links"] + "name,x,y\nK,1,1\nL,2,2", "table of nodes lacks most ends of its links"),
        (TABLES["Links"] + "source,target,demand\nP,X,1", "line 6: unknown node 'X'"),
        (TABLES["Links"] + "".join(f"Nodes\nn{n}\n" for n in range(300)), "limit of 200 tables"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)
