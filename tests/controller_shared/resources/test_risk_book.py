from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from controller_shared.resources.amounts import RiskBandwidth

paths = st.lists(st.integers(0, 7), min_size=1, unique=True).map(tuple)


@given(st.lists(st.tuples(paths, st.integers(1, 9))), st.randoms())
def test_the_scalars_follow_the_profile_back_to_zero(held, rng):
    book = RiskBandwidth()
    for connection in held:
        book.add(*connection)
    rng.shuffle(held)
    while True:
        profile = Counter()
        for backup, bandwidth in held:
            profile.update(dict.fromkeys(backup, bandwidth))
        assert book.profile == dict(profile)
        assert (book.peak, book.total) == (max(profile.values(), default=0), profile.total())
        assert book.load == sum(bandwidth for _, bandwidth in held)
        if not held:
            break
        book.remove(*held.pop())
