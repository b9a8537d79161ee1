"""Which searches for a new backup are made, and in which order."""

from types import SimpleNamespace

import pytest

from controller_shared.network.information import Information
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Service
from controller_shared.recovery.reprotection import searches_for_backup
from controller_shared.routing.scheme import Demand
from controller_shared.routing.view import View
from tests.support.simulated import network

CROWDED, SUSPECT, OTHER = 2, 4, 6


def searches(suspects=(), **facts):
    """Return the arcs that each search avoids, and those on whose traffic it does not count."""
    view = View(Risks(network("A-B A-C C-B A-D D-B", 10), Protect.LINK), Information.DPIM, False)
    view.residual[CROWDED], view.backup[CROWDED], view.in_use[CROWDED] = 0, 5, 5
    healthy = {
        "demand": Demand(0, 1, 1),
        "service": Service.PROTECTED,
        "backup_path": (OTHER,),
        "backup_answers": True,
        **dict.fromkeys(["backup_cut_at", "backup_activated", "on_pool", "uncovered", "preempted"], 0),
    }
    found = searches_for_backup(view, SimpleNamespace(**healthy | facts), frozenset(suspects))
    return [(set(each.arcs), set(each.traffic_on)) for each in found]


def test_a_segment_whose_backup_is_cut_gives_up_its_wishes_one_at_a_time():
    assert searches([SUSPECT], backup_cut_at=1) == [
        ({SUSPECT}, {CROWDED}),
        (set(), {CROWDED}),
        (set(), set()),
    ]


@pytest.mark.parametrize("trouble", ["uncovered", "preempted"])
def test_a_contested_backup_moves_only_off_a_crowded_arc_and_only_to_where_there_is_room(trouble):
    assert searches(backup_path=(CROWDED,), **{trouble: True}) == [(set(), {CROWDED})]
    assert searches(**{trouble: True}) == []


def test_a_healthy_segment_and_one_of_a_class_without_backups_make_no_search():
    assert searches(backup_path=(CROWDED,)) == searches(service=Service.UNPROTECTED, backup_path=()) == []
