import pytest

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from scenarios.files.workbooks import Workbook
from tests.support.inputs import links_from, network_from
from tests.support.network_files import PYNTM

INTERFACES, NODES, DEMANDS = PYNTM.split("\n\n")
FORMS = {
    "as it is": PYNTM,
    "commas": PYNTM.replace("11 51", "11\t51").replace("\t", ","),
    "from a spreadsheet": PYNTM.replace("11 51", "11\t51").replace("\t", ";").replace("\n", ";;\r\n"),
    "demands first": "\n".join((DEMANDS, NODES, INTERFACES)),
    "a workbook": Workbook({"model": [line.split() for line in PYNTM.splitlines()]}, 1000),
}


@pytest.mark.parametrize("form", FORMS)
def test_interfaces_are_the_network_and_demands_its_traffic(form):
    network, warnings = network_from(FORMS[form])
    assert network.topology.links == (
        Link("c1", "A", "B", 100, cost=10),
        Link("c2", "B", "C", 40, cost=20),
        Link("c3", "C", "A", 10, cost=30),
    )
    assert network.demands == [(("A", "C"), 2.5), (("B", "A"), 4)]
    assert (network.topology.coordinates["B"], warnings) == ((11, 51), "")


def test_parallel_interfaces_pair_by_circuit():
    rows = ["A B p 1 10 x", "A B q 1 20 y", "B A q 1 10 y", "B A p 1 20 x"]
    text = "\n".join([*INTERFACES.splitlines()[:2], *rows])
    assert links_from(text, "id", "capacity", "reverse_capacity") == [
        ("A", "B", "x", 10, 20),
        ("A", "B", "y", 20, 10),
    ]


def test_tabs_keep_a_name_whole_in_a_row_that_leaves_out_the_last_cells():
    text = PYNTM.replace("circuit_id", "circuit_id\trsvp_enabled").replace("to-b", "to B")
    assert links_from(text, "capacity") == links_from(PYNTM, "capacity")


def test_what_is_not_read_is_named():
    text = PYNTM.replace("circuit_id", "circuit_id\trsvp_enabled(default=True)\tpercent_reservable_bandwidth")
    text = f"My lab\n{text}\nRSVP_LSP_TABLE\nsource dest name\nA B one\n".replace("c1", "c1\tFalse\t50")
    assert links_from(text, "capacity")[0] == ("A", "B", 100)
    for said in ("line 1, above", "RSVP_LSP_TABLE, which has 1 row", "'percent_reservable_bandwidth'"):
        assert said in network_from(text)[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("A\tC\t2.5", "A\tD\t2.5", "line 18: a demand ends at an unknown node 'D'"),
        ("\t2.5", "\tlots", "line 18: traffic: 'lots' is not a number"),
        ("B\tA\t4\tsecond", "B\tA", "line 19: this row of DEMANDS_TABLE has no traffic"),
        ("C\t12\t49", "New York 12 49", "line 14: has 4 cells under 3 headings"),
        ("A\tB\tto-b", 'A\tB\t"to\nb"', "line 3: a double quote is not closed"),
        ("remote_node_object_name", "peer", "line 2: expected a header with"),
        ("DEMANDS_TABLE", "DEMANDS_TABLE\tof May", "line 16: the title DEMANDS_TABLE must stand alone"),
        ("DEMANDS_TABLE", "NODES_TABLE", "line 16: a second NODES_TABLE"),
    ],
)
def test_refusals(old, new, cause):
    with pytest.raises(InputError, match=cause):
        network_from(PYNTM.replace(old, new))
