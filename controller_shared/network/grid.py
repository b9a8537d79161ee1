"""The spectrum of an elastic optical network. A set of slots is a bit mask, with slot 0 as its lowest bit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, Self

from controller_shared.errors import InputError
from controller_shared.network.units import to_quanta

MAX_SLOTS = 1024
MAX_K = 50

RouteOrder = Literal["km", "hops"]


class Modulation(NamedTuple):
    """A modulation format, with how far it reaches and how many bit/s it carries in one hertz."""

    reach_km: float
    bits: float


MODULATIONS = (Modulation(625, 4), Modulation(1250, 3), Modulation(2500, 2), Modulation(math.inf, 1))


@dataclass(frozen=True)
class Grid:
    """Says how many slots every arc has, how many a request takes, and how many routes are tried for it."""

    slots: int
    slot_ghz: float = 12.5
    guard: int = 1
    modulations: tuple[Modulation, ...] = MODULATIONS
    k: int = 5
    fixed: bool = False  # On a fixed grid of wavelengths, a request takes one slot and no guard.
    route_order: RouteOrder = "km"  # This ranks the candidate routes, and the other measure breaks ties.

    def __post_init__(self) -> None:
        if not (1 <= self.slots <= MAX_SLOTS and 1 <= self.k <= MAX_K and self.guard >= 0):
            raise InputError(f"a grid has 1 to {MAX_SLOTS} slots, a k of 1 to {MAX_K}, and no negative guard")
        if not self.modulations or not all(
            to_quanta(self.slot_ghz * bits) > 0 for _, bits in self.modulations
        ):
            raise InputError("a grid needs at least one modulation, and each must carry something in a slot")

    @property
    def reach_km(self) -> float:
        return max(self.modulations).reach_km

    def width(self, bandwidth: int, length_km: float) -> int | None:
        """Return how many slots a bandwidth takes over a distance, or None if no modulation reaches that far.

        The bandwidth is in quanta of Gbit/s, and the result includes the guard.
        """
        bits = max([bits for reach_km, bits in self.modulations if length_km <= reach_km], default=None)
        if bits is None:
            return None
        return 1 if self.fixed else -(-bandwidth // to_quanta(self.slot_ghz * bits)) + self.guard

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON values. An unlimited reach is null, and the default order of routes is left out."""
        table = [[None if reach_km == math.inf else reach_km, bits] for reach_km, bits in self.modulations]
        keys = asdict(self) | {"modulations": table}
        if self.route_order == "km":
            del keys["route_order"]
        return keys

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        table = tuple(Modulation(reach_km or math.inf, bits) for reach_km, bits in data["modulations"])
        return cls(**{**data, "modulations": table})


def first_slots(slots: int, width: int) -> int:
    """Return the set of slots at which a run of `width` slots can begin and lie wholly within `slots`."""
    covered = 1
    while covered < width and slots:
        step = min(covered, width - covered)
        slots &= slots >> step
        covered += step
    return slots


def members(slots: int) -> Iterator[int]:
    """Yield the number of each slot in a set, lowest first."""
    while slots:
        lowest = slots & -slots
        yield lowest.bit_length() - 1
        slots ^= lowest


def blocks(slots: int) -> list[tuple[int, int]]:
    """Split a set of slots into its longest runs, and return the first slot and the width of each."""
    firsts, lasts = members(slots & ~(slots << 1)), members(slots & ~(slots >> 1))
    return [(first, last - first + 1) for first, last in zip(firsts, lasts, strict=True)]
