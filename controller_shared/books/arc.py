"""The bandwidth on one arc, kept by the node that the arc leaves."""

from collections.abc import Sequence


class ArcBook:
    """All amounts are quanta. `add_*` books without asking: callers check `residual` or `fits_shared` first."""

    __slots__ = ("active", "capacity", "carried", "dedicated", "lent", "profile", "shared", "sharers")

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.active = 0  # A
        self.dedicated = 0  # backups that share with nobody
        self.shared = 0  # B, the pool that shared backups draw on
        self.sharers = 0  # what those backups would take without sharing
        self.profile: dict[int, int] = {}  # the backup profile S[.][arc], without its zeros
        self.carried = 0  # shared backups that carry traffic now
        self.lent = 0  # preemptible traffic

    @property
    def unshared(self) -> int:
        """What all backups would take without sharing."""
        return self.sharers + self.dedicated

    @property
    def room(self) -> int:
        """What is there for shared backups, whether reserved for them or free."""
        return self.capacity - self.active - self.dedicated

    @property
    def residual(self) -> int:
        in_use, shared = self.carried + self.lent, self.shared
        return self.capacity - self.active - self.dedicated - (shared if shared > in_use else in_use)

    @property
    def idle(self) -> int:
        """Backup bandwidth that preemptible traffic may still borrow."""
        return self.shared - self.carried - self.lent

    def fits_shared(self, risks: Sequence[int], bandwidth: int, claim: int = 0) -> bool:
        profile = self.profile
        return max(claim, bandwidth + max([profile.get(risk, 0) for risk in risks])) <= self.room

    def add_shared(self, risks: Sequence[int], bandwidth: int, claim: int = 0) -> None:
        """Hold `max_r S[r][arc]`, or SPI's estimate `claim` where that is more."""
        profile = self.profile
        shared = self.shared if self.shared > claim else claim
        for risk in risks:
            profile[risk] = needed = profile.get(risk, 0) + bandwidth
            if needed > shared:
                shared = needed
        self.shared = shared
        self.sharers += bandwidth

    def remove_shared(self, risks: Sequence[int], bandwidth: int, exact: bool = True) -> None:
        self.sharers -= bandwidth
        lowered = subtract(self.profile, risks, bandwidth, self.shared)
        self.shared = lowered if exact else min(self.shared, self.sharers)

    def freed_without(self, risks: Sequence[int], bandwidth: int) -> int:
        """How much the pool would shrink if one of its backups left."""
        return self.shared - subtract(dict(self.profile), risks, bandwidth, self.shared)


def subtract(profile: dict[int, int], keys: Sequence[int], amount: int, peak: int) -> int:
    """Take `amount` off some entries of a sparse profile whose maximum is `peak`; return the new maximum."""
    was_peak = False
    for key in keys:
        held = profile[key]
        if held == peak:
            was_peak = True
        if held == amount:
            del profile[key]
        else:
            profile[key] = held - amount
    if not was_peak:
        return peak
    return max(profile.values()) if profile else 0
