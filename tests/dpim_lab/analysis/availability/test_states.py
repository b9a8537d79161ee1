"""Who is down in each state, against what the nodes do on `sim`."""

import math
from dataclasses import replace
from itertools import product
from random import Random

import pytest

from controller_shared.network.grid import members
from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from dpim_lab.analysis.availability import states
from dpim_lab.analysis.availability.detours import is_ample
from dpim_lab.analysis.availability.hazards import hazards_of
from dpim_lab.analysis.chaos.planner import as_a_planner_would
from dpim_lab.analysis.chaos.spectrum import on_a_grid
from dpim_lab.engines.model import network
from dpim_lab.engines.running import run_scenario
from scenarios.questions import FailureRates
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Settings
from tests.support.routing import random_network

SCHEMES = ("dpim-p", "dpim-p", "sci-p", "spi-p", "ns", "dpim-plus", "dpim-probe")


def crowded_scenario(seed):
    """Every other one has rules for paths, and some of those a bridge under `--disjoint most`."""
    rng = Random(seed)
    topology = random_network(
        rng, 6, rng.choice([3, 5, 7]), rng.choice([(8, 12), (8, 12), (10,), (math.inf,)])
    )
    topology = topology.with_links(replace(link, id=f"L{link.id}") for link in topology.links)
    services = rng.choice([[Service.PROTECTED], [*Service, *[Service.PROTECTED] * 3]])
    requests = [
        Request(
            0, *rng.sample(topology.nodes, 2), rng.choice([1, 2.5, 4]), None, str(n), rng.choice(services)
        )
        for n in range(1, 25)
    ]
    settings = Settings(scheme=rng.choice(SCHEMES), protect=rng.choice(list(Protect)), engine="direct")
    scenario = Scenario("crowded", topology, requests, settings)
    return replace(as_a_planner_would(scenario, rng), faults=()) if seed % 2 else scenario


def scenario_with_slots(seed):
    return on_a_grid(crowded_scenario(2 * seed), Random(seed))


def standing_and_hazards(scenario):
    hazards = hazards_of(scenario.topology, scenario.settings.protect, FailureRates())
    return states.EndOfRun.of(run_scenario(scenario)), hazards


def disagreements(scenario, samples):
    """Of double failures, drawn with more weight on those that take more connections down."""
    standing, hazards = standing_and_hazards(scenario)
    outages, pairs = states.outages_of(standing, hazards), list(product(range(len(hazards)), repeat=2))
    weights = [1 + outages[first][second].bit_count() for first, second in pairs]
    on_sim = scenario.settings.model_copy(update={"engine": "sim"})
    for pair in Random(1).choices(pairs, weights, k=samples):
        faults = [Fault(time, "fail", *hazards[at][:2]) for time, at in enumerate(dict.fromkeys(pair), 1)]
        result = run_scenario(replace(scenario, settings=on_sim, faults=faults))
        down = {standing.entries[at].request.id for at in members(outages[pair[0]][pair[1]])}
        if down != (seen := {each.id for each in result.connections if each.status == "down"}):
            yield faults, sorted(down - seen), sorted(seen - down)


@pytest.mark.parametrize("draw", [crowded_scenario, scenario_with_slots])
@pytest.mark.parametrize(
    ("seeds", "samples"), [(range(3), 2), pytest.param(range(3, 23), 3, marks=pytest.mark.slow)]
)
def test_those_are_down_whom_the_nodes_leave_down(draw, seeds, samples):
    for seed in seeds:
        assert not list(disagreements(draw(seed), samples)), seed


@pytest.mark.parametrize(
    ("owner", "name", "bug"),
    [
        (network.NetworkModel, "_look_after", lambda self, connection: None),
        (network, "searches_for_backup", lambda *_: []),
        (states, "is_ample", lambda *_: True),
    ],
    ids=["no second tries", "no new backups", "no contention"],
)
def test_sim_finds_a_planted_bug(monkeypatch, owner, name, bug):
    monkeypatch.setattr(owner, name, bug)
    assert any(next(disagreements(crowded_scenario(seed), 3), None) for seed in range(10))


@pytest.mark.parametrize("seed", range(8))
def test_the_short_cut_for_ample_capacity_changes_nothing(seed):
    scenario = crowded_scenario(seed)
    requests = [each for each in scenario.requests if each.service is not Service.PREEMPTIBLE]
    standing, hazards = standing_and_hazards(
        replace(scenario, topology=scenario.topology.with_capacity(math.inf), requests=requests)
    )
    model = standing.model()
    assert is_ample(model, hazards)
    in_full = [states.FailureTrials(model).row(first, hazards) for first in hazards]
    assert states.outages_of(standing, hazards) == in_full


@pytest.mark.slow
def test_workers_give_what_one_process_gives():
    standing, hazards = standing_and_hazards(crowded_scenario(1))
    assert not is_ample(standing.model(), hazards)
    assert states.outages_of(standing, hazards, jobs=2) == states.outages_of(standing, hazards, jobs=1)
