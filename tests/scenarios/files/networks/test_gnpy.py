import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from scenarios.files.workbooks import Workbook
from tests.support.inputs import links_from, network_from
from tests.support.network_files import GNPY, gnpy_network

SITES = [["A", "ROADM"], ["hut", "ILA"], ["splice", "FUSED"], ["B", "ROADM"], ["C", "ROADM"]]
SPANS = [
    ["A", "hut", "60"],
    ["splice", "hut", "30"],
    ["splice", "B", "10.5"],
    ["B", "C", "80"],
    ["C", "A", "7"],
]


def workbook(sites=SITES, spans=SPANS, last_heading="Distance (km)", **others):
    sheets = {
        "Nodes": [["A title"], [], ["City", "Type"], *sites],
        "Links": [["", "", "east", "west"], ["Node A", "Node Z", "Distance (km)", last_heading], *spans],
    }
    return Workbook(sheets | others, 1000)


def lengths(content):
    return sorted((*sorted(link[:2]), link[2]) for link in links_from(content, "length_km"))


def test_a_line_between_two_roadms_is_one_link():
    topology = network_from(GNPY)[0].topology
    assert (topology.nodes, topology.coordinates["B"]) == (("A", "B", "C"), (1, 50))
    assert lengths(GNPY) == lengths(workbook()) == [("A", "B", 100.5), ("A", "C", 7), ("B", "C", 80)]


@given(
    st.lists(
        st.tuples(st.permutations("ABCD"), st.lists(st.integers(1, 120), min_size=1, max_size=3)),
        min_size=1,
        max_size=5,
    ),
    st.randoms(),
)
def test_lines_are_found_in_any_order_and_in_parallel(lines, random):
    data = gnpy_network(*((*ends[:2], *spans) for ends, spans in lines))
    for entries in data.values():
        random.shuffle(entries)
    assert lengths(json.dumps(data)) == sorted((*sorted(ends[:2]), sum(spans)) for ends, spans in lines)


def test_metres_and_the_yang_form():
    data = json.loads(GNPY.replace('"km"', '"m"').replace('"type": "', '"type": "gnpy-network-topology:'))
    assert lengths(json.dumps({"gnpy-network-topology:topology": data}))[0] == ("A", "B", 0.1005)


def test_roadms_keep_their_uids_where_cities_do_not_tell_them_apart():
    assert network_from(GNPY.replace('"city": "B"', '"city": "A"'))[0].topology.nodes[0] == "Roadm A"


def test_a_line_that_leads_nowhere_is_named():
    data = json.loads(GNPY)
    data["connections"].remove({"from_node": "amplifier 2C0", "to_node": "Roadm A"})
    warnings = network_from(json.dumps(data))[1]
    assert "2 elements on no line between two ROADMs: 'fibre 2C0', 'amplifier 2C0'" in warnings
    assert "1 link listed in one direction only" in warnings


def test_a_site_with_no_type_is_an_amplifier_if_it_has_two_spans():
    sites = [[city] if city in ("hut", "C") else [city, kind] for city, kind in SITES]
    assert lengths(workbook(sites)) == [("A", "B", 87), ("A", "B", 100.5)]
    assert "2 sites with two spans and no Type" in network_from(workbook(sites))[1]
    assert ("C", "hut", 1) in lengths(workbook(spans=[*SPANS, ["hut", "C", "1"]]))


def test_distances_that_differ_or_are_missing():
    book = workbook(spans=[*SPANS[:3], ["B", "C"], ["C", "A", "7", "9"]])
    assert lengths(book)[1:] == [("A", "C", 9), ("B", "C", 80)]
    for said in ("no distance is 80 km", "the longer is kept"):
        assert said in network_from(book)[1]


def test_services_are_demands_and_what_is_not_read_is_named():
    services = [["Source", "Destination", "path bandwidth"], ["A", "C", "100"], ["A", "hut", "100"]]
    network, warnings = network_from(workbook(last_heading="Capacity", Service=services, Eqpt=[["x"]]))
    assert (network.demands, network.unit) == ([(("A", "C"), 100)], 1e9)
    for said in ("sheet 'Service', row 3", "ignored the sheet 'Eqpt'", "ignored the column 'Capacity'"):
        assert said in warnings


REFUSED = {
    "unknown type 'Edfaa'; did you mean 'Edfa'": GNPY.replace('"Edfa"', '"Edfaa"'),
    "element 'fibre 0A0': a fibre needs a `length`, and `length_units`": GNPY.replace('"km"', '"mi"'),
    "connection 1: unknown element 'Roadm Z'": GNPY.replace('_node": "Roadm A', '_node": "Roadm Z'),
    "'fibre 0A0' feeds 2 elements": GNPY.replace('"from_node": "fibre 0A1"', '"from_node": "fibre 0A0"'),
    "two elements have the uid 'Roadm A'": GNPY.replace('"uid": "Roadm B"', '"uid": "Roadm A"'),
    "sheet 'Links', row 8: a span ends at an unknown city 'D'": workbook(spans=[*SPANS, ["A", "D", "1"]]),
    "sheet 'Nodes', row 9: 'A' is listed twice": workbook([*SITES, ["A"]]),
    "row 3: this span is on a ring with no ROADM": workbook([site[:1] for site in SITES]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    with pytest.raises(InputError, match=cause):
        network_from(REFUSED[cause])


@given(st.data())
def test_any_workbook_is_read_or_refused(data):
    cells = st.sampled_from(["A", "B", "C", "hut", "", "ROADM", "ILA", "5", "-1", "1e308", "x"])
    sites, spans = (data.draw(st.lists(st.lists(cells, max_size=4), max_size=3)) for _ in range(2))
    try:
        topology = network_from(workbook([*SITES, *sites[:1]], [*SPANS, *spans]))[0].topology
    except InputError as error:
        assert str(error).startswith("file")  # noqa: PT017  (either outcome is right)
    else:
        assert {"A", "B", "C"} <= set(topology.nodes)
