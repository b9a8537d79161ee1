"""The types of message fields, with the bounds that the decoder enforces."""

from typing import Annotated, NamedTuple

from controller_shared.network.units import MAX_AMOUNT, UNLIMITED, to_quanta


class Within(NamedTuple):
    """Bounds on an integer, or on the length of a text."""

    least: int
    most: int


class IndexOf(NamedTuple):
    """An index into the lab's nodes, links, arcs, risks or causes of failure."""

    what: str


MAX_ID_LENGTH = 256

NodeIndex = Annotated[int, IndexOf("nodes")]
LinkIndex = Annotated[int, IndexOf("links")]
ArcIndex = Annotated[int, IndexOf("arcs")]
RiskIndex = Annotated[int, IndexOf("risks")]
Cause = Annotated[int, IndexOf("causes")]
Arcs = tuple[ArcIndex, ...]

Number = Annotated[int, Within(0, UNLIMITED)]
Stamp = Annotated[int, Within(0, 1 << 60)]
"""From a counter that never falls behind the clock in microseconds, so it also grows across restarts."""
Bandwidth = Annotated[int, Within(1, to_quanta(MAX_AMOUNT))]
ConnectionId = Annotated[str, Within(1, MAX_ID_LENGTH)]


class Constraints(NamedTuple):
    """What both paths of a connection must keep to, beside having room. They travel with it, and are stored."""

    avoid: Arcs = ()


def to_stamp(time_s: float) -> int:
    return round(time_s * 1e6)
