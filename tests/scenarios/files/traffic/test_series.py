"""Files with one matrix on each line, and files that name nodes by their ids."""

import json

import pytest

from controller_shared.errors import InputError
from scenarios.loading import load_scenario

TRIANGLE = [[3, 1], [1, 2], [2, 3]]
SERIES = "0 1 2 3 0 4 5 6 0 \n0 9 1 1 0 1 1 1 0 \n"
NAMED = {
    "nodes": [{"id": 1, "name": "Graz"}, {"id": 2, "name": "Linz"}, {"id": 3, "name": "Wien"}],
    "edges": [{"source": a, "target": b, "capacity": 10} for a, b in TRIANGLE],
}


@pytest.fixture
def demands(tmp_path):
    def read(text, topology=TRIANGLE, **keys):
        (tmp_path / "tm").write_text(text)
        scenario = load_scenario(topology=topology, demands=tmp_path / "tm", traffic="demands", **keys)
        return {f"{each.source}>{each.target}": each.bandwidth for each in scenario.requests}

    return read


def test_a_flag_picks_one_matrix_or_the_largest_of_each_pair(demands):
    first = {"1>2": 1, "1>3": 2, "2>1": 3, "2>3": 4, "3>1": 5, "3>2": 6}
    assert demands(SERIES) == first
    assert demands(SERIES, matrix=2) == dict.fromkeys(first, 1) | {"1>2": 9}
    assert demands(SERIES, matrix="max") == first | {"1>2": 9}
    with pytest.raises(InputError, match="numbered from 1 to 2"):
        demands(SERIES, matrix=3)
    with pytest.raises(InputError, match="line 3: has 4 values, but a matrix has 9"):
        demands(SERIES + "0 1 2 3", matrix="max")


def test_the_abilene_series_gives_its_measured_values_as_bit_rates(demands):
    line = " ".join(f"{750_000 * (pair == 1)} 7 7 7 7" for pair in range(9))
    assert demands(line) == {"1>2": 2}  # 75 MB in five minutes is 2 Mbit/s


def test_the_matrices_of_yates_are_between_its_hosts(demands):
    links = [[f"s{a}", f"s{b}"] for a, b in TRIANGLE] + [[f"h{n}", f"s{n}"] for n in (3, 2, 1)]
    assert demands("0 1 0 0 0 0 5 0 0", links) == {"h1>h2": 1, "h3>h1": 5}


def test_requests_faults_and_demands_may_name_nodes_by_their_ids(tmp_path, demands):
    (tmp_path / "net.json").write_text(json.dumps(NAMED))
    request = {"time": 0, "source": 1, "target": "Linz", "bandwidth": 1, "avoid": "3"}
    scenario = load_scenario(
        topology=tmp_path / "net.json", requests=[request], faults=[[1, "fail", "node", 3]]
    )
    assert (scenario.requests[0].source, scenario.requests[0].rules.avoid) == ("Graz", ("Wien",))
    assert scenario.faults[0].a == "Wien"
    assert "names nodes by their ids" in scenario.warnings[0]
    assert demands(",1,2,3\n1,0,5,0\n2,0,0,0\n3,4,0,0", NAMED) == {"Graz>Linz": 5, "Wien>Graz": 4}


def test_ids_are_not_used_where_one_is_the_name_of_another_node():
    nodes = [{"id": number, "name": str(number + 1)} for number in (1, 2, 3)]
    with pytest.raises(InputError, match="unknown node '1'"):
        load_scenario(topology=NAMED | {"nodes": nodes}, requests=[[0, 1, 4, 1]])
