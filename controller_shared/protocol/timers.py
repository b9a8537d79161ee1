"""The intervals and time-outs of the protocol."""

from dataclasses import dataclass, fields, replace
from typing import Self

from controller_shared.errors import InputError

MAX_TIMER_S = 86_400


@dataclass(frozen=True, slots=True)
class Timers:
    """The settings under `timers:`, in seconds."""

    hold_down_s: float = 0.0  # the least time between two adverts of a node
    wait_to_restore_s: float = 0.2
    retransmit_s: float = 0.25
    request_timeout_s: float = 5.0
    upkeep_s: float = 0.25  # the time between rounds of re-protection and re-optimisation
    # If they are left at 0, these three grow with the network, so that a large idle lab stays quiet.
    hello_s: float = 0.0
    refresh_s: float = 0.0
    state_s: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            least = 0.001 if field.name in ("retransmit_s", "request_timeout_s", "upkeep_s") else 0
            if not least <= getattr(self, field.name) <= MAX_TIMER_S:
                raise InputError(f"timer {field.name} must be from {least} to {MAX_TIMER_S} seconds")

    def scaled(self, nodes: int) -> Self:
        """Return the timers with those that were left at 0 set to suit a network of this many nodes."""
        return replace(
            self,
            hello_s=self.hello_s or max(1.0, nodes / 12),
            refresh_s=self.refresh_s or max(10.0, nodes * nodes / 40),
            state_s=self.state_s or max(0.5, nodes * nodes / 2500),
        )
