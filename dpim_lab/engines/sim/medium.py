"""The simulated broker, which decides when a message arrives, and whether it is lost or duplicated."""

import random
from collections import Counter
from collections.abc import Hashable

from scenarios.settings import Impairments

_REORDERED_BY_S = 0.05
_DUPLICATED_WITHIN_S = 1.0


class Medium:
    """Draws the fate of each delivery. Like a broker it keeps each stream in order, unless it is told to reorder."""

    def __init__(self, impairments: Impairments, seed: int) -> None:
        self.impairments = impairments
        self.cut_off: Counter[int] = Counter()  # nodes that cannot reach the broker
        self.mishaps = 0  # deliveries that were lost, or held up until others could overtake them
        self._random = random.Random(f"medium {seed}")
        self._last_arrival: dict[Hashable, float] = {}

    def heal(self) -> None:
        self.impairments = self.impairments.healed()

    def arrivals(self, now: float, stream: Hashable, is_advert: bool) -> list[float]:
        """Return the times at which a message that is sent now arrives: none if it is lost, two if duplicated."""
        settings, chance = self.impairments, self._random.random
        if settings.loss and chance() < settings.loss:
            self.mishaps += 1
            return []
        arrival = now + (settings.delay_ms + is_advert * settings.advert_delay_ms) / 1000
        if settings.jitter_ms:
            arrival = max(arrival + chance() * settings.jitter_ms / 1000, self._last_arrival.get(stream, 0))
            self._last_arrival[stream] = arrival
        if settings.reordering and chance() < settings.reordering:
            self.mishaps += 1
            arrival += chance() * _REORDERED_BY_S
        if settings.duplication and chance() < settings.duplication:
            return [arrival, arrival + chance() * _DUPLICATED_WITHIN_S]
        return [arrival]
