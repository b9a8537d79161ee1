import math
import random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.risks import Protect
from controller_shared.routing.optimal.prices import PriceTable
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Scheme
from tests.support.routing import controller_for, disjoint, random_network, simple_paths, under_load


def least_cost(view, demand, active, backups, weight):
    if min(view.residual[arc] for arc in active) < demand.bandwidth:
        return math.inf
    pricing = view.pricing(active, demand.bandwidth)
    prices = [view.price(pricing, arc) for arc in range(len(view.residual))]
    prices = [math.inf if price is None else price for price in prices]
    return demand.bandwidth * len(active) + weight * min(sum(map(prices.__getitem__, b)) for b in backups)


def objective(view, demand, active, backup, weight):
    return least_cost(view, demand, active, [backup], weight)


def check_against_brute_force(name, protect, seed, prune):
    """Returns how many requests had a better route than plain active path first finds."""
    rng = random.Random(seed)
    topology = random_network(rng, capacities=(12, 25, 40, math.inf))
    weight = [1, 0.5, 3][seed % 3]
    controller = controller_for(topology, f"{name}-p", protect)
    scheme, view, improved = load_scheme(name, {"backup_weight": weight, "prune": prune}), controller.view, 0
    for demand in under_load(controller, seed, 20 if prune else 10):
        paths = simple_paths(topology, demand.source, demand.target)
        best = min(least_cost(view, demand, active, paths, weight) for active in paths)
        route = scheme.route(view, demand)
        if best == math.inf:
            assert route is None
            continue
        assert route.active in paths
        assert route.backup in paths
        assert disjoint(topology, protect, *route)
        assert objective(view, demand, *route, weight) == best
        plain = Scheme().route(view, demand)
        improved += plain is None or objective(view, demand, *plain, weight) > best
    assert scheme.counters["time_limit_hits"] == 0
    return improved


@pytest.mark.parametrize("protect", list(Protect))
@pytest.mark.parametrize("name", ["spi", "dpim", "sci"])
@pytest.mark.parametrize("way", ["as shipped", "the solver after pruning", "the solver alone"])
@pytest.mark.parametrize("seeds", [[2], pytest.param(range(3, 12), marks=pytest.mark.slow)])
def test_the_optimum_is_that_of_brute_force(name, protect, way, seeds, monkeypatch):
    if way == "the solver after pruning":
        monkeypatch.setattr(PriceTable, "likely_paths", lambda *_: [])
    prune = way != "the solver alone"
    assert sum(check_against_brute_force(name, protect, seed, prune) for seed in seeds) > 0


def test_when_time_runs_out_it_is_counted_and_the_route_is_no_worse_than_the_start():
    topology = random_network(random.Random(1), nodes=14, chords=14)
    controller = controller_for(topology, "sci", time_limit_s=0, prune=0)
    scheme, view = load_scheme("sci", {"time_limit_s": 0, "prune": 0}), controller.view
    for demand in under_load(controller, 1, 10):
        route, start = scheme.route(view, demand), Scheme().route(view, demand)
        assert objective(view, demand, *route, 1) <= objective(view, demand, *start, 1) < math.inf
    assert scheme.counters == {"solver_calls": 10, "time_limit_hits": 10}


@pytest.mark.parametrize("prune", [0, 1])
def test_the_same_view_gives_the_same_route(prune):
    controller = controller_for(random_network(random.Random(2)))
    used = load_scheme("dpim", {"prune": prune})
    for demand in under_load(controller, 2, 10):
        fresh = load_scheme("dpim", {"prune": prune})
        assert used.route(controller.view, demand) == fresh.route(controller.view, demand)


def test_prune_is_a_switch():
    with pytest.raises(InputError, match=r"prune must be 0 or 1, not 0\.5"):
        load_scheme("sci", {"prune": 0.5})
