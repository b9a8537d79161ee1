"""The settings of a lab that forwards real packets."""

from dataclasses import dataclass

from controller_shared.errors import InputError

_MAX_DETECTION_MS = 60_000


@dataclass(frozen=True, slots=True)
class Bfd:
    """The settings under `bfd:`, for the continuity checks (RFC 5880) by which forwarders find a cut."""

    interval_ms: float = 50.0  # Each end of a link sends a check at least this often.
    multiplier: int = 5  # A link has failed once no check has come for this many intervals.

    def __post_init__(self) -> None:
        if not 2 <= self.multiplier <= 255:
            raise InputError("the BFD multiplier must be from 2 to 255")
        if not (self.interval_ms >= 1 and self.detection_ms <= _MAX_DETECTION_MS):
            raise InputError(
                f"the BFD interval_ms must be at least 1, and interval_ms x multiplier at most {_MAX_DETECTION_MS}"
            )

    @property
    def detection_ms(self) -> float:
        """Return the longest time from a cut until the checks are missed."""
        return self.interval_ms * self.multiplier
