import random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.units import to_quanta
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.schemes.plus import pressure
from controller_shared.routing.view import ProbeNeeded, View
from tests.support.routing import controller_for, demand_of, disjoint, drawn, random_network, spelled

THREE_WAYS = "s-a a-t s-b b-t s-c c-t"


def test_pressure_is_shortest_path_traffic_over_capacity():
    assert pressure(drawn("a-b b-c c-d", capacity=5)) == pytest.approx([0.75, 0.75, 1, 1, 0.75, 0.75])
    assert pressure(drawn("a-b a-b b-c", capacity=5)) == pytest.approx([0.5, 0.5, 0.5, 0.5, 1, 1])
    assert pressure(drawn("a-b c-d")) == [0, 0, 0, 0]


def test_both_paths_keep_off_an_arc_that_is_nearly_full():
    topology = drawn(THREE_WAYS, capacity=10)
    view = controller_for(topology, "dpim-plus").view
    view.residual[0] = to_quanta(2)
    routes = [
        load_scheme(name).route(view, demand_of(topology, "st")) for name in ("dpim-probe", "dpim-plus")
    ]
    assert [sorted(spelled(topology, path) for path in route) for route in routes] == [
        ["sat", "sbt"],
        ["sbt", "sct"],
    ]


def unprobed(topology):
    view = View(Risks(topology, Protect.LINK), Information.DPIM, probes=True)
    view.backup_profiles = {arc: {} for arc in range(len(topology.tail))}
    return view


def test_all_candidates_are_probed_in_one_round():
    topology = drawn(THREE_WAYS)
    with pytest.raises(ProbeNeeded) as needed:
        load_scheme("dpim-plus").route(unprobed(topology), demand_of(topology, "st"))
    assert sorted(spelled(topology, path) for path in needed.value.paths) == ["sat", "sbt", "sct"]


def test_it_routes_on_scalars_when_no_probe_is_to_be_had():
    view = unprobed(topology := random_network(random.Random(1)))
    view.probe = lambda paths: [None] * len(paths)
    assert disjoint(topology, "link", *load_scheme("dpim-plus").route(view, demand_of(topology, "03")))


@pytest.mark.parametrize("count", [0, 2.5, 9])
def test_the_number_of_candidates_is_bounded(count):
    with pytest.raises(InputError, match="whole number from 1 to 8"):
        load_scheme("dpim-plus", {"candidates": count})
