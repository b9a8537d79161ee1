"""Constraints travel with a demand: to every scheme, to new and moved backups, and through a restart."""

import asyncio

import pytest

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.protocol.fields import Constraints
from dpim_lab import Route, Scheme
from dpim_lab.engines.central import CentralController
from tests.support.routing import controller_for, demand_of, path_of, spelled
from tests.support.simulated import by_hand, cut, network

LADDER = network("A-B A-C C-B A-D D-E E-B A-F F-G G-H H-B", capacity=9)
NOT_BY_D = Constraints(avoid=path_of(LADDER, "AD"))


@pytest.mark.parametrize("scheme", ["ns", "dpim-p", "dpim-plus", "sci"])
@pytest.mark.parametrize("service", [Service.PROTECTED, Service.DEDICATED])
def test_every_scheme_keeps_to_them_on_direct(scheme, service):
    controller = controller_for(LADDER, scheme)
    route = controller.connect(demand_of(LADDER, "AB").within(Constraints(path_of(LADDER, "CB"))), service)
    assert [spelled(LADDER, path) for path in route] == ["AB", "ADEB"]
    assert min(controller.view.residual) > 0


def test_a_users_scheme_that_ignores_them_is_held_to_them():
    class Stubborn(Scheme):
        def route(self, view, demand):
            return Route(path_of(LADDER, "AB"), path_of(LADDER, "ADEB"))

    controller = CentralController(Risks(LADDER, Protect.LINK), Stubborn())
    demand = demand_of(LADDER, "AB").within(NOT_BY_D)
    assert [spelled(LADDER, path) for path in controller.connect(demand, Service.PROTECTED)] == ["AB", "ACB"]


@pytest.mark.parametrize("store", ["kept", "damaged"])
def test_a_new_backup_keeps_to_them_after_a_restart(store):
    async def script(bench):
        await bench.connect("c", "A", "B", 1, constraints=NOT_BY_D)
        await bench.restart("A", store)
        await bench.fault(cut(0, "C-B"))
        await asyncio.sleep(2)
        return bench.names((await bench.state("c", "A")).backup)

    assert by_hand(LADDER, script, reoptimise=2) == "AFGHB"
