"""The books for amounts of bandwidth, which are the paper's resource. All amounts are whole quanta."""

from bisect import bisect_left, insort
from collections.abc import Callable, Sequence
from typing import Self

from controller_shared.network.service import Use
from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ArcBooks
from controller_shared.resources.interface import Booking, PoolTraffic, Pricing, Resource

# Looking a member up on its enum is slow enough to show in a request's time.
_ACTIVE, _SHARED, _PREEMPTIBLE = Use.ACTIVE, Use.SHARED, Use.PREEMPTIBLE


class ArcBandwidth:
    """An `ArcBook` of bandwidth.

    If it is `exact`, the pool is always the least that covers any one failure. Otherwise it follows SPI, which
    knows no profiles: the pool grows to each backup's claim, and shrinks only to the sum of its backups.
    """

    def __init__(self, capacity: int, exact: bool = True) -> None:
        self._exact = exact
        # This is what active paths and dedicated backups leave: the pool and the residual.
        self.room = capacity
        self.active = 0
        self.dedicated = 0
        self.shared = 0  # This is the size of the pool.
        self.sharers = 0  # This is what the shared backups would take if they did not share.
        self.profile: dict[int, int] = {}
        self.carried = 0  # This is the traffic on activated shared backups.
        self.preemptible = 0
        # Both lists have the strongest traffic first, so that a contention looks only at their weak ends.
        self._activated: list[PoolTraffic] = []
        self._borrowing: list[PoolTraffic] = []
        # These count the traffic whose active path is still cut: in all, and by the risks of that path.
        self._rescued = 0
        self._rescued_by_risk: dict[int, int] = {}

    def copy(self) -> Self:
        twin = type(self)(self.room, self._exact)
        twin.active, twin.dedicated, twin.shared = self.active, self.dedicated, self.shared
        twin.sharers, twin.profile = self.sharers, self.profile.copy()
        twin.carried, twin.preemptible = self.carried, self.preemptible
        twin._activated, twin._borrowing = self._activated[:], self._borrowing[:]
        twin._rescued, twin._rescued_by_risk = self._rescued, self._rescued_by_risk.copy()
        return twin

    def scalars(self) -> tuple[int, int, int]:
        shared, in_use = self.shared, self.carried + self.preemptible
        return self.room - (shared if shared > in_use else in_use), shared, in_use

    def report(self, arc: int, down: bool = False) -> ArcBooks:
        backup, unshared = self.shared + self.dedicated, self.sharers + self.dedicated
        return ArcBooks(arc, self.active, backup, self.carried, self.preemptible, down, self.shared, unshared)

    def fits(self, booking: Booking) -> bool:
        use, amount, risks, claim = booking
        if use is _SHARED:
            return max(claim, amount + max([self.profile.get(risk, 0) for risk in risks])) <= self.room
        return use is _PREEMPTIBLE or amount <= self.scalars()[0]

    def add(self, booking: Booking) -> None:
        use, amount, risks, claim = booking
        if use is _SHARED:
            self.shared = _raise(self.profile, risks, amount, claim if claim > self.shared else self.shared)
            self.sharers += amount
        elif use is not _PREEMPTIBLE:
            self._take(use, amount)

    def remove(self, booking: Booking) -> None:
        use, amount, risks, _ = booking
        if use is _SHARED:
            self.sharers -= amount
            lowered = _lower(self.profile, risks, amount, self.shared)
            self.shared = lowered if self._exact else min(self.shared, self.sharers)
        elif use is not _PREEMPTIBLE:
            self._take(use, -amount)

    def freed_without(self, booking: Booking) -> int:
        return self.shared - _lower(dict(self.profile), booking.risks, booking.amount, self.shared)

    def can_carry(self, traffic: PoolTraffic) -> bool:
        """Let a backup use the arc's residual as well as the pool, and preemptible traffic only the idle pool."""
        if traffic.booking.use is _PREEMPTIBLE:
            return self.carried + self.preemptible + traffic.booking.amount <= self.shared
        lacking = self.carried + traffic.booking.amount - self.room
        for other in reversed(self._activated):
            if lacking <= 0 or other < traffic:
                break
            lacking -= other.booking.amount
        return lacking <= 0

    def has_unused(self, amount: int) -> bool:
        return self.carried + self.preemptible + amount <= self.room

    def displaced_by(self, traffic: PoolTraffic) -> list[PoolTraffic]:
        if traffic.booking.use is _PREEMPTIBLE:
            return []
        carried = self.carried + traffic.booking.amount
        backups, carried = _overflow(self._activated, carried, self.room)
        borrowers, _ = _overflow(self._borrowing, carried + self.preemptible, self.shared)
        return backups + borrowers

    def carry(self, traffic: PoolTraffic, on: bool) -> None:
        use, amount, risks, _ = traffic.booking
        change = amount if on else -amount
        if use is _PREEMPTIBLE:
            self.preemptible += change
            ranked = self._borrowing
        else:
            self.carried += change
            ranked = self._activated
            if traffic.priority.answers_a_cut:
                self._rescued += change
                (_raise if on else _lower)(self._rescued_by_risk, risks, amount, 0)
        if on:
            insort(ranked, traffic)
        else:
            del ranked[bisect_left(ranked, traffic)]

    def covers(self, booking: Booking) -> bool:
        # A risk's entry in the profile already counts the activated backups that are exposed to that risk.
        idle = self.shared - self._rescued
        return all(self.profile[risk] - self._rescued_by_risk.get(risk, 0) <= idle for risk in booking.risks)

    def _take(self, use: Use, amount: int) -> None:
        self.room -= amount
        if use is _ACTIVE:
            self.active += amount
        else:
            self.dedicated += amount


class RiskBandwidth:
    """A `RiskBook` of bandwidth."""

    def __init__(self) -> None:
        self.profile: dict[int, int] = {}
        self.peak = self.total = self.load = 0

    def copy(self) -> Self:
        twin = type(self)()
        twin.profile, twin.peak, twin.total, twin.load = self.profile.copy(), self.peak, self.total, self.load
        return twin

    def add(self, backup: Path, amount: int) -> None:
        self.peak = _raise(self.profile, backup, amount, self.peak)
        self.total += amount * len(backup)
        self.load += amount

    def remove(self, backup: Path, amount: int) -> None:
        self.peak = _lower(self.profile, backup, amount, self.peak)
        self.total -= amount * len(backup)
        self.load -= amount


def prices(pricing: Pricing, residual: Sequence[int], pool: Sequence[int]) -> Callable[[int], int | None]:
    """Return the function that says how much a backup would add to an arc's pool, or None if it cannot go there.

    The paper's Eq. 1, 2 and 3 all have the form `max(0, min(ceiling, exposure + bandwidth - pool))`.
    """
    bandwidth, exposure, elsewhere, ceiling, forbidden = pricing

    def price(arc: int) -> int | None:
        if arc in forbidden:
            return None
        growth = (exposure[arc] if arc in exposure else elsewhere) + bandwidth - pool[arc]  # noqa: SIM401  (faster)
        growth = 0 if growth < 0 else ceiling if growth > ceiling else growth
        return growth if growth <= residual[arc] else None

    return price


def _overflow(strongest_first: list[PoolTraffic], total: int, limit: int) -> tuple[list[PoolTraffic], int]:
    """Return the traffic that must go to bring `total` within `limit`, and the total that is then left.

    Each is kept if it fits beside the stronger ones that are kept, so a small one can outlast a larger one.
    """
    start = len(strongest_first)
    while total > limit and start:
        start -= 1
        total -= strongest_first[start].booking.amount
    losers = []
    for traffic in strongest_first[start:]:
        if total + traffic.booking.amount <= limit:
            total += traffic.booking.amount
        else:
            losers.append(traffic)
    return losers, total


def _raise(profile: dict[int, int], keys: Sequence[int], amount: int, peak: int) -> int:
    """Add `amount` to some entries of a profile whose maximum is `peak`, and return the new maximum."""
    for key in keys:
        profile[key] = held = profile.get(key, 0) + amount
        if held > peak:
            peak = held
    return peak


def _lower(profile: dict[int, int], keys: Sequence[int], amount: int, peak: int) -> int:
    """Take `amount` off some entries of a profile whose maximum is `peak`, and return the new maximum."""
    was_peak = False
    for key in keys:
        held = profile[key]
        if held == peak:
            was_peak = True
        if held == amount:
            del profile[key]
        else:
            profile[key] = held - amount
    return max(profile.values(), default=0) if was_peak else peak


AMOUNTS = Resource(ArcBandwidth, RiskBandwidth, max, prices, together=sum, whole=int, size=int)
