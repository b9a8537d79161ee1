"""The advertised state of an arc and of a risk, which corresponds to OSPF-TE's state of a link (RFC 3630).

Every node receives every advert, so on the wire an advert is a flat list that is as short as possible. Only this
module knows the layout of that list.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, ClassVar, Self

from controller_shared.protocol.fields import ArcIndex, Quantity, QuantityFrom, RiskIndex, Stamp

UNUSABLE = -1
"""The residual of an arc that is down, or whose far end does not answer. It is negative, so that nothing fits."""
MAINTAINED = -2
"""The residual of an arc under maintenance. The arc still carries what it holds, but takes nothing new."""


@dataclass(slots=True)
class ArcAdvert:
    """The advertised scalars of one arc. Of two adverts for the same arc, the one with the later stamp counts."""

    # For the decoder, this gives the types of the list's first items, and the type of all further items.
    WIRE: ClassVar[Any] = (ArcIndex, Stamp, Annotated[int, QuantityFrom(MAINTAINED)]), Quantity

    arc: int
    stamp: int
    residual: int  # the bandwidth that is free (the paper's R)
    shared: int  # the bandwidth that is reserved for shared backups (the paper's B)
    in_use: int  # the traffic of activated backups and preemptible connections on the shared bandwidth
    down_since: int  # the stamp of the cut, or 0 while the arc is whole
    profile: Mapping[int, int]  # the backup profile, which is sent only under complete information

    def to_wire(self) -> list[int]:
        flat = [self.arc, self.stamp, self.residual, self.shared, self.in_use, self.down_since]
        if self.profile:
            flat += chain.from_iterable(self.profile.items())
        while len(flat) > 3 and not flat[-1]:
            flat.pop()
        return flat

    @classmethod
    def from_wire(cls, flat: tuple[int, ...]) -> Self:
        arc, stamp, residual, shared, in_use, down_since = (*flat, 0, 0, 0)[:6]
        profile = dict(zip(flat[6::2], flat[7::2], strict=True)) if len(flat) > 6 else {}
        return cls(arc, stamp, residual, shared, in_use, down_since, profile)


@dataclass(slots=True)
class RiskAdvert:
    """The advertised scalars of one risk."""

    WIRE: ClassVar[Any] = (RiskIndex, Stamp, Quantity), Quantity

    risk: int
    stamp: int
    peak: int  # the active profile's largest entry (the paper's P) or, under SPI, the active traffic (A)
    total: int | None = None  # the sum of the active profile, which the paper's Eq. 8 needs

    def to_wire(self) -> list[int]:
        return [self.risk, self.stamp, self.peak, *([] if self.total is None else [self.total])]

    @classmethod
    def from_wire(cls, flat: tuple[int, ...]) -> Self:
        return cls(*flat[:4])
