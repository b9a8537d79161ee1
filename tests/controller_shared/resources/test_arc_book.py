from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from controller_shared.network.service import Use
from controller_shared.protocol.priority import Priority
from controller_shared.resources.amounts import ArcBandwidth
from controller_shared.resources.interface import Booking, PoolTraffic

backups = st.lists(st.tuples(st.lists(st.integers(0, 5), min_size=1, unique=True), st.integers(1, 9)))


def shared(risks, bandwidth, claim=0):
    return Booking(Use.SHARED, bandwidth, risks, claim)


def need(held):
    rerouted = Counter()
    for risks, bandwidth in held:
        rerouted.update(dict.fromkeys(risks, bandwidth))
    return max(rerouted.values(), default=0)


def test_backups_share_only_where_their_active_paths_fail_apart():
    book = ArcBandwidth(20)
    book.add(shared([0, 1], 5))
    book.add(shared([2], 3))
    assert (book.shared, book.scalars()[0]) == (5, 15)
    book.add(shared([1, 2], 4))
    assert (book.shared, book.scalars()[0]) == (9, 11)


def test_a_backup_fits_up_to_the_last_quantum():
    book = ArcBandwidth(10)
    book.add(Booking(Use.ACTIVE, 2))
    book.add(Booking(Use.DEDICATED, 1))
    book.add(shared([0], 5))
    assert book.fits(shared([0], 2))
    assert not book.fits(shared([0], 3))
    assert book.fits(shared([1], 7))
    assert not book.fits(shared([1], 1, claim=8))


def borrowing(amount):
    return PoolTraffic(Priority.PREEMPTIBLE, (1, "p"), (), Booking(Use.PREEMPTIBLE, amount))


def test_borrowed_bandwidth_stays_taken_when_the_pool_shrinks_under_it():
    book = ArcBandwidth(10)
    book.add(shared([0], 6))
    book.carry(borrowing(4), on=True)
    assert book.scalars() == (4, 6, 4)
    assert [book.can_carry(borrowing(amount)) for amount in (2, 3)] == [True, False]
    book.remove(shared([0], 6))
    assert book.scalars()[0] == 6


@given(backups, st.randoms())
def test_the_pool_is_exactly_the_worst_failure_and_returns_to_zero(held, rng):
    book = ArcBandwidth(1000)
    for count, backup in enumerate(held, 1):
        book.add(shared(*backup))
        assert book.shared == need(held[:count])
    rng.shuffle(held)
    while held:
        before, leaving = book.shared, held.pop()
        assert book.freed_without(shared(*leaving)) == before - need(held)
        book.remove(shared(*leaving))
        assert book.shared == need(held)
    assert (book.profile, book.sharers, book.scalars()[0]) == ({}, 0, 1000)


@given(backups, st.randoms())
def test_spi_never_holds_less_than_the_need_whatever_it_claims(held, rng):
    book = ArcBandwidth(1000, exact=False)
    for count, backup in enumerate(held, 1):
        claim = rng.randrange(30)
        book.add(shared(*backup, claim))
        assert book.shared >= max(claim, need(held[:count]))
    rng.shuffle(held)
    while held:
        before = book.shared
        book.remove(shared(*held.pop()))
        assert need(held) <= book.shared == min(before, sum(bandwidth for _, bandwidth in held))
    assert book.shared == 0
