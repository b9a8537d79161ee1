"""Every well-formed message of a lab on a triangle, for property tests."""

from enum import Enum
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Union, get_args, get_origin

from hypothesis import strategies as st

from controller_shared.network.grid import Grid
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.units import UNLIMITED
from controller_shared.protocol.codec import KINDS, field_types
from controller_shared.protocol.fields import Arcs, BookedArcs, Constraints, IndexOf, LabelSet, QuantityFrom
from tests.support.simulated import network
from tests.support.spectrum import fibres

TOPOLOGY = network("A-B B-C C-A", capacity=10)
SIZES = {"nodes": 3, "links": 3, "arcs": 6, "risks": 3, "causes": 4, "slots": 70}
GRIDDED = fibres("A-B B-C C-A").with_grid(Grid(70))
RUNS = st.builds(Run, st.integers(0, 60), st.integers(1, 10))


def values_in(slots, kind):
    origin, parts, values_of = get_origin(kind), get_args(kind), partial(values_in, slots)
    if kind == BookedArcs:
        paths = values_of(Arcs)
        return st.builds(lambda path, run: path and Lightpath(path, run), paths, RUNS) if slots else paths
    if kind is LabelSet and not slots:
        return st.none()
    if kind is Constraints and not slots:  # the links of `TOPOLOGY` have neither lengths nor delays
        anything = st.tuples(*map(values_of, field_types(kind).values())).map(kind._make)
        return anything.map(lambda constraints: constraints._replace(max_km=None, max_delay_ms=None))
    if origin is Annotated and isinstance(parts[1], QuantityFrom):
        return st.integers(parts[1].least, 2**70 - 1 if slots else UNLIMITED)
    if origin is Annotated:
        least, most = (0, SIZES[parts[1].what] - 1) if isinstance(parts[1], IndexOf) else parts[1]
        return st.text(min_size=1, max_size=5) if parts[0] is str else st.integers(least, most)
    if origin in (Union, UnionType):
        return st.one_of(*map(values_of, parts))
    if origin is tuple and parts[-1] is ...:
        return st.lists(values_of(parts[0]), max_size=3).map(tuple)
    if origin is tuple:
        return st.tuples(*map(values_of, parts))
    if hasattr(kind, "from_wire"):
        first, more = kind.WIRE
        rest = st.sampled_from([0, 1, 2, 3, 5]).flatmap(lambda size: st.tuples(*[values_of(more)] * size))
        return st.builds(
            lambda head, tail: kind.from_wire((*head, *tail)), st.tuples(*map(values_of, first)), rest
        )
    if issubclass(kind, Enum):
        return st.sampled_from(kind)
    if issubclass(kind, tuple):
        return st.tuples(*map(values_of, field_types(kind).values())).map(kind._make)
    return {NoneType: st.none(), bool: st.booleans(), str: st.text(), float: st.floats(0, 1e9)}[kind]


MESSAGES, SLOT_MESSAGES = (st.one_of(*(values_in(slots, kind) for kind in KINDS)) for slots in (False, True))
