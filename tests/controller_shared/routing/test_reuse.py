"""A replacement may reuse what the path that it replaces holds, and nothing more."""

import copy
import random

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.routing.refusal import Refusal, RefusalCode
from dpim_lab import Demand, Route, Scheme, cheapest_path
from dpim_lab.engines.central import CentralController
from scenarios.scenario import Fault
from tests.support.routing import controller_for, demand_of, path_of, random_demand, random_network, spelled
from tests.support.simulated import ask, cut, network, replay
from tests.support.spectrum import fibres

# The backup of A-C is A-B-E-C. The only other, A-B-D-E-C, has two arcs in common with it.
DETOUR = "A-C A-B B-E E-C B-D D-E"
NETWORK = network(DETOUR, capacity=10)
B_TO_E = path_of(NETWORK, "BE")
# Without B-C, the active path keeps its first arc, and the only backup is the one that it has.
BYPASS = "A-B B-C B-D D-C A-E E-F F-G G-H H-C"
AMOUNT_SCHEMES = ["ns", "spi-p", "dpim-p", "dpim-plus", "sci-p"]


@pytest.mark.parametrize("service", ["protected", "dedicated"])
@pytest.mark.parametrize("scheme", [*AMOUNT_SCHEMES, "ksp-ff", "ksp-sci", "ksp-dpim"])
@pytest.mark.parametrize("action", ["fail", "maintain"])
def test_a_connections_own_backup_does_not_block_its_new_one(action, scheme, service):
    # With slots, the request takes all three that an arc has.
    topology, bandwidth, slots = (fibres(DETOUR), 100, 3) if "ksp" in scheme else (NETWORK, 6, None)
    faults = [Fault(10, action, "link", "B-E"), cut(100, "A-C")]
    requests = [ask("x", "A", "C", bandwidth, service=service)]
    result = replay(topology.with_grid(slots and Grid(slots)), requests, faults, scheme=scheme, slots=slots)
    row = result["connections"]["x"]
    assert ("".join(row["backup"]), row["status"], row["carried_on"]) == ("ABDEC", "up", "backup")


def new_backup_after_a_cut(controller, demand, service=Service.PROTECTED):
    active, backup = controller.connect(demand, service)
    assert controller.router.new_backup(demand, service, active, B_TO_E) is None
    return controller.router.new_backup(demand, service, active, B_TO_E, replacing=backup)


def test_a_users_scheme_that_looks_only_at_free_bandwidth_is_shown_the_room():
    class OnlyFree(Scheme):
        def backup_path(self, view, demand, active):
            def cost(arc):
                return None if arc in active or view.residual[arc] < demand.bandwidth else 1

            return cheapest_path(view.topology, demand.source, demand.target, cost)

    controller = CentralController(Risks(NETWORK, Protect.LINK), OnlyFree())
    assert spelled(NETWORK, new_backup_after_a_cut(controller, demand_of(NETWORK, "AC", 6))) == "ABDEC"


@pytest.mark.parametrize(("max_hops", "expected"), [(4, path_of(NETWORK, "ABDEC")), (3, None)])
def test_the_replacement_keeps_within_the_limits(max_hops, expected):
    demand = Demand.of(NETWORK, "A", "C", 6, Rules(max_hops=max_hops))
    assert new_backup_after_a_cut(controller_for(NETWORK), demand) == expected


@pytest.mark.parametrize("scheme", AMOUNT_SCHEMES)
def test_only_the_old_backups_own_arcs_are_credited(scheme):
    controller = controller_for(NETWORK, scheme)
    controller.connect(demand_of(NETWORK, "BD", 5), Service.UNPROTECTED)
    assert new_backup_after_a_cut(controller, demand_of(NETWORK, "AC", 6)) is None


@pytest.mark.parametrize("service", [Service.PROTECTED, Service.DEDICATED])
@pytest.mark.parametrize("scheme", AMOUNT_SCHEMES)
def test_a_new_route_reuses_both_old_paths(scheme, service):
    topology = network(BYPASS, capacity=10)
    controller, demand = controller_for(topology, scheme), demand_of(topology, "AC", 6)
    old = controller.connect(demand, service)
    with controller.view.without(path_of(topology, "BC")):
        assert controller.router.route(demand, service).code is RefusalCode.NO_CAPACITY
        new = controller.router.route(demand, service, replacing=old)
    assert [spelled(topology, path) for path in new] == ["ABDC", "AEFGHC"]


def test_a_new_run_may_overlap_the_old_one():
    topology = fibres("A-B B-C B-D D-C").with_grid(Grid(4))
    controller, service = controller_for(topology, "ksp-dpim"), Service.UNPROTECTED
    demand = demand_of(topology, "AC", 100)
    old = controller.connect(demand, service)
    assert old.active.run == Run(0, 3)
    controller.hold(Route(Lightpath(path_of(topology, "BD"), Run(0, 1)), ()), 1, service, True)
    with controller.view.without(path_of(topology, "BC")):
        assert controller.router.new_active(demand, service) is None
        new = controller.router.new_active(demand, service, replacing=old)
    assert new == Lightpath(path_of(topology, "ABDC"), Run(1, 3))


@pytest.mark.parametrize("two_way_share", [0, 0.6])
@pytest.mark.parametrize("scheme", ["ns", "dpim-p", "dpim-plus", "sci-p", "ksp-sci"])
def test_a_replacement_fits_once_the_old_paths_are_gone_and_leaves_the_view_as_it_was(scheme, two_way_share):
    reused = 0
    for seed in range(25):
        rng = random.Random(seed)
        topology = random_network(rng, capacities=(8, 12))
        if "ksp" in scheme:
            topology = fibres(" ".join({f"{k.source}-{k.target}": 0 for k in topology.links}))
            topology = topology.with_grid(Grid(5))
        controller = controller_for(topology, scheme, rng.choice(["link", "node"]))
        router, view = controller.router, controller.view
        asked = [
            (random_demand(rng, topology, two_way_share), rng.choice(list(Service)[:3])) for _ in range(15)
        ]
        for demand, service, old in [(*each, controller.connect(*each)) for each in asked]:
            if isinstance(old, Refusal):
                continue
            before = copy.deepcopy((view.residual, view.backup, view.peak))
            with view.without([rng.choice(old.active + old.backup)]):
                plain, new = router.route(demand, service), router.route(demand, service, replacing=old)
            assert (view.residual, view.backup, view.peak) == before
            if isinstance(plain, Route):
                assert new == plain
            elif isinstance(new, Route):
                reused += 1
                controller.hold(old, demand.bandwidth, service, False, 0, demand.bidirectional)
                assert controller.refusal_by_hops(demand, service, new, 0) is None, seed
                controller.hold(old, demand.bandwidth, service, True, 0, demand.bidirectional)
    assert reused > 10


@pytest.mark.parametrize("service", ["protected", "dedicated"])
@pytest.mark.parametrize("scheme", [*AMOUNT_SCHEMES, "ksp-ff", "ksp-sci", "ksp-dpim"])
def test_the_hops_take_a_new_route_that_reuses_both_old_paths(scheme, service):
    topology, bandwidth, slots = (
        (fibres(BYPASS), 100, 3) if "ksp" in scheme else (network(BYPASS, 10), 6, None)
    )
    requests, faults = (
        [ask("x", "A", "C", bandwidth, service=service)],
        [Fault(10, "maintain", "link", "B-C")],
    )
    result = replay(topology.with_grid(slots and Grid(slots)), requests, faults, scheme=scheme, slots=slots)
    row = result["connections"]["x"]
    assert ("".join(row["active"]), "".join(row["backup"])) == ("ABDC", "AEFGHC")


def test_the_hops_take_a_run_that_overlaps_the_old_one():
    topology = fibres("A-B B-C B-D D-C").with_grid(Grid(4, guard=0))
    requests = [ask("x", "A", "C", 150, service="unprotected"), ask("y", "B", "D", 50, service="unprotected")]
    faults = [Fault(10, "maintain", "link", "B-C")]
    row = replay(topology, requests, faults, scheme="ksp-dpim", slots=4, guard=0)["connections"]["x"]
    assert ("".join(row["active"]), row["active_slots"]) == ("ABDC", [1, 3])


def test_a_refusal_names_the_direction_of_an_explicit_path_that_is_full():
    topology = Topology("AB", [Link("A-B", "A", "B", 10, reverse_capacity=1)])
    demand = Demand.of(topology, "A", "B", 5, Rules(active_path=("A", "B")), bidirectional=True)
    router = CentralController(Risks(topology, Protect.LINK), Scheme()).router
    assert router.route(demand, Service.UNPROTECTED).reason == "active_path has no room on B>A"
