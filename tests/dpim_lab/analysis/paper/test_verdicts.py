import pytest

from dpim_lab.analysis.paper.verdicts import ClaimVerdict, above, all_of, any_of, sometimes_negative, within
from dpim_lab.analysis.studies.intervals import Estimate

HELD, FAILED, UNDECIDED = ClaimVerdict


@pytest.mark.parametrize(
    ("mean", "margin", "is_above", "is_within_one"),
    [
        (3, 1, HELD, FAILED),
        (-3, 1, FAILED, FAILED),
        (0.5, 0.2, HELD, HELD),
        (0.1, 0.5, UNDECIDED, HELD),
        (0, 5, UNDECIDED, UNDECIDED),
        (0, 0, FAILED, HELD),
        (9, None, UNDECIDED, UNDECIDED),
    ],
)
def test_the_whole_interval_decides(mean, margin, is_above, is_within_one):
    value = Estimate(mean, margin, 10)
    assert (above(value), within(value, 1)) == (is_above, is_within_one)


@pytest.mark.parametrize(
    ("gains", "verdict"),
    [([9, 8, -1], HELD), ([9, 4, 6, 12], UNDECIDED), ([9, 9.5, 9.2], FAILED), ([9], UNDECIDED)],
)
def test_sometimes(gains, verdict):
    assert sometimes_negative(gains) == verdict


@pytest.mark.parametrize(
    ("verdicts", "every", "some"),
    [
        ([HELD, HELD], HELD, HELD),
        ([HELD, UNDECIDED], UNDECIDED, HELD),
        ([UNDECIDED, FAILED], FAILED, UNDECIDED),
        ([FAILED], FAILED, FAILED),
        ([], UNDECIDED, UNDECIDED),
    ],
)
def test_checks_add_up(verdicts, every, some):
    assert (all_of(verdicts), any_of(verdicts)) == (every, some)
