"""Two-way demands, mixed with one-way demands, on links whose two directions differ."""

import random
from dataclasses import replace

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.network.units import to_quanta
from controller_shared.protocol.fields import Constraints
from controller_shared.recovery.contention import crowded_arcs
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.registry import BUILT_IN, find_scheme
from controller_shared.routing.scheme import Route
from tests.support.routing import (
    controller_for,
    demand_of,
    disjoint,
    path_of,
    random_demand,
    random_network,
    simple_paths,
    spelled,
)

SCHEMES = [name for name in BUILT_IN if find_scheme(name)[0].two_way and name != "spi"]
# Link a-b is wide from a to b, and narrow on the way back.
UNEVEN = Topology("abc", [Link("1", "a", "b", 10, 2), Link("2", "a", "c", 10), Link("3", "c", "b", 10)])


def two_way(demand):
    return replace(demand, bidirectional=True)


def reserved(controller):
    return sum(report.active + report.backup for report in controller.books.reports())


def test_a_link_that_is_narrow_on_the_way_back_serves_only_one_way_demands():
    router, demand = controller_for(UNEVEN).router, demand_of(UNEVEN, "ab", 5)
    assert spelled(UNEVEN, router.route(demand, Service.UNPROTECTED).active) == "ab"
    assert spelled(UNEVEN, router.route(two_way(demand), Service.UNPROTECTED).active) == "acb"
    assert isinstance(router.route(two_way(demand), Service.PROTECTED), Refusal)


def test_an_explicit_backup_needs_room_on_the_way_back():
    named = Constraints(active_path=path_of(UNEVEN, "acb"), backup_path=path_of(UNEVEN, "ab"))
    demand = demand_of(UNEVEN, "ab", 5).within(named)
    refusal = controller_for(UNEVEN).connect(two_way(demand), Service.PROTECTED)
    assert refusal.reason == f"backup_path has no room on {UNEVEN.arc_name(1)}"
    assert isinstance(controller_for(UNEVEN).connect(demand, Service.PROTECTED), Route)


def test_a_link_is_crowded_for_a_two_way_backup_if_either_direction_is():
    view = controller_for(UNEVEN).view
    view.residual[1], view.in_use[1] = 0, to_quanta(2)
    assert crowded_arcs(view, 1) == {1}
    assert crowded_arcs(view, 1, bidirectional=True) == {0, 1}


@pytest.mark.parametrize("scheme", [*SCHEMES, "examples/spare_the_busy.py", "examples/best_fit.py"])
def test_the_hops_admit_every_route_and_releasing_empties_the_books(scheme):
    admitted = blocked = 0
    for seed, protect in enumerate(["link", "arc", "node", "srlg"]):
        rng = random.Random(seed)
        topology = random_network(rng, capacities=(12, 20, 30))
        if "ksp" in scheme or "fit" in scheme:
            links = [Link(link.id, link.source, link.target, 1, length_km=100) for link in topology.links]
            topology = Topology(topology.nodes, links).with_grid(Grid(8))
        controller, held = controller_for(topology, scheme, protect), []
        for _ in range(50):
            demand, service = random_demand(rng, topology, 0.5), rng.choice(list(Service)[:3])
            if isinstance(route := controller.router.route(demand, service), Refusal):
                assert "scheme failed" not in route.reason
                blocked += 1
                continue
            claim = controller.view.claim(route.active, demand.bandwidth, (), demand.bidirectional)
            assert controller.refusal_by_hops(demand, service, route, claim) is None
            assert controller.connect(demand, service) == route
            held.append((*route, demand.bandwidth, service, demand.bidirectional))
            admitted += demand.bidirectional
        for connection in held:
            controller.release(*connection)
        assert reserved(controller) == 0
    assert admitted > 10
    assert blocked > 10


@pytest.mark.parametrize("protect", ["link", "arc", "node"])
@pytest.mark.parametrize("scheme", ["sci-p", "dpim-probe"])
def test_with_exact_prices_no_other_backup_adds_less_to_both_directions(scheme, protect):
    rng = random.Random(1)
    topology = random_network(rng, capacities=(25, 40))
    controller = controller_for(topology, scheme, protect)

    def added(demand, route):
        before = reserved(controller)
        controller.hold(route, demand.bandwidth, Service.PROTECTED, True, 0, demand.bidirectional)
        after = reserved(controller)
        controller.release(*route, demand.bandwidth, Service.PROTECTED, demand.bidirectional)
        return after - before

    for _ in range(30):
        demand = random_demand(rng, topology, 0.5)
        if isinstance(route := controller.router.route(demand, Service.PROTECTED), Route):
            others = [
                Route(route.active, path)
                for path in simple_paths(topology, demand.source, demand.target)
                if disjoint(topology, protect, route.active, path)
            ]
            fitting = [
                each for each in others if not controller.refusal_by_hops(demand, Service.PROTECTED, each, 0)
            ]
            assert added(demand, route) == min(added(demand, each) for each in fitting)
            controller.connect(demand, Service.PROTECTED)


@pytest.mark.parametrize("protect", ["link", "arc"])
def test_each_move_of_a_two_way_backup_lowers_the_total_reserved(protect):
    rng = random.Random(2)
    topology = random_network(rng, nodes=9, chords=8)
    controller, moved = controller_for(topology, "dpim-p", protect), 0
    demands = [random_demand(rng, topology, 0.5) for _ in range(60)]
    for demand, route in [(each, controller.connect(each, Service.PROTECTED)) for each in demands]:
        before = reserved(controller)
        if controller.move_backup(demand, *route, loosen=False):
            assert reserved(controller) < before
            moved += demand.bidirectional
    assert moved > 2
