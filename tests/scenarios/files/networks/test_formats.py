import contextlib
import json
import math
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from scenarios.files.networks import formats
from scenarios.files.networks.draft import Draft, DraftEdge
from scenarios.loading import load_topology
from tests.support.inputs import AWKWARD_NAMES, links_from, network_from

GML = """Creator "a tool" graph [
  # no multigraph flag, though links run in parallel
  label "Test"
  node [ id 0 label "K&#246;ln" Longitude 6.96 Latitude 50.94 ]
  node [ id 1 label "None" graphics [ x 1 y 2 ] ]
  node [ id 2 label "None" ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedRaw 10000000000.0 id "e1" ]
  edge [ source 1 target 0 LinkSpeedRaw 155000000.0 srlg "a" srlg "b" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]"""
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key id="c" for="edge" attr.name="capacity"><default>10</default></key><key id="g" for="node"/>
<graph edgedefault="directed">
<node id="box"><graph>
<node id="n0"><data key="g"><y:ShapeNode><y:Geometry x="3" y="4"/><y:NodeLabel>Oslo</y:NodeLabel></y:ShapeNode>
</data></node></graph></node>
<node id="n1"/>
<edge source="n0" target="n1"/><edge source="n1" target="n0"><data key="c">4</data></edge>
</graph></graphml>"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
# network tiny
META (
  unit = GBITPERSEC
)
NODES (
  A ( 1.5 50 )
  B
)
LINKS (
  L1 ( A B ) 40.00 0.00 0.00 0.00 ( 100.00 7.00 )
  L2 ( A B ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( B A ) 1 2.50 UNLIMITED
  D2 ( B A ) 1 1.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>GBITPERSEC</unit></meta>
<networkStructure><nodes><node id="A"><coordinates><x>1.5</x><y>50</y></coordinates></node><node id="B"/></nodes>
<links><link id="L1"><source>A</source><target>B</target>
<preInstalledModule><capacity>40</capacity></preInstalledModule></link>
<link id="L2"><source>A</source><target>B</target>
<additionalModules><addModule><capacity>100</capacity></addModule></additionalModules></link></links>
</networkStructure>
<demands><demand id="D"><source>B</source><target>A</target><demandValue>3.5</demandValue></demand></demands>
</network>"""
NET2PLAN = """<network name="two" version="6">
<node id="4" name="A" xCoord="1" yCoord="2"/><node id="9" name="B" xCoord="3" yCoord="4"/>
<layer id="1" name="IP"><link id="20" originNodeId="4" destinationNodeId="9" capacity="1" lengthInKm="1"/></layer>
<layer id="2" name="WDM" isDefaultLayer="true">
<link id="10" originNodeId="4" destinationNodeId="9" capacity="80" lengthInKm="100"/>
<link id="11" originNodeId="4" destinationNodeId="9" capacity="40" lengthInKm="200"/>
<link id="12" originNodeId="9" destinationNodeId="4" capacity="40" lengthInKm="200"/>
<link id="13" originNodeId="9" destinationNodeId="4" capacity="20" lengthInKm="100"/>
<demand id="14" ingressNodeId="9" egressNodeId="4" offeredTraffic="7"/></layer>
<srg id="30" links="12" nodes=""/><srg id="31"><node id="4"/></srg></network>"""
OLD_NET2PLAN = """<network><physicalTopology><node name="A"/><node name="B"/>
<link originNodeId="1" destinationNodeId="0" linkCapacityInErlangs="5" linkLengthInKm="9"/></physicalTopology>
<demandSet><demandEntry ingressNodeId="0" egressNodeId="1" offeredTrafficInErlangs="2"/></demandSet></network>"""
JSON = """{"graph": {"demands": {"0": {"1": 5}}}, "nodes": [{"id": 0, "name": "A", "pos": [1, 2]}, {"id": 1}],
"links": [{"source": 0, "target": 1, "dist": 7}]}"""


def test_gml_as_the_zoo_writes_it():
    network, warnings = network_from(GML)
    assert network.topology.links == (
        Link("e1", "Köln", "None (1)", 10_000),
        Link("None (1)-Köln", "None (1)", "Köln", 155, srlgs=("a", "b")),
        Link("None (1)-None (2)", "None (1)", "None (2)", math.inf),
    )
    assert network.topology.coordinates == {"Köln": (6.96, 50.94), "None (1)": (1, 2)}
    for said in ("share labels", "1 self-loop", "converted to Mbit/s", "for 1 of 3 links"):
        assert said in warnings


def test_graphml_with_defaults_directions_and_yed_labels():
    topology = network_from(GRAPHML)[0].topology
    assert topology.nodes == ("Oslo", "n1")
    assert topology.links == (Link("Oslo-n1", "Oslo", "n1", 10, 4),)
    assert topology.coordinates == {"Oslo": (3, -4)}


@pytest.mark.parametrize("text", [SNDLIB, SNDLIB_XML])
def test_sndlib_takes_preinstalled_capacity(text):
    network, warnings = network_from(text)
    links = [replace(link, cost=None) for link in network.topology.links]
    assert links == [Link("L1", "A", "B", 40), Link("L2", "A", "B", 0)]
    demands = [2.5, 1] if text == SNDLIB else [3.5]
    assert (network.demands, network.unit) == ([(("B", "A"), value) for value in demands], 1e9)
    assert network.topology.coordinates == {"A": (1.5, 50)}
    assert "1 link of capacity 0" in warnings
    in_megabits = network_from(text, capacity_unit="Mbps", default_capacity=7)[0]
    assert [link.capacity for link in in_megabits.topology.links] == [40_000, 7]
    assert in_megabits.demands == [(("B", "A"), 1000 * value) for value in demands]


def test_net2plan_pairs_arcs_and_reads_groups():
    network, warnings = network_from(NET2PLAN)
    assert network.topology.links == (
        Link("A-B", "A", "B", 80, 20, 100, srlgs=("srg-31",)),
        Link("A-B.2", "A", "B", 40, None, 200, srlgs=("srg-31", "srg-30")),
    )
    assert network.demands == [(("B", "A"), 7)]
    assert "only 'WDM' is read" in warnings


def test_unversioned_net2plan_numbers_nodes_by_position():
    network, warnings = network_from(OLD_NET2PLAN)
    assert network.topology.links == (Link("B-A", "B", "A", 5, length_km=9),)
    assert network.demands == [(("A", "B"), 2)]
    assert "one direction only" in warnings


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_under_either_key(key):
    network, _ = network_from(JSON.replace("links", key))
    assert network.topology.links == (Link("A-1", "A", "1", length_km=7),)
    assert (network.demands, network.topology.coordinates) == ([(("A", "1"), 5)], {"A": (1, 2)})


def test_node_link_ends_may_be_positions():
    text = '{"nodes": [{"id": "x"}, {"id": "y"}], "links": [{"source": 1, "target": 0}]}'
    assert links_from(text) == [("y", "x")]


def test_an_attribute_that_may_be_the_capacity_is_mentioned():
    assert "'kapazitaet'" in network_from('{"links": [{"source": 1, "target": 2, "kapazitaet": 5}]}')[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '{"nodes": [1, 2], "arcs": [[1, 2]]}',
            "no links under `links` or `edges`; its keys are 'nodes', 'arcs'",
        ),
        ('{"nodes": [1, 2], "links": []}', "no links"),
        ('{"links": [[1, 2]], "edges": [[2, 3]]}', "both `links` and `edges`"),
        ('{"links": [[1, 2]], "links": [[2, 3]]}', "two values for 'links'"),
        ('{"nodes": ["Oslo", "B"], "links": [["Olso", "B"]]}', "link 1: .*did you mean 'Oslo'"),
        ('{"links": [[1, 2],]}', "line 1: is not valid JSON"),
        (GML[:-20], "cut short"),
        (GML.replace("id 2", "id 1"), "line 6: two nodes have the id '1'"),
        (GML + GML, "holds 2 graphs"),
        (SNDLIB[: SNDLIB.index("  L2")], "LINKS section is never closed"),
        (SNDLIB.replace("L2 ( A B )", "L2 ( A C )"), "line 12: a link ends at an unknown node 'C'"),
        (GRAPHML[:-12], "line 9: is not valid XML"),
        ("<!DOCTYPE html><html><body/></html>", "web page"),
        ('[{"time": 0, "source": "A", "target": "B", "bandwidth": 1}]', "lists requests"),
        ("*Vertices 2\n*Edges\n1 2", "Pajek"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)


@st.composite
def multigraphs(draw):
    names = draw(st.lists(st.sampled_from([*AWKWARD_NAMES, "a&b", "<x>", "[1]"]), min_size=2, unique=True))
    graph = nx.MultiGraph()
    graph.add_nodes_from(names)
    for _ in range(draw(st.integers(1, 6))):
        a, b = draw(st.permutations(names))[:2]
        graph.add_edge(a, b, capacity=draw(st.integers(1, 4000)) / 4, length_km=draw(st.floats(0, 1e4)))
    return graph


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(multigraphs())
def test_whatever_networkx_writes_is_read_back(graph):
    expected = [(a, b, data["capacity"], data["length_km"]) for a, b, data in graph.edges(data=True)]
    texts = ["\n".join(generate(graph)) for generate in (nx.generate_gml, nx.generate_graphml)]
    texts.append(json.dumps(nx.node_link_data(graph, edges="edges")))
    for topology in [load_topology(graph), *(network_from(text)[0].topology for text in texts)]:
        assert topology.nodes == tuple(graph)
        assert [
            (link.source, link.target, link.capacity, link.length_km) for link in topology.links
        ] == expected


@pytest.mark.parametrize(
    "text",
    [GML, GRAPHML, SNDLIB, SNDLIB_XML, NET2PLAN, JSON, "from;to;km\nA;B;2,5\n", "2\n1\n1 2 5\n"],
    ids=len,
)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        junk = data.draw(st.sampled_from([*'"[](){}<>,;#- \n', "", "nan", "1e999", "null", "[]", "{}", "²"]))
        text = text[:start] + junk + text[start + data.draw(st.integers(0, 12)) :]
    with contextlib.suppress(InputError):
        assert network_from(text)[0].topology.links


def one_link(**attributes):
    return json.dumps({"links": [{"from": "P", "to": "Q", "capacity": 5, **attributes}]})


@pytest.mark.parametrize("name", ["slrg", "risk", "kms_total", "unit", "bandwidth", "source", "delays"])
def test_an_attribute_that_is_not_read_is_named(name):
    text = one_link(**{name: "x"}, color="red", LinkLabel="OC-3")
    assert links_from(text, "capacity") == [("P", "Q", 5)]
    assert f"ignored the link attribute '{name}';" in network_from(text)[1]


def test_igraph_glues_units_to_names():
    edge = "edge [ source 0 target 1 capacitygbps 10 lengthkm 5 delayus 2000 ]"
    network, warnings = network_from(f"graph [ node [ id 0 ] node [ id 1 ] {edge} ]")
    assert network.topology.links == (Link("0-1", "0", "1", 10, length_km=5, delay_ms=2),)
    assert (network.unit, warnings) == (1e9, "")


def test_joining_opposite_edges_is_said_unless_the_file_means_its_directions():
    said = "1 link listed in both directions, each read as one link: 'Oslo to n1'"
    assert said not in network_from(GRAPHML)[1]
    assert said in network_from(GRAPHML.replace('id="g"', 'id="g" yfiles.type="nodegraphics"'))[1]
    lone = '<node id="n2"/><edge source="n1" target="n2"/></graph></graphml>'
    assert said in network_from(GRAPHML.replace("</graph></graphml>", lone))[1]


@pytest.mark.parametrize(
    ("key", "ids", "ends", "doubted"),
    [
        ("links", (2, 0, 1), [(0, 1), (1, 2)], True),
        ("edges", (2, 0, 1), [(0, 1), (1, 2)], False),
        ("links", (0, 1, 2), [(0, 1), (1, 2)], False),
        ("links", (2, 0, 1), [(2, 0), (0, 1)], False),
    ],
)
def test_ends_that_may_be_ids_or_positions_are_pointed_out(key, ids, ends, doubted):
    links = [{"source": a, "target": b} for a, b in ends]
    text = json.dumps({"nodes": [{"id": each} for each in ids], key: links})
    assert links_from(text) == [(str(a), str(b)) for a, b in ends]
    assert ("may be positions" in network_from(text)[1]) == doubted


def test_net2plan_demands_have_their_own_unit():
    def read(capacity):
        units = f'linkCapacityUnitsName="{capacity}" demandTrafficUnitsName="Mbps" isDefaultLayer'
        return network_from(NET2PLAN.replace("isDefaultLayer", units))

    assert read("Gbps")[0].demands == [(("B", "A"), 0.007)]
    assert "capacity is in 'slots' and demands in 'Mbps'" in read("slots")[1]


def test_demands_of_an_unknown_shape_are_pointed_out():
    assert "ignored its demands" in network_from(JSON.replace('{"1": 5}', "[0, 5]"))[1]


def test_a_line_in_a_table_adds_a_format(monkeypatch):
    def read(source, origin):
        draft = Draft("mine", ends_are_nodes=True)
        draft.add_edge(DraftEdge("A", "B", 1, capacity=7))
        return draft

    monkeypatch.setitem(formats.FORMATS, "mine", (r"\A!mine", read))
    monkeypatch.setitem(formats.XML_FORMATS, "Mine", (lambda root: root.tag == "mine", read))
    assert links_from("!mine", "capacity") == links_from("<mine/>", "capacity") == [("A", "B", 7)]
    with pytest.raises(InputError, match="and not GraphML, SNDlib, Net2Plan or Mine"):
        network_from("<other/>")
