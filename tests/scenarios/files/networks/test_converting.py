import json
import math
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.network.topology import Link, Topology
from scenarios.files.export import writers
from scenarios.files.export.converting import save_network
from scenarios.files.sources.networks import read_network
from scenarios.files.text import Origin
from scenarios.topologies.loaded import LoadedNetwork
from tests.support.inputs import AWKWARD_NAMES, network_from, ring_of
from tests.support.network_files import PYNTM, TRIANGLES

every_form = pytest.mark.parametrize("form", writers.WRITERS)


def through(network, path):
    """The network that is read back, and what the writing warned of."""
    origin = Origin(str(path))
    save_network(network, origin)
    return read_network(path, Origin("again")), "\n".join(origin.warnings)


@every_form
@pytest.mark.parametrize("name", TRIANGLES)
def test_every_format_reads_back_the_same(name, form, tmp_path):
    network = network_from(TRIANGLES[name])[0]
    again, _ = through(network, tmp_path / f"out.{form}")
    assert (again.topology.links, again.unit) == (network.topology.links, network.unit)
    if form != "csv":
        assert (again.topology.to_dict(), again.demands) == (network.topology.to_dict(), network.demands)


@st.composite
def networks(draw):
    names = st.sampled_from([*AWKWARD_NAMES, "a&b", "<x>", "[1]", "1,5", "NA", "inf"])
    nodes = draw(st.lists(names, min_size=2, max_size=5, unique=True))
    capacity = st.integers(1, 4000).map(lambda quarters: quarters / 4)
    figure = st.none() | st.floats(0.001, 1e5)
    links = [
        Link(
            link,
            *draw(st.permutations(nodes))[:2],
            draw(capacity | st.just(math.inf)),
            draw(st.none() | capacity.map(lambda size: size + 1000)),
            draw(figure),
            draw(figure) or 0.0,
            tuple(
                draw(st.lists(st.sampled_from(["duct", "7", "a b", "x,y", "[z]"]), unique=True, max_size=2))
            ),
            *(draw(figure) for _ in range(3)),
        )
        for link in draw(st.lists(names, min_size=1, max_size=5, unique=True))
    ]
    return LoadedNetwork(
        Topology(nodes, links, "mine"), "made up", [], draw(st.sampled_from([None, 1e3, 1e9]))
    )


@every_form
@settings(max_examples=40)
@given(network=networks())
def test_any_network_reads_back_the_same(form, network, tmp_path_factory):
    again, warnings = through(network, tmp_path_factory.getbasetemp() / f"any.{form}")
    assert again.topology.links == network.topology.links
    assert set(again.topology.nodes) == set(network.topology.nodes)
    if form == "csv" and network.unit and again.unit is None:
        assert all(link.capacity == math.inf for link in network.topology.links)
        assert "does not hold the unit" in warnings
    else:
        assert again.unit == network.unit


def test_a_row_that_looks_like_a_comment_does_not_end_the_table(tmp_path):
    topology = Topology(["A", "B", "#1", "C", "D"], [Link("ab", "A", "B", 0.25)], "mine")
    again, _ = through(LoadedNetwork(topology, "made up", [], None), tmp_path / "out.csv")
    assert set(again.topology.nodes) == set(topology.nodes)


def test_networkx_reads_what_is_written(tmp_path):
    network = network_from(PYNTM)[0]
    for form in ("json", "graphml"):
        through(network, tmp_path / f"out.{form}")
    from_json = nx.node_link_graph(json.loads((tmp_path / "out.json").read_text()), edges="edges")
    for graph in from_json, nx.read_graphml(tmp_path / "out.graphml"):
        assert list(graph.edges(data="capacity")) == [("A", "B", 100), ("A", "C", 10), ("B", "C", 40)]


def test_what_a_list_of_links_cannot_hold_is_said(tmp_path):
    warnings = through(network_from(PYNTM)[0], tmp_path / "out.csv")[1]
    assert "does not hold the nodes' coordinates, nor the demands" in warnings


def test_a_file_that_would_read_otherwise_is_not_written(tmp_path, monkeypatch):
    def careless(network, path):
        links = (replace(link, capacity=1) for link in network.topology.links)
        writers.write_table(network._replace(topology=network.topology.with_links(links)), path)

    monkeypatch.setitem(writers.WRITERS, "csv", careless)
    (out := tmp_path / "out.csv").write_text("precious")
    with pytest.raises(InputError, match=r"link 'c1': capacity 100\.0 becomes 1\.0"):
        through(network_from(PYNTM)[0], out)
    assert out.read_text() == "precious"


def test_a_name_that_xml_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="XML cannot hold the control character"):
        through(LoadedNetwork(ring_of(["a\x01", "b", "c"]), "made up", []), tmp_path / "out.graphml")
