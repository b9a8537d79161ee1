from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from scenarios import limits
from tests.support.inputs import links_from, network_from


def pairs_from(text, **options):
    return sorted("".join(sorted(ends)) for ends in links_from(text, **options))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C,D\nA,0,1,0,1\nB,1,0,1,0\nC,0,1,0,0\nD,1,0,0,0",
        "Backbone, 2024\n\nnode,A,B,C,D\nD,x,,,\nA,,x,,x\nB,x,,x,\nC,,x,,",
        "A B C D\nA 0 1 0 1\nB 1 0 1 0\nC 0 1 0 0\nD 1 0 0 0",
        "A;B;C;D\n-;2,5;-;3\n2,5;-;4;-\n-;4;-;-\n3;-;-;-",
        "4\nA 0 1 0 1\nB 1 0 1 0\nC 0 1 0 0\nD 1 0 0 0",
        "source,B,C,D\nA,1.0,,1.0\nB,,1.0,",
        "A B C D\nA 0\nB 5 0\nC inf 5 0\nD 5 inf inf 0",
        ",A,B,C,D\nA,9999,5,9999,5\nB,5,9999,5,9999\nC,9999,5,9999,9999\nD,5,9999,9999,9999",
    ],
)
def test_one_named_matrix_in_many_forms(text):
    assert pairs_from(text) == ["AB", "AD", "BC"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",a,b,c\nA,0,10,5\nB,10,0,2\nC,5,2,0", "rows and columns spell 'A', 'B', 'C' differently"),
        ("C,B,A,\n5,10,0,A\n2,0,10,B\n0,2,5,C", "names on the right"),
    ],
)
def test_a_matrix_with_misplaced_names_is_not_taken_for_a_list(text, cause):
    with pytest.raises(InputError, match=cause):
        network_from(text)


@given(
    st.sets(
        st.tuples(st.integers(0, 6), st.integers(0, 6)).filter(lambda pair: pair[0] < pair[1]), min_size=1
    ),
    st.sampled_from(",;\t "),
    st.sampled_from(["0", "0.0", "inf", "-", "-1", "0.000e+00", "0.00E+00"]),
    st.sampled_from([sorted, list]),
)
def test_a_matrix_without_names_numbers_its_nodes_from_0(pairs, separator, none, whole_or_triangle):
    rows = [["7" if tuple(whole_or_triangle((i, j))) in pairs else none for j in range(7)] for i in range(7)]
    text = "\n".join(map(separator.join, rows))
    assert sorted(links_from(text)) == sorted((str(i), str(j)) for i, j in pairs)
    assert network_from(text)[0].topology.nodes == tuple("0123456")


@pytest.mark.parametrize(
    ("text", "told", "values", "warns"),
    [
        (",P,Q\nP,0,5\nQ,5,0", None, (5, None, None), True),
        (",P,Q\nP,0,5\nQ,3,0", "capacity", (5, 3, None), False),
        (",P,Q\nP,0,1\nQ,1,0", None, (inf, None, None), False),
        (",P,Q\nP,0,5\nQ,5,0", "length", (inf, None, 5), False),
        ("\tP\tQ\nP\t0\t5\nQ\t5\t0", None, (inf, None, 5), True),
        ("length (m),P,Q,R\nP,0,500,0\nQ,500,0,0\nR,0,0,0", None, (inf, None, 0.5), False),
    ],
)
def test_what_the_values_are(text, told, values, warns):
    assert links_from(text, "capacity", "reverse_capacity", "length_km", third_column=told) == [
        ("P", "Q", *values)
    ]
    assert ("--third-column" in network_from(text, third_column=told)[1]) == warns


def test_a_square_that_is_also_a_list_needs_its_format():
    text = "0 1 5\n2 0 3\n1 2 0"
    with pytest.raises(InputError, match="give --format matrix or --format list"):
        network_from(text)
    assert links_from(text, "length_km", format="list") == [("0", "1", 5), ("2", "0", 3), ("1", "2", 0)]
    assert links_from(text, "length_km", format="matrix") == [("0", "1", 2), ("0", "2", 5), ("1", "2", 3)]


@pytest.mark.parametrize("text", ["1 2 3\n2 3 1\n3 1 2", "source,target,capacity\n0,1,5\n2,0,5\n1,2,0"])
def test_a_square_list_is_a_list(text):
    assert network_from(text)[0].format == "edge list"


def test_a_ring_with_more_rows_than_are_searched():
    rows = (" ".join(str(int((i - j) % 250 in (1, 249))) for j in range(250)) for i in range(250))
    assert len(links_from("\n".join(rows))) == 250


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",P,Q\nP,0,1,1\nQ,1,0", "line 2: 3 values for 2 columns"),
        (",P,Q\nP,0,1\nP,1,0", "line 3: 'P' has two rows"),
        (",P,Q\nP,0,one\nQ,1,0", "line 2: 'one' is not a number"),
        (",P,Q,Total\nP,0,1,1\nQ,1,0,1\nTotal,1,1,2", "'Total' is not a node"),
        (",P,Q,R\nP,0,1,1\nQ,1,0,1\nR,1,1,0", "limit of 1 links"),
    ],
)
def test_refusals_name_the_cause(monkeypatch, text, cause):
    monkeypatch.setattr(limits, "LINKS", 1 if "limit" in cause else 10)
    with pytest.raises(InputError, match=cause):
        network_from(text)
