"""How long a node's equipment takes to do its work."""

from dataclasses import dataclass, fields

from controller_shared.errors import InputError

_MAX_MS = 60_000


@dataclass(frozen=True, slots=True)
class Equipment:
    """The settings under `equipment:`, in milliseconds."""

    detection_ms: float = 0.0  # This is the time from a cut until the node at its end knows of it.
    # The controller needs this long for each signalling message. It handles one at a time, so messages queue.
    processing_ms: float = 0.0
    # Each change to the forwarding table takes this long. The node makes one at a time, and answers once it is made.
    cross_connect_ms: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) <= _MAX_MS:
                raise InputError(f"equipment time {field.name} must be from 0 to {_MAX_MS} milliseconds")
