"""One bug for each guarantee on slots. The fault runner must find every one."""

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.service import Use
from controller_shared.resources.slots import ArcSpectrum
from controller_shared.routing.spectrum.router import SpectrumRouter
from dpim_node.core.local_books import LocalBooks
from tests.support.planting import assert_runner_finds


def a_race_is_not_refused(original, self, booking):
    return booking.use is Use.SHARED or original(self, booking._replace(amount=0))


def sharers_are_not_checked(original, self, booking):
    return original(self, booking._replace(risks=()))


def distance_is_ignored(original, self, bandwidth, length_km):
    return original(self, bandwidth, 0)


def nobody_gives_way(*_):
    return []


def the_pool_never_shrinks(original, self, booking):
    pool = self.shared
    original(self, booking)
    self.shared = pool


def one_node_shifts_the_run(original, self, service, amount, *rest):
    return original(self, service, amount << (0 in self.arcs), *rest)


def a_run_has_a_hole(original, self, service, amount, *rest):
    return original(self, service, amount & ~(amount << 1 & amount >> 1), *rest)


def a_backup_is_never_switched_on(original, self, traffic):
    return traffic.booking.use is Use.PREEMPTIBLE and original(self, traffic)


def no_new_run_is_found(*_, **__):
    return None


# Each takes the place of a method, and gets the original first. The seed is only tried first.
BUGS = [
    (a_race_is_not_refused, ArcSpectrum, "fits", "which is not for sharing", 2),
    (sharers_are_not_checked, ArcSpectrum, "fits", "one failure would switch both", 1),
    (distance_is_ignored, Grid, "width", "at its length", 2),
    (nobody_gives_way, ArcSpectrum, "displaced_by", "both carry traffic", 25),
    (the_pool_never_shrinks, ArcSpectrum, "remove", "leak of shared backup slots", 1),
    (one_node_shifts_the_run, LocalBooks, "booking", "too little of active slots", 3),
    (a_run_has_a_hole, LocalBooks, "booking", "too little of active slots", 2),
    (a_backup_is_never_switched_on, ArcSpectrum, "can_carry", "though its backup was whole and had room", 2),
    (no_new_run_is_found, SpectrumRouter, "new_backup", "had no usable backup", 2),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bug", "owner", "name", "symptom", "first"), BUGS, ids=[each[0].__name__ for each in BUGS]
)
def test_the_runner_finds(bug, owner, name, symptom, first, monkeypatch):
    assert_runner_finds(monkeypatch, bug, owner, name, symptom, first, slots=True, two_way=False, slow=False)
