"""The protected traffic that is exposed to one risk."""

from controller_shared.books.arc import subtract
from controller_shared.network.topology import Path


class RiskBook:
    __slots__ = ("load", "peak", "profile", "total")

    def __init__(self) -> None:
        self.profile: dict[int, int] = {}  # the active profile S[risk][.], without its zeros
        self.peak = 0  # P, its maximum
        self.total = 0  # its sum, for the mean in Eq. 8
        self.load = 0  # the active bandwidth exposed, which is all that SPI knows

    def add(self, backup: Path, bandwidth: int) -> None:
        profile, peak = self.profile, self.peak
        for arc in backup:
            profile[arc] = held = profile.get(arc, 0) + bandwidth
            if held > peak:
                peak = held
        self.peak = peak
        self.total += bandwidth * len(backup)
        self.load += bandwidth

    def remove(self, backup: Path, bandwidth: int) -> None:
        self.peak = subtract(self.profile, backup, bandwidth, self.peak)
        self.total -= bandwidth * len(backup)
        self.load -= bandwidth
