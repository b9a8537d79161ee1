"""What a kind of resource must provide. The nodes and `direct` book, advertise and report only through this.

A quantity of a resource is an integer: an amount of bandwidth, or a set of slots as a bit mask. Only the
resource's own implementation and its routing schemes know which.

An arc's *pool* is its shared backup bandwidth, B. Shared backups reserve a place in the pool when they are set
up, but use it only after they are activated. While the pool is idle, preemptible connections may borrow it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, Self

from controller_shared.network.service import Use
from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.priority import Priority


class Booking(NamedTuple):
    """What one path of a connection asks of each of its arcs."""

    use: Use
    amount: int
    risks: Sequence[int] = ()  # For a backup, these are the risks of the active path that it protects.
    claim: int = 0  # Under SPI, the pool is to grow to at least this size.


class PoolTraffic(NamedTuple):
    """The traffic of one LSP on an arc's pool. Of two activated backups, the one that sorts first is stronger."""

    priority: Priority
    id_order: tuple[int, str]  # The connection's id decides between two backups of the same cut.
    lsp: tuple[int, ...]  # This identifies the LSP to whoever switched the traffic on.
    booking: Booking


class Pricing(NamedTuple):
    """What an ingress knows when it prices the arcs for one backup."""

    bandwidth: int
    # For each arc, this is the most that any one risk of the active path already needs there (the maximum of
    # S[r][arc] over those risks), or an upper bound on that.
    exposure: Mapping[int, int]
    elsewhere: int  # This is the exposure of the arcs that `exposure` does not list.
    ceiling: int  # No arc's price is higher than this.
    forbidden: frozenset[int]  # These arcs share a risk with the active path.


class ArcBook(Protocol):
    """The account of one arc, kept by the node that the arc leaves."""

    # This is the backup profile S[.][arc]: for each risk, what its failure would switch onto this arc.
    profile: dict[int, int]

    def copy(self) -> Self:
        """Return a book with the same entries, which can be changed without changing this one."""

    def scalars(self) -> tuple[int, int, int]:
        """Return what is advertised of the arc: its residual, its pool, and the traffic on the pool."""

    def report(self, arc: int, down: bool = False) -> ArcBooks:
        """Return the account in the form that results and the audit read."""

    def fits(self, booking: Booking) -> bool:
        """Return whether the arc has room for a booking. This is admission control."""

    def add(self, booking: Booking) -> None:
        """Enter a booking, without checking that it fits."""

    def remove(self, booking: Booking) -> None:
        """Take a booking out again."""

    def freed_without(self, booking: Booking) -> int:
        """Return how much the pool would shrink if one of its backups left."""

    def can_carry(self, traffic: PoolTraffic) -> bool:
        """Return whether there is room to switch traffic on, once all weaker traffic has given way."""

    def has_unused(self, amount: int) -> bool:
        """Return whether some quantity is unused, either because it is free or because it lies idle in the pool."""

    def displaced_by(self, traffic: PoolTraffic) -> list[PoolTraffic]:
        """Return the weaker traffic that must be switched off first, given that `can_carry` is true."""

    def carry(self, traffic: PoolTraffic, on: bool) -> None:
        """Put traffic on the pool, or take it off."""

    def covers(self, booking: Booking) -> bool:
        """Return whether an idle backup could still be activated, beside the traffic of the present failures.

        The backups that one more failure would activate together with it must fit as well.
        """


class RiskBook(Protocol):
    """The account of the protected traffic whose active path is exposed to one risk."""

    # This is the active profile S[risk][.]: for each arc, what this risk's failure would switch onto it.
    profile: dict[int, int]
    peak: int  # This is P, the largest entry of the profile.
    total: int  # This is the sum of the profile, from which the paper's Eq. 8 takes its mean.
    load: int  # This is all the active traffic that is exposed to the risk, which is all that SPI knows.

    def copy(self) -> Self:
        """Return a book with the same entries, which can be changed without changing this one."""

    def add(self, backup: Path, amount: int) -> None: ...

    def remove(self, backup: Path, amount: int) -> None: ...


class Resource(NamedTuple):
    """One kind of resource, as the functions that make its books and do its arithmetic."""

    # This makes an arc's book from its capacity, and from whether its pool is kept at the exact need.
    arc_book: Callable[[int, bool], ArcBook]
    risk_book: Callable[[], RiskBook]
    worst: Callable[[Iterable[int]], int]  # This gives the quantity that meets any one of several needs.
    # Given each arc's residual and pool, this makes the function that says what a backup adds to an arc.
    # That function returns None for an arc that the backup cannot use.
    prices: Callable[[Pricing, Sequence[int], Sequence[int]], Callable[[int], int | None]]
    together: Callable[[Iterable[int]], int]  # This gives the quantity that meets several needs at once.
    whole: Callable[[int], int]  # This gives the quantity that an empty arc of some capacity has free.
    size: Callable[[int], int]  # This gives the size of a quantity, in quanta.

    def fold(self, profiles: Iterable[Mapping[int, int]]) -> dict[int, int]:
        """Merge several profiles into one that has the worst of their entries for each key."""
        folded: dict[int, int] = {}
        for profile in profiles:
            both = {key: self.worst((folded[key], profile[key])) for key in folded.keys() & profile.keys()}
            folded.update(profile)
            folded.update(both)
        return folded
