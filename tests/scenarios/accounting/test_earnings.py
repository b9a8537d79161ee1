from dataclasses import replace

from dpim_lab.engines.running import run_scenario
from tests.support.simulated import ask, network, scenario_of

TOPOLOGY = network("A-B B-C C-A C-D", capacity=10)


def earned(*requests, rates=(), **settings):
    scenario = scenario_of(TOPOLOGY, requests, engine="direct", **settings)
    return run_scenario(replace(scenario, rates=dict(rates))).earned


def test_rate_times_bandwidth_times_duration():
    assert earned(ask("1", "A", "B", 2.5, duration=4), ask("2", "A", "B", 2), ask("3", "A", "B", 9)) == [
        30,
        6,
        0,
    ]


def test_without_a_disjoint_pair_the_rate_is_twice_the_distance():
    assert earned(ask("1", "A", "D", 1, service="unprotected")) == [4]


def test_a_users_own_rates():
    requests = [ask("1", "A", "B", 1), ask("2", "B", "A", 1), ask("3", "A", "B", 1, service="unprotected")]
    assert earned(*requests, rates={("A", "B"): 10}, class_rates={"unprotected": 0.5}) == [10, 3, 5]
