"""What holds for every format: it is known by its content, read as it was saved, bounded, and never crashes."""

import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from scenarios import limits
from scenarios.describing import describe
from scenarios.files.networks import foreign
from scenarios.files.networks.formats import format_names, syntax_of
from scenarios.loading import load_topology
from tests.support.inputs import SAVED_FORMS, links_from, network_from
from tests.support.network_files import DOT, NIW, REPETITA_DEMANDS, SNDLIB_JSON, TRIANGLES

UNREAD = {
    "Pajek": "*Vertices 2\n*Edges\n1 2",
    "BRITE": "Topology: ( 2 Nodes, 1 Edges )\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1",
    "DIMACS": "c a graph\np edge 2 1\ne 1 2",
    "TNTP": "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n1 2 5 ;",
    "SteinLib STP": "33D32945 STP File, STP Format Version 1.0\n",
    "TSPLIB": "NAME : two\nNODE_COORD_SECTION\n1 0 0\n2 1 1",
    "LEDA": "LEDA.GRAPH\nstring\nint\n",
    "GDF": "nodedef>name VARCHAR\na\nb\nedgedef>node1,node2\na,b",
    "GraphStream DGS": "DGS004\nnull 0 0\nan a",
    "Tulip": '(tlp "2.3"\n(nodes 0 1))',
    "UCINET DL": "dl n=2\ndata:\n0 1\n1 0",
    "graph6": ">>graph6<<A_",
    "Rocketfuel's router map": "1 @Oslo,+Norway + bb\t(1) -> <2>  =a.example r0",
    "Trivial Graph": "1 Oslo\n2 Bergen\n#\n1 2",
    "Graphviz's plain": "graph 1 0.75 1.5\nnode a 0.4 1.2 0.7 0.5 a solid box black grey\nstop",
    "Graphviz's JSON": '{"_subgraph_cnt": 0, "objects": [{}, {}], "edges": [{"tail": 0, "head": 1}]}',
    "containerlab's exported data": '{"clab": {"config": {}}, "nodes": {"a": {}}, "links": [{}]}',
    "ndnSIM's annotated": "# two\nrouter\nA NA 1 1\nB NA 2 2\nlink\nA B 1Mbps 1 10ms 20",
    "TOTEM": '<domain ASID="1"><topology/></domain>',
    "Mermaid": "graph LR\nA --- B",
    "PlantUML": "@startuml\nA -- B\n@enduml",
    "OMNeT++ NED": "network Two\n{\n    submodules:\n        a: Node;\n}",
    "ns-2 Tcl": "$ns duplex-link $a $b 2Mb 10ms DropTail",
    "Mininet's Python": "from mininet.topo import Topo\n",
    "SNDlib's solution or model": "?SNDlib native format; type: model; version: 1.0\n",
    "GEXF": '<gexf version="1.3"><graph/></gexf>',
    "draw.io": "<mxfile><diagram/></mxfile>",
    "Cytoscape JSON": '{"elements": {"nodes": [], "edges": []}}',
    "networkx's adjacency JSON": '{"nodes": [{"id": 1}], "adjacency": [[]]}',
    "GeoJSON": '{"type": "FeatureCollection", "features": []}',
    "netlab": "defaults: {device: frr}\nnodes: [a, b]\nlinks: [a-b]",
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", TRIANGLES)
def test_content_tells_the_format_however_it_was_saved(name, tmp_path):
    text, file = TRIANGLES[name], tmp_path / "misleading.csv"
    file.write_text(text)
    facts = describe(str(file))
    assert [facts[key] for key in ("file_format", "node_names", "links")] == [name, ["A", "B", "C"], 3]
    links = load_topology(file).links
    for form, saved in SAVED_FORMS.items():
        file.write_bytes(saved(text))
        assert load_topology(file).links == links, form


@pytest.mark.parametrize("name", UNREAD)
def test_a_known_format_that_is_not_read_is_named(name):
    with pytest.raises(InputError) as refusal:
        network_from(UNREAD[name])
    assert str(refusal.value).startswith(f"file: is in {name} format")


def test_every_signature_has_an_example():
    assert foreign.SIGNATURES.keys() <= UNREAD.keys()


def test_a_file_from_beside_the_network_is_named():
    with pytest.raises(InputError, match="is GNPy's equipment library, and holds no network"):
        network_from('{"Edfa": [], "Fiber": []}')


@pytest.mark.parametrize("name", ["graph", "digraph", "NODES", "DEMANDS", "topology:", "LINKS", "p", "dl"])
def test_a_node_may_be_named_as_a_keyword_is(name):
    assert syntax_of(f"{name} B 5\nB C 5\nC {name} 5\n") is None


def test_format_has_the_last_word():
    hidden = DOT.replace("graph three", "graph // three\n")
    assert syntax_of(hidden) is None
    assert links_from(hidden, format="dot") == links_from(DOT)
    assert links_from("source,target\nINTERFACES_TABLE,B\n", format="csv") == [("INTERFACES_TABLE", "B")]
    with pytest.raises(InputError, match="unknown format 'gnppy'; did you mean 'gnpy'"):
        network_from(DOT, format="gnppy")


@pytest.mark.parametrize("told", format_names())
def test_a_wrong_format_gives_no_crash(told):
    for text in TRIANGLES.values():
        _is_read_or_refused(text, format=told)


def test_sndlib_json_keeps_capacities_costs_and_demands():
    network, warnings = network_from(SNDLIB_JSON)
    assert network.topology.links == (
        Link("L1", "A", "B", 40, cost=3),
        Link("L2", "B", "C", 10),
        Link("L3", "C", "A", 2.5),
    )
    assert (network.demands, network.unit, warnings) == ([(("A", "C"), 2.5)], 1e9, "")


def test_a_unit_that_is_not_known_is_named():
    network, warnings = network_from(SNDLIB_JSON.replace("GBITPERSEC", "ERLANG"))
    assert network.unit is None
    assert "its unit 'ERLANG' is no bit rate" in warnings


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"demand_value": 2.5', '"demand_value": null', "left out 1 demand with no value: 'A to C'"),
        ('"C", "routing_unit"', '"A", "routing_unit"', "left out 1 demand from a node to itself: 'A to A'"),
    ],
)
def test_a_demand_that_is_left_out_is_named(old, new, said):
    network, warnings = network_from(SNDLIB_JSON.replace(old, new))
    assert network.demands == []
    assert said in warnings


def test_no_break_spaces_do_not_turn_demands_into_links():
    assert syntax_of(REPETITA_DEMANDS.replace(" ", "\xa0")) == "repetita"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"links": [["a", "b"],]}', "a comma follows the last item"),
        ('// mine\n{"links": []}', "cannot hold the comment"),
        ("{'links': []}", "needs double quotes"),
        ('{"source": "a"}\n{"source": "b"}', "as in JSON Lines"),
        ('{"links": [["a", "b"]', "may be cut short"),
        ('{"elements": [{"uid": "a", "type": "Roadm"}]}', "a GNPy network has .* `connections`"),
    ],
)
def test_a_slip_in_json_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)


def test_niws_anycast_nodes_are_no_part_of_the_network():
    network, warnings = network_from(NIW)
    assert network.demands == [(("A", "C"), 2.5)]
    assert "2 virtual anycast nodes, with their 2 links and 1 demand" in warnings


@pytest.mark.parametrize("text", [NIW, SNDLIB_JSON, TRIANGLES["pyNTM"], REPETITA_DEMANDS], ids=len)
@pytest.mark.parametrize("with_network", [False, True])
def test_a_networks_demands_pass_as_a_matrix(text, with_network, tmp_path):
    (demands := tmp_path / "demands").write_text(text)
    (network := tmp_path / "network").write_text(DOT)
    facts = describe(str(demands), "matrix", str(network) if with_network else None)
    assert (facts["pairs"], facts["total"]) in ((1, 2.5), (2, 6.5), (2, 254_000))


def test_a_graph_that_says_it_is_simple_has_no_parallel_links():
    links = [{"source": a, "target": b, "capacity": size} for a, b, size in ("AB1", "BC2", "CB3")]
    text = json.dumps({"directed": False, "multigraph": False, "links": links})
    assert links_from(text, "capacity") == [("A", "B", 1), ("B", "C", 3)]
    assert "no multigraph" in network_from(text)[1]
    assert len(links_from(text, edges="links")) == 3


@pytest.mark.parametrize("slip", ["Tromsø.", "tromsø", "Tormsø", "Troms"])
def test_a_slip_that_makes_a_second_node_is_pointed_out(slip):
    warnings = network_from(f"source,target\nTromsø,Bodø\nBodø,Alta\nAlta,{slip}\n")[1]
    assert f"'Tromsø', '{slip}' look alike" in warnings


def test_a_series_of_names_is_no_slip():
    names = ["nodea", "nodeb", "nodec", "r1-12", "r11-2", "Site A", "Site B"]
    rows = "".join(f"hub,{name}\n" for name in names)
    assert "look alike" not in network_from(f"source,target\n{rows}")[1]


@pytest.mark.parametrize("name", TRIANGLES)
@pytest.mark.parametrize(("limit", "value"), [("NODES", 2), ("LINKS", 2), ("TOPOLOGY_BYTES", 100)])
def test_the_limits_hold(name, limit, value, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="than the limit"):
        network_from(TRIANGLES[name])


@pytest.mark.parametrize(
    "text",
    [DOT.replace("capacity=10", 'srlg="x|y"'), NIW.replace("</layer>", '</layer><srg id="1" nodes="1 2"/>')],
    ids=["a default", "a group of nodes"],
)
def test_risk_groups_are_bounded(text, monkeypatch):
    monkeypatch.setattr(limits, "RISKS", 2)
    with pytest.raises(InputError, match="in risk groups more than the limit"):
        network_from(text)


def _is_read_or_refused(text, **options):
    try:
        outcome = network_from(text, **options)[0].topology.links
    except InputError as error:
        outcome = str(error).startswith("file")
    assert outcome


JUNK = [*'"[](){}<>,;:#-= \t\n\\', "", "nan", "1e999", "-1", "null", "[]", "{}", "²", "/*", "9" * 5000]


@pytest.mark.parametrize("text", [*TRIANGLES.values(), REPETITA_DEMANDS], ids=len)
@settings(max_examples=50)
@given(data=st.data())
def test_damaged_text_is_read_or_refused(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start, other = (data.draw(st.integers(0, len(text))) for _ in range(2))
        junk = data.draw(st.sampled_from([*JUNK, text[other : other + 30]]))
        text = text[:start] + junk + text[start + data.draw(st.integers(0, 12)) :]
    _is_read_or_refused(text)


def _slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from _slots(value[key])


@pytest.mark.parametrize("name", ["GNPy", "SNDlib JSON", "containerlab"])
@settings(max_examples=60)
@given(data=st.data())
def test_a_value_of_any_type_in_any_place_is_read_or_refused(name, data):
    document = yaml.safe_load(TRIANGLES[name])
    holder, key = data.draw(st.sampled_from(list(_slots(document))))
    holder[key] = data.draw(
        st.sampled_from([None, True, -1, 1e308, "", "A", [], [[]], ["A"], {}, {"node": {}}])
    )
    _is_read_or_refused(json.dumps(document))
