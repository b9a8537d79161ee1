"""Eq. 1, 2 and 3, worked by hand on one small network.

a --- b      Two connections are up:
| \\   |          a>b,   5 units, with its backup on a>c>b
|  \\  |          a>b,   2 units, with its backup on a>d>c>b
d --- c      So A[ab] = 7 and P[ab] = S[ab][c>b] = 7. Under exact booking B is
             5 on a>c, 7 on c>b, and 2 on a>d and d>c.
"""

import random

import pytest

from controller_shared.network.information import Information
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta, to_units
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.resources.amounts import AMOUNTS
from controller_shared.routing.scheme import Route, Scheme
from controller_shared.routing.view import ProbeNeeded, View
from dpim_lab.engines.central import CentralController
from tests.support.routing import controller_for, demand_of, drawn, path_of, random_network, under_load

SQUARE = drawn("a-b b-c c-d d-a a-c", capacity=20)


def loaded(information, probes=False, protect=Protect.LINK):
    backups = iter(["acb", "adcb"])

    class Scripted(Scheme):
        def route(self, view, demand):
            return Route(path_of(SQUARE, "ab"), path_of(SQUARE, next(backups)))

    Scripted.information, Scripted.probes = information, probes
    controller = CentralController(Risks(SQUARE, protect), Scripted())
    for bandwidth in 5, 2:
        assert isinstance(controller.connect(demand_of(SQUARE, "ab", bandwidth), Service.PROTECTED), Route)
    return controller.view


def prices(view, active, bandwidth, arcs):
    pricing = view.pricing(path_of(SQUARE, active), to_quanta(bandwidth))
    found = [view.price(pricing, *path_of(SQUARE, arc)) for arc in arcs.split()]
    return [price and to_units(price) for price in found]


@pytest.mark.parametrize("view", [loaded(Information.COMPLETE), loaded(Information.DPIM, probes=True)])
def test_eq_1_charges_only_what_the_pool_must_grow(view):
    assert prices(view, "ab", 3, "ac cb dc cd") == [3, 3, 3, 3]
    assert prices(view, "cd", 3, "ac cb ad") == [0, 0, 1]
    assert prices(view, "ba", 3, "ac cb") == [3, 3]


def test_under_arc_protection_the_two_directions_fail_apart():
    assert prices(loaded(Information.COMPLETE, protect=Protect.ARC), "ba", 3, "ac cb ab") == [0, 0, None]


def test_eq_2_takes_all_active_bandwidth_for_exposed_and_is_not_capped():
    view = loaded(Information.SPI)
    assert [to_units(view.backup[arc]) for arc in path_of(SQUARE, "adcb")] == [7, 7, 7]
    assert prices(view, "ab", 3, "ac dc cd") == [5, 3, 10]
    assert view.claim(path_of(SQUARE, "ab"), to_quanta(3)) == to_quanta(10)


def test_eq_3_takes_the_peak_for_every_arc_and_is_capped():
    view = loaded(Information.DPIM)
    assert prices(view, "ab", 3, "cb dc cd") == [3, 3, 3]
    assert prices(view, "cd", 3, "ac cb ad") == [0, 0, 1]


def test_the_ingress_prices_its_own_arcs_by_eq_1():
    view = loaded(Information.DPIM)
    (own,), (remote,) = path_of(SQUARE, "ad"), path_of(SQUARE, "dc")
    view.backup[own] = view.backup[remote] = to_quanta(8)  # as if other risks needed that much
    assert prices(view, "ab", 3, "ad dc") == [0, 2]


def test_an_arc_is_priced_out_only_when_its_residual_is_below_the_price():
    view = loaded(Information.COMPLETE)
    assert prices(view, "ab", 13, "cb") == [13]
    assert prices(view, "ab", 13.000001, "cb") == [None]
    view.residual[path_of(SQUARE, "cb")[0]] = UNUSABLE
    assert prices(view, "cd", 3, "cb") == [None]


@pytest.mark.parametrize("protect", list(Protect))
def test_partial_information_never_prices_below_the_truth_and_a_probe_finds_it(protect):
    controller = controller_for(random_network(random.Random(3), 9, 7), "dpim-probe", protect)
    view, overpriced = controller.view, 0
    for demand in under_load(controller, 3, 60):
        active = Scheme().active_path(view, demand)
        exposed = controller.risks.of_path(active)
        view.probes = False
        estimate = view.pricing(active, demand.bandwidth)
        view.probes = True
        probed = view.pricing(active, demand.bandwidth)
        for arc in set(range(len(view.residual))) - probed.forbidden:
            book = controller.books.arcs[arc]
            true = max(0, max(book.profile.get(risk, 0) for risk in exposed) + demand.bandwidth - book.shared)
            assert true <= view.price(probed, arc) <= view.price(estimate, arc)
            assert view.price(probed, arc) == true or protect is Protect.SRLG
            overpriced += view.price(estimate, arc) > true
    assert overpriced


def test_a_view_without_the_answer_asks_for_a_probe():
    view = View(Risks(SQUARE, Protect.LINK), Information.DPIM, probes=True)
    with pytest.raises(ProbeNeeded) as needed:
        view.pricing((0,), 1)
    assert needed.value.paths == [(0,)]


def test_fold_takes_the_maximum_and_leaves_its_input_alone():
    first = {1: 4, 2: 1}
    assert AMOUNTS.fold([{}, first, {2: 3, 5: 2}]) == {1: 4, 2: 3, 5: 2}
    assert first == {1: 4, 2: 1}
