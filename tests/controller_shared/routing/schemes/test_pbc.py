import math

import pytest

from controller_shared.network.units import to_quanta
from controller_shared.routing.registry import load_scheme
from tests.support.routing import controller_for, demand_of, drawn, spelled

# Link 0 is the direct one. There are 10 arcs.
TOPOLOGY = drawn("s-t s-a a-t s-b b-t")


def view_with(peaks, totals=(0,) * 5):
    view = controller_for(TOPOLOGY).view
    view.peak[:], view.total[:] = map(to_quanta, peaks), map(to_quanta, totals)
    return view


def cost_of_direct_link(view, bandwidth, **params):
    base, slope, load = load_scheme("dpim-p", params).cost_terms(view, to_quanta(bandwidth))
    return (base + slope * load[0]) * bandwidth / max(view.peak)


def test_eq_9():
    view = view_with([8, 20, 0, 0, 0])
    assert cost_of_direct_link(view, 5) == pytest.approx(5 + 0.5 * 5 * 8 / 20)
    assert cost_of_direct_link(view, 5, c=2, gamma=1) == pytest.approx(5 + 2 * 5 * 8 / 20 + 25 / 20)


def test_eq_8():
    view = view_with([8, 20, 0, 0, 0], [30, 50, 0, 0, 0])
    phi = 1.2 * (1 - math.exp(-0.25 / 0.2))
    assert cost_of_direct_link(view, 5, equation=8) == pytest.approx(5 + phi * 5 * 3 / 20 + 0.6 * 25 / 20)


@pytest.mark.parametrize(
    ("peaks", "c", "expected"),
    [
        ([0, 0, 0, 0, 0], 0.5, "st"),
        ([9, 0, 0, 1, 0], 0.5, "st"),
        ([9, 0, 0, 1, 0], 1, "st"),  # a tie, which goes to fewer hops
        ([9, 0, 0, 1, 0], 1.1, "sat"),
        ([9, 1, 0, 0, 0], 2, "sbt"),
    ],
)
def test_the_active_path_goes_round_a_loaded_risk_when_that_pays(peaks, c, expected):
    active = load_scheme("dpim-p", {"c": c}).active_path(view_with(peaks), demand_of(TOPOLOGY, "st"))
    assert spelled(TOPOLOGY, active) == expected
