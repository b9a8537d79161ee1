import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.network.topology import Link
from tests.support.inputs import AWKWARD_NAMES, links_from, network_from
from tests.support.network_files import DOT


def test_defaults_chains_labels_and_ports():
    network, warnings = network_from(DOT)
    assert network.topology.links == (
        Link("A-B", "A", "B", 10, length_km=5.5),
        Link("B-C", "B", "C", 10, length_km=5.5),
        Link("C-A", "C", "A", 40),
    )
    assert (network.topology.name, network.topology.coordinates, warnings) == ("three", {"A": (1, 2)}, "")


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("graph{a--{b c}}", "ab ac"),
        ("graph{a,b--c}", "ac bc"),
        ("/* two\nlines */ graph{a--1---2}", "a1 1-2"),
        ("graph { subgraph cluster_x { a -- b } subgraph cluster_x { c } -- d }", "ab ad bd cd"),
        ("graph { a -- b; b -- a }", "ab ba"),
        ("STRICT Graph { a -- b; b -- a }", "ab"),
        ("graph { a -- b [key=0]; a -- b [key=1]; a -- b [key=0] }", "ab ab"),
        ("digraph { a -> b; b -> a; b -> c }", "ab bc"),
        ("digraph { edge [dir=both]; a -> b; b -> a }", "ab ba"),
        ("graph { a -- b; b -- c [style=invis] }", "ab"),
        ('# 1 "net.gv"\ngraph\n{\n rankdir=LR; graph [size="7,7"]\n "a" -- "" + "b" }', "ab"),
        ("graph { a [label=<<b>x</b>>, orientation=45.]; a -- b:p:ne }", "ab"),
    ],
)
def test_the_grammar(text, links):
    assert " ".join(a + b for a, b in links_from(text)) == links


def test_a_default_holds_from_there_to_the_end_of_its_subgraph():
    text = "graph { edge [capacity=1] a--b { edge [capacity=2] b--c } c--d edge [capacity=3] d--a }"
    assert [link[2] for link in links_from(text, "capacity")] == [1, 2, 1, 3]


@pytest.mark.parametrize("name", ["label", "weight", "len"])
def test_a_number_that_may_be_a_figure_of_the_link_is_pointed_out(name):
    warnings = network_from(f"graph {{ a -- b [{name}=10] }}")[1]
    assert name in warnings.partition("\n")[0]


def test_a_label_that_holds_the_only_figures_is_pointed_out():
    assert "ignored the label '10G'" in network_from('graph { a -- b [label="10G"] }')[1]
    assert network_from('graph { a -- b [label="10G", capacity=10] }')[1] == ""


@given(st.lists(st.sampled_from([*AWKWARD_NAMES, "node", "a--b", "{", "/*"]), min_size=2, unique=True))
def test_any_name_can_be_quoted(names):
    chain = " -- ".join('"' + name.replace('"', '\\"') + '"' for name in names)
    assert network_from(f"graph {{ {chain} }}")[0].topology.nodes == tuple(names)


MANY = " ".join(f"n{at}" for at in range(600))
REFUSED = {
    "line 2: is not valid DOT: it ends too early": "graph {\na -- b",
    "a graph's edges are `--`": "graph { a -> b }",
    "a name with '-' in it needs double quotes": "graph { core-a -- b }",
    "line 2: is not valid DOT: a double quote is never closed": 'graph {\n"a -- b }',
    "'r-1' needs double quotes": "graph { r-1 -- r-2 }",
    "line 2: a second graph starts here": "graph { a -- b }\ngraph { c -- d }",
    "line 2: capacity: 'much' is not a number": "graph {\na -- b [capacity=much] }",
    "nested deeper than the limit": "graph " + "{" * 5000,
    "limit of 200,000 links": f"graph {{ {{{MANY} {MANY.upper()}}} -- {{{MANY}}} }}",
    "once its defaults are written out": f'graph {{ edge [x="{"y" * 1000}"] {{{MANY}}} -- {{{MANY}}} }}',
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    with pytest.raises(InputError, match=cause):
        network_from(REFUSED[cause])
