"""The fault runner on two-way connections: the protocol holds, and each planted bug is found."""

import pytest

from dpim_lab.analysis.chaos.draw import draw_scenario
from dpim_lab.analysis.chaos.trial import try_seed
from dpim_node.core import activation
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.reservation import Hop
from tests.support.planting import assert_runner_finds


def test_every_third_seed_mixes_directions_races_and_uneven_links():
    drawn = [draw_scenario(seed) for seed in range(1, 16)]
    assert [any(each.bidirectional for each in one.requests) for one in drawn] == [False, False, True] * 5
    assert any(not each.bidirectional for one in drawn[2::3] for each in one.requests)
    assert any(
        link.reverse_capacity not in (None, link.capacity) for one in drawn for link in one.topology.links
    )
    first, second = drawn[2].requests[-2:]
    assert (first.time, first.source, first.target) == (second.time, second.target, second.source)


@pytest.mark.parametrize(("seed", "slots"), [*((seed, False) for seed in range(1, 7)), (1, True), (2, True)])
def test_the_protocol_holds(seed, slots):
    assert try_seed(seed, slots, two_way=True).problems == []


def a_hop_forgets_the_arc_back(original, self, bidirectional):
    return original(self, False)


def traffic_is_switched_on_one_way_only(original, reservation, priority):
    return {arc: each for arc, each in original(reservation, priority).items() if arc == reservation.arc}


def a_refusal_leaves_half_a_booking(original, self, reservation):
    if len(reservation.bookings) == len(reservation.arcs):
        original(self, reservation)


def an_arc_back_is_no_risk(original, self, service, amount, protects, claim, bidirectional):
    return original(self, service, amount, protects, claim, False)


# Each takes the place of a function, and gets the original first. The seed is only tried first.
BUGS = [
    (a_hop_forgets_the_arc_back, Hop, "booked_arcs", "too little active bandwidth", 32),
    (traffic_is_switched_on_one_way_only, activation, "_traffic", "does not carry the traffic", 3),
    (a_refusal_leaves_half_a_booking, LocalBooks, "_unbook", "leak of", 1),
    (an_arc_back_is_no_risk, LocalBooks, "booking", "too little backup bandwidth", 38),
]


@pytest.mark.parametrize(
    ("bug", "owner", "name", "symptom", "first"), BUGS, ids=[each[0].__name__ for each in BUGS]
)
def test_the_runner_finds(bug, owner, name, symptom, first, monkeypatch):
    assert_runner_finds(monkeypatch, bug, owner, name, symptom, first, two_way=True, slow=False)
