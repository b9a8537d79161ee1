import random
import re

import pytest

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta, to_units
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.registry import FOR_AMOUNTS
from controller_shared.routing.scheme import Route, Scheme
from dpim_lab.engines.central import CentralController
from scenarios.accounting.audit import audit
from scenarios.accounting.ledger import Entry
from scenarios.scenario import Request
from tests.support.routing import (
    TRAP,
    controller_for,
    demand_of,
    drawn,
    path_of,
    random_demand,
    random_network,
    spelled,
)


def connect(controller, ends, bandwidth=1, service=Service.PROTECTED):
    topology = controller.risks.topology
    route = controller.connect(demand_of(topology, ends, bandwidth), service)
    return route.reason if isinstance(route, Refusal) else [spelled(topology, path) for path in route]


@pytest.mark.parametrize("protect", list(Protect))
@pytest.mark.parametrize("scheme", FOR_AMOUNTS)
def test_every_scheme_escapes_a_trap(scheme, protect):
    assert sorted(connect(controller_for(drawn(TRAP), scheme, protect), "st")) == ["saeft", "scdbt"]


@pytest.mark.parametrize("scheme", FOR_AMOUNTS)
def test_an_arc_whose_residual_equals_the_bandwidth_is_usable(scheme):
    controller = controller_for(drawn("s-t s-a a-t", capacity=2.5), scheme)
    assert connect(controller, "st", 2.500001) == (
        "no capacity: the request is wider than every link; the widest has 2.5"
    )
    assert sorted(connect(controller, "st", 2.5)) == ["sat", "st"]
    assert connect(controller, "st", 0.000001) == "no capacity"


@pytest.mark.parametrize("protect", list(Protect))
@pytest.mark.parametrize("scheme", FOR_AMOUNTS)
def test_the_books_pass_the_audit_under_load_and_return_exactly_to_zero(scheme, protect):
    rng = random.Random(4)
    topology = random_network(rng, 8, 6, (15, 30))
    controller, held = controller_for(topology, scheme, protect), []
    for _ in range(60):
        demand = random_demand(rng, topology)._replace(bandwidth=to_quanta(rng.choice([0.1, 0.7, 3.3, 6])))
        service = rng.choice([*Service, *[Service.PROTECTED] * 4])
        if not isinstance(route := controller.connect(demand, service), Refusal):
            request = Request(
                0, str(demand.source), str(demand.target), to_units(demand.bandwidth), None, "", service
            )
            held.append(Entry(request, "up", "", *route))
        if held and rng.random() < 0.2:
            gone = held.pop(rng.randrange(len(held)))
            controller.release(gone.active, gone.backup, gone.quanta, gone.request.service)
    assert len(held) > 10
    assert audit(topology, protect, controller.view.information, held, controller.books.reports()) == []
    for gone in held:
        controller.release(gone.active, gone.backup, gone.quanta, gone.request.service)
    view = controller.view
    assert view.residual == topology.capacity
    assert not any([*view.backup, *view.in_use, *view.peak, *view.total, *view.backup_profiles.values()])


@pytest.mark.parametrize(
    ("links", "protect", "reason"),
    [
        ("s-a t-b", "link", "no path: s and t are in separate parts of the network"),
        ("s-a s-a a-b b-t b-t", "link", "no disjoint pair: link a-b is a bridge between s and t"),
        ("s-m s-m m-t m-t", "node", "no disjoint pair: node m is a cut node between s and t"),
        ("s-t:duct s-a a-t:duct", "srlg", "no disjoint pair: every path between s and t crosses srlg duct"),
        (
            "s-t:x:y s-t:y:z s-t:z:x",
            "srlg",
            "no disjoint pair: none found between s and t that shares no risk group",
        ),
    ],
)
def test_a_blocked_request_is_told_what_stands_in_its_way(links, protect, reason):
    assert connect(controller_for(drawn(links), protect=protect), "st") == reason


def test_a_bridge_does_not_stop_a_connection_without_backup():
    controller = controller_for(drawn("s-t", capacity=1))
    assert connect(controller, "st", service=Service.PREEMPTIBLE) == "no idle backup capacity"
    assert connect(controller, "st", service=Service.UNPROTECTED) == ["st", ""]
    assert connect(controller, "st", service=Service.UNPROTECTED) == "no capacity"


@pytest.mark.parametrize("service", [Service.PROTECTED, Service.DEDICATED])
@pytest.mark.parametrize("scheme", FOR_AMOUNTS)
def test_new_routes_and_new_backups_avoid_what_is_down(scheme, service):
    topology = drawn("s-t s-a a-t s-b b-c c-t")
    router = controller_for(topology, scheme).router
    demand, active = demand_of(topology, "st"), path_of(topology, "st")
    router.view.residual[path_of(topology, "at")[0]] = UNUSABLE
    assert router.route(demand, service) == (active, path_of(topology, "sbct"))
    assert router.new_backup(demand, service, active) == path_of(topology, "sbct")
    router.view.residual[path_of(topology, "bc")[0]] = UNUSABLE
    assert router.route(demand, service) == Refusal(
        RefusalCode.NO_DISJOINT_PAIR, "no disjoint pair around what is down or silent"
    )
    assert router.new_backup(demand, service, active) is None


@pytest.mark.parametrize(
    ("unusable", "bandwidth", "reason"),
    [
        ("sa sb", 1, "node s is cut off: all its links are down or silent"),
        ("at bt", 1, "node t is cut off: all its links are down or silent"),
        ("sa bt", 1, "no path around what is down or silent"),
        ("ta", 9, "no capacity: the request is wider than every link; the widest has 5"),
    ],
)
def test_capacity_is_blamed_only_where_more_of_it_would_help(unusable, bandwidth, reason):
    topology = drawn("s-a a-t s-b b-t", capacity=5)
    controller = controller_for(topology)
    for ends in unusable.split():
        controller.view.residual[path_of(topology, ends)[0]] = UNUSABLE
    assert connect(controller, "st", bandwidth) == reason


@pytest.mark.parametrize(
    ("active", "backup", "cause"),
    [
        ("st", "st", "shares a risk"),
        ("sa", "st", "active path .* no simple path"),
        ("st", "satst", "backup path"),
    ],
)
def test_a_users_scheme_cannot_break_the_promise_of_protection(active, backup, cause):
    topology = drawn("s-t s-a a-t")

    class Careless(Scheme):
        def route(self, view, demand):
            return Route(path_of(topology, active), path_of(topology, backup))

    reason = connect(CentralController(Risks(topology, Protect.LINK), Careless()), "st")
    assert re.match(f"scheme failed: ValueError: .*{cause}", reason)
