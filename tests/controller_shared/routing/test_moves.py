import random

import pytest

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.network.units import to_units
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.scheme import Route, Scheme
from dpim_lab.engines.central import CentralController
from tests.support.routing import (
    controller_for,
    demand_of,
    drawn,
    path_of,
    random_demand,
    random_network,
    spelled,
)


@pytest.mark.parametrize("protect", list(Protect))
@pytest.mark.parametrize("scheme", ["dpim-p", "sci-p"])
def test_moving_backups_never_raises_the_total_and_comes_to_an_end(scheme, protect):
    rng = random.Random(5)
    topology = random_network(rng, 10, 9, (40, 80))
    controller = controller_for(topology, scheme, protect)
    demands = [random_demand(rng, topology) for _ in range(60)]
    routes = [(demand, controller.connect(demand, Service.PROTECTED)) for demand in demands]
    held = [[demand, *route] for demand, route in routes if not isinstance(route, Refusal)]
    totals, quiet = [sum(controller.view.backup)], 0
    for turn in range(30 * len(held)):
        connection = held[turn % len(held)]
        better = controller.move_backup(*connection, loosen=turn < 3 * len(held))
        connection[2], quiet = better or connection[2], 0 if better else quiet + 1
        totals.append(sum(controller.view.backup))
        assert min(controller.view.residual) >= 0
        if quiet == len(held):
            break
    assert quiet == len(held)
    assert totals == sorted(totals, reverse=True)
    assert totals[-1] < totals[0]


@pytest.mark.parametrize(("loosen", "backups", "total"), [(False, "sxt", 12), (True, "syt", 10)])
def test_a_pool_that_two_risks_fill_is_freed_by_a_move_that_gains_nothing(loosen, backups, total):
    topology = drawn("s-a a-t s-b b-t s-c c-t s-x x-t s-y y-t")
    planned = iter([("sct", "syt"), ("sat", "sxt"), ("sbt", "sxt")])

    class Planned(Scheme):
        def route(self, view, demand):
            return Route(*(path_of(topology, names) for names in next(planned)))

    controller = CentralController(Risks(topology, Protect.LINK), Planned())
    demands = [demand_of(topology, "st", bandwidth) for bandwidth in (5, 1, 1)]
    routes = [controller.connect(demand, Service.PROTECTED) for demand in demands]
    for demand, (active, backup) in zip(demands[1:], routes[1:], strict=True):
        assert (
            spelled(topology, controller.move_backup(demand, active, backup, loosen=loosen) or backup)
            == backups
        )
    assert to_units(sum(controller.view.backup)) == total
