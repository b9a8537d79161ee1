import pytest

from controller_shared.errors import InputError
from scenarios.files.sources.demands import parse_demands
from scenarios.files.sources.matrices import parse_matrix
from scenarios.files.tables.layouts import DEMANDS, RATES
from scenarios.files.traffic.matrices import MatrixUse
from tests.support.inputs import origin_with

MATRIX = {("1", "2"): 1.5, ("1", "3"): 2, ("2", "1"): 3, ("2", "3"): 4, ("3", "1"): 5, ("3", "2"): 6}


def read(text, nodes="213"):
    return dict(parse_matrix(text, origin_with(), list(nodes), MatrixUse(RATES)))


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n1,0,1.5,2\n2,3,0,4\n3,5,6,0",
        "Rates for 2024\nfrom / to;3;2;1\n1;2;1,5;-\n2;4;-;3\n3;-;6;5",
        "1 2 3\n1 0 1.5 2\n2 3 0 4\n3 5 6 0",
        "1,2,3,from\n0,1.5,2,1\n3,0,4,2\n5,6,0,3",
        "0 1.5 2\n3 0 4\n5 6 0",
        "src,dst,rate\n1,2,1.5\n1,3,2\n2,1,3\n2,3,4\n3,1,5\n3,2,6\n3,3,9",
        "1,3,2\n1,2,1.5\n2,1,3\n2,3,4\n3,1,5\n3,2,6",
    ],
)
def test_one_matrix_in_many_forms(text):
    assert read(text) == MATRIX


def test_three_numbered_pairs_are_not_a_square():
    assert read("1 2 3\n2 3 1\n3 1 2") == {("1", "2"): 3, ("2", "3"): 1, ("3", "1"): 2}


def test_a_triangle_holds_both_directions():
    origin = origin_with()
    matrix = dict(parse_matrix(",A,B,C\nA,,1,2\nB,,,3\nC,,,", origin, list("ABC"), MatrixUse(RATES)))
    assert (matrix["C", "B"], matrix["B", "C"], len(matrix)) == (3, 3, 6)
    assert "both directions" in origin.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source,target,rate\n1,2,1\n1,2,2", "line 3: '1' to '2' already has the value 1"),
        ("source,target,rate\n1,2,-1", "line 2: a value must be finite"),
        (",1,2,3\n1,0,1,1\n4,1,1,1", "line 3: unknown node '4'"),
        (",1,2,3\n1,0,1,1,5", "line 2: 4 values for 3 columns"),
        (",1,2,3,Total\n1,0,1,1,2", "line 1: 'Total' is not a node; delete the row and the column of totals"),
        (",1,2,3\n1,0,1,1\nSum,0,1,1", "line 3: 'Sum' is not a node; delete"),
        ("0 1\n1 0", "square of 2 rows, but the topology has 3 nodes"),
        ("source,target,rate\n", "holds no value"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "source,target,demand\nB,A,2.5",
        "DEMANDS (\n D1 ( B A ) 1 2.5 UNLIMITED\n)",
        '<network><node id="0" name="Node 0"/><node id="1" name="Node 1"/>'
        '<layer><demand ingressNodeId="1" egressNodeId="0" offeredTraffic="2.5"/></layer></network>',
    ],
)
def test_demands_come_from_tables_and_from_network_files(text):
    assert parse_demands(text, origin_with(), ["A", "B"], MatrixUse(DEMANDS)) == [(("B", "A"), 2.5)]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,demand,priority\n0,1,5,\n0,3,7,2\n2,9,4,1",
        "id,source,target,demand\nD1,0,1,5\nD2,0,3,7\nD3,2,9,4",
        "source,target,rate,tier\n0,1,5,gold\n0,3,7,gold\n2,9,4,gold",
    ],
)
def test_a_list_with_a_header_is_no_square_whatever_its_numbers(text):
    matrix = dict(parse_matrix(text, origin_with(), list("0123456789"), MatrixUse(DEMANDS)))
    assert matrix == {("0", "1"): 5, ("0", "3"): 7, ("2", "9"): 4}


def test_the_rows_may_be_named_in_the_last_column():
    matrix = dict(parse_matrix("R,Q,P,\n2,1,,P\n3,,4,Q", origin_with(), list("PQR"), MatrixUse(DEMANDS)))
    assert matrix == {("P", "Q"): 1, ("P", "R"): 2, ("Q", "R"): 3, ("Q", "P"): 4}


def test_a_small_pivot_table_is_a_square():
    matrix = dict(parse_matrix("source,Q,R\nP,1,2\nS,,3", origin_with(), list("PQRS"), MatrixUse(DEMANDS)))
    assert matrix == {("P", "Q"): 1, ("P", "R"): 2, ("S", "R"): 3}


def test_a_triangle_of_zeros_counts_and_is_pointed_out():
    origin = origin_with()
    matrix = dict(parse_matrix(",A,B,C\nA,0,1,2\nB,0,0,3\nC,0,0,0", origin, list("ABC"), MatrixUse(RATES)))
    assert (matrix["A", "B"], matrix["B", "A"]) == (1, 0)
    assert "one triangle is all zeros" in origin.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "source,1,2,3\n0,5,6,7\n1,,8,9\n2,,,10",
        "0,1,2,3\n0,5,6,7\n5,0,8,9\n6,8,0,10\n7,9,10,0",
        ",5,6,7\n5,,8,9\n6,8,,10\n7,9,10,",
        "- 5 6 7\n5 - 8 9\n6 8 - 10\n7 9 10 -",
    ],
    ids=["pivot of a triangle", "no index", "blank diagonal", "dashes"],
)
def test_squares_as_pandas_and_people_write_them(text):
    upper = {("0", "1"): 5, ("0", "2"): 6, ("0", "3"): 7, ("1", "2"): 8, ("1", "3"): 9, ("2", "3"): 10}
    whole = upper | {pair[::-1]: value for pair, value in upper.items()}
    assert dict(parse_matrix(text, origin_with(), list("0123"), MatrixUse(RATES))) == whole


def test_our_own_header_is_one_whatever_the_nodes_are_called():
    nodes, text = ["target", "rate", "x"], "source,target,rate\nx,rate,2"
    assert dict(parse_matrix(text, origin_with(), nodes, MatrixUse(RATES))) == {("x", "rate"): 2}


@pytest.mark.parametrize(
    ("corner", "pair"),
    [
        *((corner, ("Q", "P")) for corner in ("target", "To \\ From", "dst/src (Mbit/s)", "From → / To ↓")),
        *((corner, ("P", "Q")) for corner in ("source", "From \\ To", "To →", "From → To")),
    ],
)
def test_the_corner_says_what_the_rows_are(corner, pair):
    origin = origin_with()
    matrix = dict(parse_matrix(f"{corner},P,Q,R\nP,,5,\nQ,1,,", origin, list("PQR"), MatrixUse(DEMANDS)))
    assert matrix == {pair: 5, pair[::-1]: 1}
    assert ("rows are read as targets" in "".join(origin.warnings)) == (pair == ("Q", "P"))


@pytest.mark.parametrize("headings", ["demand,rate", "traffic,price", "rate,price"])
def test_demands_and_rates_each_take_their_own_column(headings):
    text = f"source,target,{headings}\nP,Q,5,2"
    values = [
        parse_matrix(text, origin_with(), list("PQ"), MatrixUse(each))[0][1] for each in (DEMANDS, RATES)
    ]
    assert values == [5, 2]


def test_a_demand_may_have_an_id_with_a_hash():
    origin = origin_with()
    assert parse_matrix("id,src,dst,bw\n#1,P,Q,5", origin, list("PQ"), MatrixUse(DEMANDS)) == [
        (("P", "Q"), 5)
    ]
    assert "1 row that may be commented out, on line 2" in origin.warnings[-1]


def test_weights_with_units_are_comparable():
    entries = parse_matrix(",P,Q,R\nP,0,1G,0\nQ,500M,0,0", origin_with(), list("PQR"), MatrixUse(DEMANDS))
    assert [value for _, value in entries if value] == [1000, 500]
