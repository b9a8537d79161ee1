"""How `bidirectional` reaches the requests, and what becomes of a service that is listed in both directions."""

import pytest

from controller_shared.errors import InputError
from dpim_lab import Request, make_traffic
from dpim_lab.analysis.studies.fingerprint import trace_digest
from scenarios.loading import load_scenario
from scenarios.saving import save_scenario
from scenarios.traffic.two_way import merge_opposite_demands

RING = [["P", "Q", 9], ["Q", "R", 9], ["R", "P", 9]]


def marks(scenario):
    return [request.bidirectional for request in scenario.requests]


@pytest.mark.parametrize("default", [False, True])
def test_a_row_overrides_the_default_either_way_and_is_saved_so(default, tmp_path):
    (tmp_path / "r.csv").write_text(
        "time,source,target,bandwidth,bidirectional\n0,P,Q,1,yes\n1,Q,R,1,no\n2,R,P,1,\n"
    )
    listed = [
        Request(0, "P", "Q", bidirectional=True),
        Request(1, "Q", "R", bidirectional=False).under(None),
        Request(2, "R", "P"),
    ]
    for number, requests in enumerate([tmp_path / "r.csv", listed]):
        scenario = load_scenario(topology=RING, requests=requests, bidirectional=default)
        again = load_scenario(save_scenario(scenario, tmp_path / str(number)))
        assert marks(scenario) == marks(again) == [True, False, default]


def test_generated_requests_are_the_same_but_two_way():
    one_way, two_way = (make_traffic("kl15", count=20, bidirectional=each) for each in (False, True))
    assert two_way == [request._replace(bidirectional=True) for request in one_way] != one_way


def test_a_key_that_is_neither_true_nor_false_is_refused():
    with pytest.raises(InputError, match="bidirectional"):
        load_scenario(bidirectional="sometimes")


def test_opposite_demands_become_one_connection_of_the_larger_size():
    demands = [["P", "Q", 2], ["Q", "P", 3], ["Q", "R", 1]]
    scenario = load_scenario(
        "paper-incremental", topology=RING, demands=demands, traffic={"kind": "demands"}, bidirectional=True
    )
    assert sorted(request[1:4] for request in scenario.requests) == [("Q", "P", 3), ("Q", "R", 1)]
    assert marks(scenario) == [True, True]
    assert "2 demands form pairs in opposite directions" in scenario.warnings[-1]


def test_repeated_demands_are_matched_by_size_and_zeros_match_nothing():
    there, back = ("P", "Q"), ("Q", "P")
    demands = [(there, 1), (there, 5), (there, 2), (back, 3), (back, 5), (back, 0)]
    assert merge_opposite_demands(demands) == [(there, 1), (there, 5), (back, 3), (back, 0)]


@pytest.mark.parametrize(
    ("requests", "warned"),
    [
        ([Request(0, "P", "Q"), Request(1, "Q", "P")], True),
        ([Request(0, "P", "Q", 1, 5), Request(0, "Q", "P", 1, 5)], True),
        ([Request(0, "P", "Q", 1, 5), Request(1, "Q", "P", 1, 5)], False),
        ([Request(0, "P", "Q", bidirectional=True), Request(0, "Q", "P", bidirectional=True)], False),
    ],
)
def test_requests_that_the_default_would_double_are_kept_with_a_warning(requests, warned):
    scenario = load_scenario(topology=RING, requests=requests, bidirectional=True)
    assert marks(scenario) == [True, True]
    assert any("if a pair is one service" in warning for warning in scenario.warnings) == warned


@pytest.mark.parametrize(
    ("keys", "released"),
    [
        ({"count": 5}, "88fffb84f70a2b9f4b3b3b334149f01d"),
        ({"requests": [[0, "0", "1", 1]]}, "322c376da8d7fc56e6aeae58c506fdda"),
    ],
)
def test_a_study_tells_two_way_traffic_apart_and_one_way_traffic_keeps_its_digest(keys, released):
    assert (
        trace_digest(load_scenario(**keys))
        == released
        != trace_digest(load_scenario(**keys, bidirectional=True))
    )
