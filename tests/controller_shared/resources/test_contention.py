"""The books' quick answers about contention and make before break, against the plain rules."""

from random import Random

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.information import Information
from controller_shared.network.lightpath import Run
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.service import Use
from controller_shared.network.topology import Link, Topology
from controller_shared.protocol.priority import Priority
from controller_shared.recovery.contention import traffic_of
from controller_shared.resources.amounts import ArcBandwidth
from controller_shared.resources.books import Bookkeeper
from controller_shared.resources.interface import Booking

ROOM, POOL = 30, 20


def survivors(traffic):
    """Strongest first, each is kept if it fits beside those kept: a backup in the arc, a borrower in the pool."""
    kept, total = [], 0
    for each in sorted(traffic, key=lambda each: (each.booking.use is Use.PREEMPTIBLE, each)):
        if total + each.booking.amount <= (POOL if each.booking.use is Use.PREEMPTIBLE else ROOM):
            kept.append(each)
            total += each.booking.amount
    return kept


def test_contention_for_amounts_ends_as_if_everything_were_sorted():
    random, book, carried, displaced = Random(1), ArcBandwidth(ROOM), [], 0
    book.add(Booking(Use.SHARED, POOL, (0,)))
    for number in range(3000):
        use, amount = random.choice([Use.SHARED, Use.PREEMPTIBLE]), random.randint(1, 7)
        priority = (
            Priority.PREEMPTIBLE if use is Use.PREEMPTIBLE else Priority.after_cut(random.randint(2, 9))
        )
        new = traffic_of(str(number), (), Booking(use, amount, (0,)), priority)
        if use is Use.PREEMPTIBLE:
            assert book.can_carry(new) == (sum(each.booking.amount for each in carried) + amount <= POOL)
        else:
            assert book.can_carry(new) == (new in survivors([*carried, new]))
        if book.can_carry(new):
            losers = book.displaced_by(new)
            kept = survivors([*carried, new])
            assert set(losers) == set(carried) - set(kept)
            for loser in losers:
                book.carry(loser, on=False)
            book.carry(new, on=True)
            carried, displaced = kept, displaced + len(losers)
        if random.random() < 0.4 and carried:
            book.carry(carried.pop(random.randrange(len(carried))), on=False)
    assert displaced > 300


def keeper_of(capacity, information=Information.DPIM, slots=False):
    topology = Topology("AB", [Link("A-B", "A", "B", capacity, length_km=1)])
    return Bookkeeper(
        Risks(topology.with_grid(Grid(capacity)) if slots else topology, Protect.LINK), information
    )


@pytest.mark.parametrize("information", [Information.DPIM, Information.SPI])
def test_a_new_backup_for_another_active_path_shares_the_risks_that_both_paths_have(information):
    keeper, full = keeper_of(6, information), 6_000_000
    old, new = Booking(Use.SHARED, full, (1, 2)), Booking(Use.SHARED, full, (2, 3))
    assert keeper.join(0, old, [])
    assert not keeper.join(0, new, [])
    assert keeper.join(0, new, [old])
    assert keeper.arcs[0].profile == {1: full, 2: full, 3: full}
    keeper.leave(0, old, [new])
    assert (keeper.arcs[0].profile, keeper.arcs[0].scalars()) == ({2: full, 3: full}, (0, full, 0))
    keeper.leave(0, new, [])
    assert keeper.reports() == keeper_of(6).reports()


@pytest.mark.parametrize("use", [Use.ACTIVE, Use.DEDICATED, Use.SHARED])
def test_a_new_run_may_overlap_the_old_one_but_no_other_connections(use):
    keeper = keeper_of(10, slots=True)
    old, new, other, greedy = (
        Booking(use, Run(*run).slots, (1,)) for run in ((0, 4), (2, 5), (8, 2), (3, 6))
    )
    assert keeper.join(0, old, [])
    assert keeper.join(0, other, [])
    before = keeper.reports()
    assert not keeper.join(0, greedy, [old])
    assert keeper.reports() == before
    assert keeper.join(0, new, [old])
    keeper.leave(0, old, [new])
    assert keeper.arcs[0].scalars()[0] == 0b0010000011


@pytest.mark.parametrize("information", [Information.DPIM, Information.SPI])
def test_a_replacement_that_is_refused_leaves_the_pool_as_it_was(information):
    keeper, unit = keeper_of(6, information), 1_000_000
    old, other = Booking(Use.SHARED, 2 * unit, (1,), claim=6 * unit), Booking(Use.SHARED, 5 * unit, (2,))
    assert keeper.join(0, other, [])
    assert keeper.join(0, old, [])
    before = keeper.reports()
    assert not keeper.join(0, Booking(Use.SHARED, 2 * unit, (2,)), [old])
    assert keeper.reports() == before


def test_a_report_of_slots_keeps_each_use_apart():
    keeper, unit = keeper_of(20, slots=True), 1_000_000
    active, dedicated, pool, carried, lent = (
        Run(*run).slots for run in ((0, 1), (1, 2), (3, 9), (3, 3), (6, 4))
    )
    for booking in (
        Booking(Use.ACTIVE, active),
        Booking(Use.DEDICATED, dedicated),
        Booking(Use.SHARED, pool, (1,)),
    ):
        keeper.hold([0], booking)
    keeper.hold([0], Booking(Use.SHARED, carried, (2,)), carried=True)
    keeper.hold([0], Booking(Use.PREEMPTIBLE, lent))
    report = keeper.reports()[0]
    assert report.slots == (active, dedicated, pool, carried, lent)
    amounts = report.active, report.backup, report.shared, report.carried, report.preemptible, report.unshared
    assert [amount / unit for amount in amounts] == [1, 11, 9, 3, 4, 14]
