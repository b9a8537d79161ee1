from random import Random

from controller_shared.network.lightpath import Run
from controller_shared.network.service import Use
from controller_shared.network.units import to_quanta
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.priority import Priority
from controller_shared.resources.interface import Booking, PoolTraffic, Pricing
from controller_shared.resources.labels import chosen, label_set, narrowed_by
from controller_shared.resources.slots import SLOTS, ArcSpectrum, RiskSpectrum


def shared(first, width, *risks):
    return Booking(Use.SHARED, Run(first, width).slots, risks)


def test_the_books_admit_exactly_what_clashes_with_nothing_and_return_to_zero():
    random, book, held = Random(1), ArcSpectrum(to_quanta(70)), []
    for _ in range(1500):
        use = random.choice([Use.ACTIVE, Use.DEDICATED, *[Use.SHARED] * 4])
        new = Booking(use, Run(random.randrange(70), random.randint(1, 5)).slots, random.sample(range(6), 2))
        clashing = [
            old
            for old in held
            if old.amount & new.amount and ({old.use, use} != {Use.SHARED} or set(old.risks) & set(new.risks))
        ]
        assert book.fits(new) == (not clashing and new.amount < 1 << 70)
        if book.fits(new):
            book.add(new)
            held.append(new)
        if held and random.random() < 0.3:
            gone = held.pop(random.randrange(len(held)))
            pool, freed = book.shared, book.freed_without(gone)
            book.remove(gone)
            assert gone.use is not Use.SHARED or freed == pool & ~book.shared
    for booking in held:
        book.remove(booking)
    assert vars(book) == vars(ArcSpectrum(to_quanta(70)))


def test_a_slot_carries_one_signal_and_the_stronger_keeps_it():
    book, low, across, high = ArcSpectrum(to_quanta(8)), shared(0, 3, 1), shared(2, 3, 2), shared(4, 3, 3)
    for booking in low, across, high:
        book.add(booking)
    low, across, high = (
        PoolTraffic(Priority(at), (1, "c"), (), each) for at, each in enumerate((low, across, high), 5)
    )
    book.carry(across, on=True)
    assert (book.can_carry(low), book.displaced_by(low), book.can_carry(high)) == (True, [across], False)
    book.carry(across, on=False)
    book.carry(low, on=True)
    assert (book.can_carry(high), book.displaced_by(high), book.can_carry(across)) == (True, [], False)
    borrowers = [Booking(Use.PREEMPTIBLE, Run(*run).slots) for run in ((3, 4), (2, 2), (6, 2))]
    fitting = [book.can_carry(PoolTraffic(Priority.PREEMPTIBLE, (1, "p"), (), each)) for each in borrowers]
    assert fitting == [True, False, False]


def test_a_risk_keeps_the_slots_of_the_winner_of_a_race():
    book = RiskSpectrum()
    book.add((1, 2), 0b0111)
    book.add((2, 3), 0b1100)
    book.remove((2, 3), 0b1100)
    assert (book.profile, book.peak) == ({1: 0b0111, 2: 0b0111}, 0b0111)


def test_a_hop_narrows_and_prices_the_labels_and_the_egress_takes_the_highest_of_the_cheapest():
    book = ArcSpectrum(to_quanta(10))
    for booking in Booking(Use.ACTIVE, 0b11), shared(2, 3, 1), shared(8, 2, 2):
        book.add(booking)
    labels = narrowed_by(book, label_set(2**10 - 1, 2), [2])
    assert labels.runs == ((2, 0), (3, 0), (4, 1), (5, 2), (6, 2))
    assert chosen(labels).runs == ((3, 0),)


def test_a_run_is_priced_only_where_it_surely_fits():
    pricing = Pricing(0b0110, {1: 0}, 0b0010, 0, frozenset())
    price = SLOTS.prices(pricing, [0b1100, 0b1100, UNUSABLE], [0b0011] * 3)
    assert list(map(price, range(3))) == [None, to_quanta(1), None]
