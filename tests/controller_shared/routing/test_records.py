"""A demand and a lightpath hide no field, and a scheme can still treat each as a sequence."""

import copy
import pickle

import pytest

from controller_shared.protocol.fields import Constraints
from dpim_lab import Demand, Lightpath, Run

CONSTRAINED = Demand(0, 1, 5).within(Constraints(avoid=(2, 3)))
LIGHTPATH = Lightpath((4, 6), Run(3, 2))


@pytest.mark.parametrize(
    ("record", "other"), [(CONSTRAINED, Demand(0, 1, 5)), (LIGHTPATH, Lightpath((4, 6), Run(0, 2)))]
)
def test_records_that_differ_only_outside_their_sequence_are_different(record, other):
    assert tuple(record) == tuple(other)
    assert record != other
    assert len({record, other}) == 2
    assert repr(record) != repr(other)
    assert pickle.loads(pickle.dumps(record)) == copy.deepcopy(record) == record


def test_replacing_one_field_keeps_the_others():
    assert CONSTRAINED._replace(bandwidth=7) == Demand(0, 1, 7, CONSTRAINED.constraints)
    assert Demand(**CONSTRAINED._asdict()) == CONSTRAINED
    assert LIGHTPATH._replace(path=[8]) == Lightpath((8,), Run(3, 2))
    assert LIGHTPATH._replace(run=Run(0, 1)) == Lightpath((4, 6), Run(0, 1))


@pytest.mark.parametrize(("record", "field"), [(CONSTRAINED, "constraints"), (LIGHTPATH, "run")])
def test_a_record_cannot_change_under_its_hash(record, field):
    with pytest.raises(AttributeError):
        setattr(record, field, None)


def test_a_scheme_can_unpack_and_index_them():
    source, target, bandwidth = CONSTRAINED
    assert (source, target, bandwidth) == (*CONSTRAINED,) == (0, 1, 5)
    assert (CONSTRAINED[:2], CONSTRAINED[-1], len(CONSTRAINED)) == ((0, 1), 5, 3)
    assert (list(LIGHTPATH), LIGHTPATH[0], LIGHTPATH.path) == ([4, 6], 4, (4, 6))
