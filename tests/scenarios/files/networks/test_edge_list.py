import math
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from scenarios import limits
from tests.support.inputs import links_from, network_from

TRIANGLE = [("1", "2"), ("2", "3"), ("3", "1")]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1",
        "# a comment\n3\n3\n1\t2 \n2   3\n3\t1\t \n",
        "3 3\n1 2\n2 3\n3 1",
        "nodes: 3\nlinks: 3\n1 2 5\n2 3 5 # long\n3 1 5 #short",
        "# 1\n1 2\n# 2\n2 3\n# 3\n3 1",
        "u v\n1 2\n2 3\n3 1",
        "# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1",
        "Links from Paris to Rome\n1 2\n2 3\n3 1",
        "von;nach\n1;2\n2;3\n3;1",
        "#,Site A,Site B\n7,1,2\n8,2,3\n9,3,1",
        "source\ttarget\t\tkm\n1\t\t2\t5\n2\t3\t5\n3\t1\t\t\t5",
        "1 2 {'capacity': 5}\n2 3 {}\n3 1 {}",
        "1 2\n2 1\n2 3\n3 2\n3 1\n1 3",
        "source,target\n1,2\nsource,target\n2,3\n#1,3\n3,1",
    ],
)
def test_one_triangle_in_many_forms(text):
    assert links_from(text) == TRIANGLE


@given(
    st.lists(
        st.sampled_from(
            ["A", "B", "S", "D", "Z", "u", "v", "n1", "n2", "Node1", "Node2", "$a", "b+", "Oslo"]
        ),
        min_size=3,
        unique=True,
    ),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from([[], ["10"]]),
)
def test_names_that_could_be_headings_lose_no_link(names, separator, rest):
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    assert links_from("\n".join(separator.join([*ends, *rest]) for ends in ring)) == ring


def test_a_link_between_ingress_and_egress_is_not_a_header():
    assert len(links_from("Ingress,X\nX,Egress\nIngress,Egress\n")) == 3


def test_a_name_may_start_with_a_hash():
    network, warnings = network_from("source,target\n#1,B\nB,C\n#B,C\n# a note, with a comma\n")
    assert network.topology.nodes == ("#1", "B", "C")
    assert "read '#1' as a name" in warnings
    assert "skipped the commented-out row on line 4" in warnings


@pytest.mark.parametrize(
    ("text", "told", "capacity", "length"),
    [
        ("A B 600", None, math.inf, 600),
        ("A,B,600", None, 600, None),
        ("A B 600", "capacity", 600, None),
        ("A,B,600,40", "length", 40, 600),
        ("A,B,600", "ignore", math.inf, None),
    ],
)
def test_third_column(text, told, capacity, length):
    assert links_from(text, "capacity", "length_km", third_column=told) == [("A", "B", capacity, length)]
    assert ("--third-column" in network_from(text, third_column=told)[1]) == (told is None)


@pytest.mark.parametrize("heading", ["weight", "Menge"])
def test_a_vague_column_is_used_only_when_told(heading):
    text = f"source,target,{heading}\nA,B,3"
    assert "ignored the" in network_from(text)[1]
    assert links_from(text, "capacity") == [("A", "B", math.inf)]
    assert links_from(text, "capacity", third_column="capacity") == [("A", "B", 3)]


def test_units_in_headings_and_cells():
    text = "from,to,Speed,Length [m],delay (us)\nA,B,10G,1100,250\nB,C,100 Mbps,2 km,1 ms"
    assert links_from(text, "capacity", "length_km", "delay_ms") == [
        ("A", "B", 10_000, 1.1, 0.25),
        ("B", "C", 100, 2, 1),
    ]


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        ("1.250;2,5", {}, (1250, 2.5)),
        ("1.250;2.5", {}, (1.25, 2.5)),
        ("1,250;0,125", {}, (1.25, 0.125)),
        ("1,250;1,000.5", {}, (1250, 1000.5)),
        ("1 250;1'000", {}, (1250, 1000)),
        ("1.250;40", {"decimal": "comma"}, (1250, 40)),
        ("1.250;40", {"decimal": "point"}, (1.25, 40)),
    ],
)
def test_the_rest_of_the_table_settles_the_decimal_mark(cells, options, values):
    assert links_from(f"src;dst;cap;km\nA;B;{cells}", "capacity", "length_km", **options)[0][2:] == values


def test_count_lines_reveal_a_short_file_and_lone_nodes():
    network, warnings = network_from("4\n5\n1 2\n2 3\n3 1")
    assert network.topology.nodes == ("1", "2", "3", "4")
    assert "says 5 links, but 3 are listed" in warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("source,target,owner\nA,B,me", "ignored the column 'owner'"),
        ("source,target,capacity,,\nA,B,2,5,", "column that has no heading"),
        ("source,target\nOslo,Rome\noslo,Rome", "'Oslo', 'oslo' look alike"),
        ("source,target\n1.0,2\n2,1", "'1.0', '1' look alike"),
        ('source,target\n"A,B\nB",C', "is a quote unclosed"),
        ("source,target,srlg\nA,B,x;y", "split at commas and semicolons"),
        ("X,Y\nsource,target\nA,B", "skipped line 1"),
        ("source,target,delay\nA,B,2", "read as milliseconds"),
    ],
)
def test_doubts_are_voiced(text, warning):
    assert warning in network_from(text)[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sorce,target\nA,B\nB,C", "line 1: unknown column 'sorce'; did you mean 'source'"),
        ("source,target,capcity\nA,B,1", "did you mean 'capacity'"),
        ("source,target,capacity,Capacity\nA,B,1,2", "two columns give capacity"),
        ("source,target,capacity\nA,B,2,5", "line 2: 4 cells.*decimal comma"),
        ("source;target;capacity\nA;B;1,250", "may be 1.25 or 1250; give --decimal"),
        ("source,target,capacity\nA,B,-5", "line 2: capacity must be finite and not negative"),
        ("source,target,capacity\nA,B,#REF!", "'#REF!' is not a number"),
        ("source,target\nA,B\n#N/A,B", "line 3: '#N/A' is a spreadsheet's error"),
        ("source,target\nA,B\nTotal,", "line 3: a link has no target"),
        ("source,target,length (ft)\nA,B,1", "length is in 'ft'"),
        ("source,target\n", "holds no links"),
        ('source,target\n"A,B\nB,C', "nothing closes it"),
        ("New York Boston\nBoston Albany\nAlbany Troy", "needs double quotes"),
        ("source target km id\nA B 5", "write - for an empty one"),
        ("von;nach;km\nA;B;1\nB;C;2", "the headings are 'von', 'nach', 'km'. Name them with --columns"),
        ("a b c\nb c\nc", "adjacency list"),
        ("#x.py\n# GMT Mon Jan 1 00:00:00 2024\n# \n0 1 2\n1 2 0\n2 0 1", "adjacency list"),
        ("# a\nb 1.5\nc 2\n# b\nc 3", "looks like LGL"),
        ("# a\nb\nc\n# b\nc", "looks like LGL"),
        (",P,Q\n,Q,R", "line 1: the first cell is empty"),
        ("1 1 2 100\n2 2 3 100\n3 3 1 50\n4 1 4 10", "seems to number the rows"),
        ("time,source,target,bandwidth\n0,A,B,1", "lists requests, not links"),
        pytest.param("a," * 300_000, "line 1: is longer than the limit", id="one long line"),
        ("just\nwords", "no format that dpim reads"),
        ("source,target\nA," + "x" * 300, "longer than the limit of 256"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)


@pytest.mark.parametrize(("limit", "rows"), [("NODES", 20), ("LINKS", 15), ("LINKS", 30), ("LINKS", 3000)])
def test_limits(monkeypatch, limit, rows):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match=f"limit of 10 {limit.lower()}"):
        network_from("".join(f"x{n},x{n + 1}\n" for n in range(-1, rows)).replace("x-1", "x1"))


@pytest.mark.parametrize(
    ("cell", "groups"),
    [
        *((cell, ("1", "2")) for cell in ("1 2", "(1, 2)", "{'1', '2'}", "[1, 2]", "1.0|2.0")),
        ("duct 7", ("duct 7",)),
        ("d1 d2|", ("d1 d2",)),
        ("['north duct' 'sea']", ("north duct", "sea")),
        ("north\nsea", ("north", "sea")),
        *((cell, ()) for cell in ("set()", "#N/A", "<NA>", "[]")),
    ],
)
def test_risk_groups_as_programs_and_people_list_them(cell, groups):
    assert links_from(f'source,target,srlg\nP,Q,"{cell}"', "srlgs") == [("P", "Q", groups)]


@pytest.mark.parametrize(
    ("first", "second", "warning"),
    [("Duct7", "duct7", "are different risk groups"), ("east west", "west", "is read as one risk group")],
)
def test_a_risk_group_that_may_be_split_by_its_spelling_is_pointed_out(first, second, warning):
    assert warning in network_from(f"source,target,srlg\nP,Q,{first}\nQ,R,{second}")[1]


def test_a_first_link_that_looks_like_a_count_line_can_be_kept():
    ring = "4 3\n4 1\n3 2\n1 2"
    assert "--edges links makes it a link" in network_from(ring)[1]
    assert len(links_from(ring, edges="links")) == 4


@pytest.mark.parametrize(
    ("row", "capacity"),
    [("P Q {'capacity': np.float64(10.0)}", 10), ("P;Q;{'capacity': 2}", 2), ("P Q {'capacity': inf}", inf)],
)
def test_networkx_rows_with_numpy_numbers_infinity_or_semicolons(row, capacity):
    assert links_from(row, "capacity") == [("P", "Q", capacity)]


@pytest.mark.parametrize("separator", ["\t", " ", "|"])
def test_points_may_group_thousands_wherever_commas_do_not_separate(separator):
    def read(other):
        network, warnings = network_from(f"src,dst,cap\nP,Q,10.000\nQ,R,{other}".replace(",", separator))
        return network.topology.links[0].capacity, warnings

    assert read("1.000.000") == (10_000, "")
    assert read("2.5") == (10, "")
    assert read("2.500") == (10, "file: '10.000' is read as 10, not 10000; --decimal comma changes that")


@pytest.mark.parametrize("header", ["From,To,Source", "from_node,to_node,Target", "Node A,Node Z,Source"])
def test_a_pair_of_headings_wins_over_a_stray_one(header):
    assert links_from(f"{header}\nP,Q,survey\nQ,R,map") == [("P", "Q"), ("Q", "R")]


@pytest.mark.parametrize(
    ("text", "links", "warning"),
    [
        ("0,1\nP,Q\nQ,R", 2, "skipped line 1 as the column numbers"),
        ("0,1,2\nP,Q,5\nQ,R,5", 2, "skipped line 1 as the column numbers"),
        ("0,1\n0,2\n1,2", 3, "line 1 is read as data, but may be the column numbers"),
        ("4 6\n1 2\n2 3\n3 4\n4 1", 4, "says 6 links, but 4 are listed"),
        ("4 5\n0 1\n1 2\n2 3\n3 0", 4, "says 5 links, but 4 are listed"),
        ("3 4\nP Q\nQ R\nR P", 3, "--edges links makes it a link"),
        ("5 4\n1 2\n2 3\n3 4\n4 1", 5, "line 1 is read as a link; as counts"),
        ("0 1\n0 2\n1 2", 3, ""),
        ("4 2\n0 1\n1 2\n2 3\n3 0", 5, ""),
        ("3 2\nP Q\nQ P\nQ R\nR Q", 2, "listed in both directions"),
        ("4 1\n1 2\n2 3\n3 4", 4, ""),
    ],
)
def test_a_first_line_that_may_be_no_link(text, links, warning):
    network, warnings = network_from(text, capacity=1)
    assert len(network.topology.links) == links
    assert warnings.count("pandas") <= 1
    assert warning in warnings if warning else not warnings
