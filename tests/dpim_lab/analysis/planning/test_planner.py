"""Plans against exhaustive search, and set up and cut on `sim`."""

import math
from collections import Counter
from dataclasses import replace
from itertools import product
from random import Random

import pytest

from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from dpim_lab import plan
from dpim_lab.analysis.chaos.planner import as_a_planner_would
from dpim_lab.analysis.planning import planner, relaxation
from dpim_lab.analysis.planning.planner import make_plan
from dpim_lab.engines.running import run_scenario
from scenarios.questions import PlanOptions
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Settings
from tests.support.routing import disjoint, failures, random_network, simple_paths
from tests.support.simulated import network, scenario_of

CLASSES = (Service.PROTECTED, Service.PROTECTED, Service.PROTECTED, Service.DEDICATED, Service.UNPROTECTED)


def drawn_scenario(rng, nodes, chords, demands, protect):
    """Of the demands, it keeps those that the router lets through."""
    topology = random_network(rng, nodes, chords)
    links = [replace(link, id=f"L{link.id}", length_km=rng.choice([10, 30, 70])) for link in topology.links]
    requests = [
        Request(0, *rng.sample(topology.nodes, 2), rng.choice([1, 2.5, 4]), None, str(n), rng.choice(CLASSES))
        for n in range(1, demands + 1)
    ]
    settings = Settings(protect=protect, engine="direct")
    return routable(Scenario("drawn", topology.with_links(links), requests, settings))


def partly_two_way(scenario):
    requests = [each._replace(bidirectional=bool(at % 3 != 1)) for at, each in enumerate(scenario.requests)]
    return replace(scenario, requests=requests)


def routable(scenario):
    scenario = replace(scenario, topology=scenario.topology.with_capacity(math.inf), faults=())
    return replace(scenario, requests=[each.request for each in run_scenario(scenario).entries if each.held])


def least_cost(scenario, options, service=None):
    """Over every choice of paths, with what has a backup taken to be of the class `service`."""
    topology, protect = scenario.topology, scenario.settings.protect.value
    classes = [each.service for each in scenario.requests]
    classes = [each if each is Service.UNPROTECTED else service or each for each in classes]

    def routes(request, service):
        paths = simple_paths(topology, topology.node(request.source), topology.node(request.target))
        if service is Service.UNPROTECTED:
            return [(path, ()) for path in paths]
        return [pair for pair in product(paths, repeat=2) if disjoint(topology, protect, *pair)]

    def cost(choice):
        load, rerouted, pool = Counter(), Counter(), Counter()
        for request, service, (active, backup) in zip(scenario.requests, classes, choice, strict=True):
            shares = service is Service.PROTECTED
            exposed = set(failures(topology, protect, active))
            if request.bidirectional:
                back = tuple(arc ^ 1 for arc in reversed(active))
                exposed |= set(failures(topology, protect, back))
                active, backup = active + back, backup + tuple(arc ^ 1 for arc in backup)
            load.update(dict.fromkeys(active + backup * (not shares), request.bandwidth))
            for risk, arc in product(exposed, backup * shares):
                rerouted[risk, arc] += request.bandwidth
                pool[arc] = max(pool[arc], rerouted[risk, arc])
        return sum(
            (topology.links[arc // 2].length_km if options.cost == "km" else 1)
            * (math.ceil(amount / options.module) * options.module if options.module else amount)
            for arc, amount in (load + pool).items()
        )

    return min(map(cost, product(*map(routes, scenario.requests, classes))))


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 40), marks=pytest.mark.slow)])
@pytest.mark.parametrize("two_way", [False, True])
def test_the_optimum_lies_between_the_bound_and_the_plan(seeds, two_way):
    excess = []
    for seed in seeds:
        rng = Random(seed)
        scenario = drawn_scenario(rng, 4, 2, 3, list(Protect)[seed % 4])
        scenario = partly_two_way(scenario) if two_way else scenario
        options = PlanOptions(cost=rng.choice(["hop", "km"]), module=rng.choice([None, None, 5]))
        if not scenario.requests:
            continue
        found, optimum = make_plan(scenario, options), least_cost(scenario, options)
        assert found.lower_bound <= optimum <= found.cost, seed
        excess.append(found.cost / optimum - 1)
        for cost, service in (found.unprotected_cost, "unprotected"), (found.dedicated_cost, "dedicated"):
            least = least_cost(scenario, options, Service(service))
            assert least <= cost if options.module else least == cost, seed
    assert sum(excess) / len(excess) < 0.02


def left_down(scenario):
    """What is blocked, or stays down after a single failure that its two paths do not share."""
    topology, protect = scenario.topology, scenario.settings.protect
    targets = [("link", link.id) for link in topology.links]
    targets += [
        (protect.value, name) for name in {"node": topology.nodes, "srlg": topology.groups}.get(protect, ())
    ]
    faults = [
        Fault(2 * at + after, action, *target)
        for at, target in enumerate(targets)
        for after, action in ((1, "fail"), (2, "repair"))
    ]
    settings = scenario.settings.model_copy(update={"engine": "sim"})
    result = run_scenario(replace(scenario, faults=faults, settings=settings))
    assert result.ok
    lost = [entry.request.id for entry in result.entries if not entry.held]
    for target, failure in zip(targets, result.to_dict()["failures"], strict=True):
        for request, active, backup in ((each.request, each.active, each.backup) for each in result.entries):
            on_both = all(target in failures(topology, protect.value, path) for path in (active, backup))
            at_an_end = target in (("node", request.source), ("node", request.target))
            if request.id in failure["down"] and backup and not on_both and not at_an_end:
                lost.append(request.id)
    return lost


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 14), marks=pytest.mark.slow)])
def test_a_plan_keeps_the_rules_is_admitted_and_survives_every_failure(seeds):
    for seed in seeds:
        rng = Random(seed)
        scenario = drawn_scenario(rng, 6, 4, 10, [Protect.LINK, Protect.NODE, Protect.SRLG][seed % 3])
        scenario = routable(as_a_planner_would(scenario, rng))
        scenario = partly_two_way(scenario) if seed % 2 else scenario
        found = make_plan(scenario, PlanOptions(cost="km", module=rng.choice([None, 5]), time_limit=2))
        assert found.lower_bound <= found.cost <= found.dedicated_cost, seed
        assert found.unprotected_cost <= found.cost, seed
        for asked, planned in zip(scenario.requests, found.as_scenario().requests, strict=True):
            for rule, value in asked.rules._asdict().items() if asked.rules else ():
                assert not value or getattr(planned.rules, rule) == value, seed
        assert not left_down(found.as_scenario()), seed


@pytest.mark.parametrize("seed", range(3))
def test_the_methods_for_large_plans_give_a_true_bound_and_keep_the_rules(seed, monkeypatch):
    rng = Random(seed)
    scenario = drawn_scenario(rng, 6, 4, 10, [Protect.LINK, Protect.NODE, Protect.SRLG][seed])
    scenario = routable(as_a_planner_would(scenario, rng))
    as_small = make_plan(scenario, options := PlanOptions(time_limit=5))
    monkeypatch.setattr(planner, "_MIX_UP_TO", 0)
    monkeypatch.setattr(relaxation, "_QUICK_FROM", 0)
    found = make_plan(scenario, options)
    assert found.lower_bound <= as_small.cost
    assert as_small.lower_bound <= found.cost
    assert not left_down(found.as_scenario())


def test_a_two_way_demand_gets_capacity_in_both_directions_and_stays_two_way():
    requests = [Request(0, "A", "B", 4, None, "1", bidirectional=True)]
    found = make_plan(scenario_of(network("A-B B-C C-A"), requests), PlanOptions())
    assert (found.cost, found.lower_bound) == (24, pytest.approx(24))
    assert [(link.capacity, link.reverse_capacity) for link in found.links] == [(4, 4)] * 3
    assert [each.bidirectional for each in found.as_scenario().requests] == [True]
    assert not left_down(found.as_scenario())


def test_a_plan_has_no_capacity_to_spare():
    built = make_plan(drawn_scenario(Random(1), 4, 1, 4, Protect.LINK), PlanOptions()).as_scenario()
    assert not left_down(built)
    for link in (link for link in built.topology.links if link.capacity):
        less = [replace(each, capacity=each.capacity - 0.5 * (each is link)) for each in built.topology.links]
        assert left_down(replace(built, topology=built.topology.with_links(less)))


def test_with_no_time_there_is_still_a_plan_and_a_true_bound():
    scenario = drawn_scenario(Random(2), 4, 2, 3, Protect.LINK)
    found = make_plan(scenario, options := PlanOptions(time_limit=0))
    assert found.timed_out
    assert found.lower_bound <= least_cost(scenario, options) <= found.cost
    assert not left_down(found.as_scenario())


@pytest.mark.slow
def test_polska_comes_near_its_bound_and_survives_every_cut():
    found = plan(topology="sndlib/polska", demands="topology", time_limit=15)
    assert found.unprotected_cost <= found.lower_bound <= found.cost <= 1.1 * found.lower_bound
    assert not left_down(found.as_scenario())


@pytest.mark.slow
def test_diving_brings_a_large_plan_nearer_its_bound_than_rerouting_alone():
    found = plan(topology="sndlib/nobel-eu", demands="topology", time_limit=600)
    assert found.cost <= 1.014 * found.lower_bound  # 1.017 without
