"""The books for an elastic optical network, in which a quantity is a set of slots, held as a bit mask.

They have the same shape as the books for amounts. Where amounts would be added, or the largest would be taken,
the sets of slots are merged.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import reduce
from operator import or_
from typing import Self

from controller_shared.network.grid import members
from controller_shared.network.service import Use
from controller_shared.network.topology import Path
from controller_shared.network.units import QUANTA_PER_UNIT
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.commands import ArcBooks, ArcSlots
from controller_shared.resources.interface import Booking, PoolTraffic, Pricing, Resource


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def size(slots: int) -> int:
    """Return the size of a set of slots in quanta, with one slot as the unit."""
    return slots.bit_count() * QUANTA_PER_UNIT


def all_slots(capacity: int) -> int:
    return (1 << capacity // QUANTA_PER_UNIT) - 1


class ArcSpectrum:
    """An `ArcBook` of slots. Its pool is always exact."""

    def __init__(self, capacity: int, exact: bool = True) -> None:
        self.room = all_slots(capacity)  # These are the slots of the pool and the free slots.
        self.active = self.dedicated = self.shared = 0
        self.sharers = 0  # This is what the shared backups would take if they did not share, in quanta.
        self.profile: dict[int, int] = {}
        self.carried = self.preemptible = 0
        self._rescued = 0  # These slots carry traffic whose active path is still cut.
        self._traffic_by_slot: dict[int, PoolTraffic] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin.profile, twin._traffic_by_slot = self.profile.copy(), self._traffic_by_slot.copy()
        return twin

    def scalars(self) -> tuple[int, int, int]:
        in_use = self.carried | self.preemptible
        return self.room & ~(self.shared | in_use), self.shared, in_use

    def report(self, arc: int, down: bool = False) -> ArcBooks:
        slots = ArcSlots(self.active, self.dedicated, self.shared, self.carried, self.preemptible)
        active, dedicated, shared, carried, preemptible = map(size, slots)
        return ArcBooks(
            arc,
            active,
            dedicated + shared,
            carried,
            preemptible,
            down,
            shared,
            self.sharers + dedicated,
            slots=slots,
        )

    def fits(self, booking: Booking) -> bool:
        use, slots, risks, _ = booking
        if use is Use.SHARED:
            return not slots & (~self.room | union([self.profile.get(risk, 0) for risk in risks]))
        return use is Use.PREEMPTIBLE or not slots & ~self.scalars()[0]

    def add(self, booking: Booking) -> None:
        use, slots, risks, _ = booking
        if use is Use.SHARED:
            for risk in risks:
                self.profile[risk] = self.profile.get(risk, 0) | slots
            self.shared |= slots
            self.sharers += size(slots)
        elif use is not Use.PREEMPTIBLE:
            self._turn_over(use, slots)

    def remove(self, booking: Booking) -> None:
        use, slots, risks, _ = booking
        if use is Use.SHARED:
            for risk in risks:  # No other backup with this risk has any of these slots.
                self.profile[risk] &= ~slots
                if not self.profile[risk]:
                    del self.profile[risk]
            self.shared = union(self.profile.values())
            self.sharers -= size(slots)
        elif use is not Use.PREEMPTIBLE:
            self._turn_over(use, slots)

    def freed_without(self, booking: Booking) -> int:
        return booking.amount & ~union(
            held for risk, held in self.profile.items() if risk not in booking.risks
        )

    def can_carry(self, traffic: PoolTraffic) -> bool:
        slots = traffic.booking.amount
        if traffic.booking.use is Use.PREEMPTIBLE:
            return not slots & (~self.shared | self.carried | self.preemptible)
        return all(traffic < other for other in self._traffic_on(slots & self.carried))

    def has_unused(self, amount: int) -> bool:
        return not amount & (~self.room | self.carried | self.preemptible)

    def displaced_by(self, traffic: PoolTraffic) -> list[PoolTraffic]:
        slots = traffic.booking.amount
        return self._traffic_on(slots & self.carried) + self._traffic_on(slots & self.preemptible)

    def carry(self, traffic: PoolTraffic, on: bool) -> None:
        slots = traffic.booking.amount
        if traffic.booking.use is Use.PREEMPTIBLE:
            self.preemptible ^= slots
        else:
            self.carried ^= slots
            if traffic.priority.answers_a_cut:
                self._rescued ^= slots
        for slot in members(slots):
            if on:
                self._traffic_by_slot[slot] = traffic
            else:
                del self._traffic_by_slot[slot]

    def covers(self, booking: Booking) -> bool:
        return not booking.amount & self._rescued

    def _traffic_on(self, slots: int) -> list[PoolTraffic]:
        """Return the traffic that is on any of some slots in use, strongest first."""
        return sorted({self._traffic_by_slot[slot] for slot in members(slots)})

    def _turn_over(self, use: Use, slots: int) -> None:
        """Take free slots for one path alone, or give them back."""
        self.room ^= slots
        if use is Use.ACTIVE:
            self.active ^= slots
        else:
            self.dedicated ^= slots


class RiskSpectrum:
    """A `RiskBook` of slots."""

    def __init__(self) -> None:
        self.profile: dict[int, int] = {}
        self.peak = self.total = self.load = 0
        self._on_arc: dict[int, _CountedSlots] = {}

    def copy(self) -> Self:
        twin = copy(self)
        twin.profile = self.profile.copy()
        twin._on_arc = {arc: slots.copy() for arc, slots in self._on_arc.items()}
        return twin

    def add(self, backup: Path, amount: int) -> None:
        for arc in backup:
            self.profile[arc] = self._on_arc.setdefault(arc, _CountedSlots()).add(amount)
        self.peak |= amount
        self.total += size(amount) * len(backup)
        self.load += size(amount)

    def remove(self, backup: Path, amount: int) -> None:
        for arc in backup:
            self.profile[arc] = self._on_arc[arc].remove(amount)
            if not self.profile[arc]:
                del self.profile[arc], self._on_arc[arc]
        self.peak = union(self.profile.values())
        self.total -= size(amount) * len(backup)
        self.load -= size(amount)


class _CountedSlots:
    """A set of slots in which a slot stays until it has been removed as often as it was added.

    An active path may name a backup that is about to lose a race for its slots, so for a moment two entries of a
    risk can overlap.
    """

    __slots__ = ("_layers",)

    def __init__(self) -> None:
        self._layers = [0]  # Layer n holds the slots that have been added more than n times.

    def copy(self) -> Self:
        twin = type(self)()
        twin._layers = self._layers[:]
        return twin

    def add(self, slots: int) -> int:
        """Add some slots, and return the whole set."""
        layers = self._layers
        for depth, layer in enumerate(layers):
            layers[depth], slots = layer | slots, layer & slots
        if slots:
            layers.append(slots)
        return layers[0]

    def remove(self, slots: int) -> int:
        """Remove some slots, and return the whole set."""
        layers = self._layers
        for depth in reversed(range(len(layers))):
            layers[depth], slots = layers[depth] & ~slots, slots & ~layers[depth]
        return layers[0]


def prices(pricing: Pricing, free: Sequence[int], pool: Sequence[int]) -> Callable[[int], int | None]:
    """Return the function that says how many slots a backup would add to an arc's pool.

    Here `pricing.bandwidth` is the backup's run of slots. The price is None unless that run is sure to fit.
    """
    run, exposure, elsewhere, _, forbidden = pricing

    def price(arc: int) -> int | None:
        usable = free[arc] | (pool[arc] & ~exposure.get(arc, elsewhere))
        return None if arc in forbidden or free[arc] == UNUSABLE or run & ~usable else size(run & ~pool[arc])

    return price


SLOTS = Resource(ArcSpectrum, RiskSpectrum, union, prices, union, all_slots, size)
