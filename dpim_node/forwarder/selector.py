"""The receiving end of a 1+1 connection, which delivers one of the two copies of each packet.

It delivers the copies from the active path. It takes a copy from the backup only if the active path is not expected to
bring that packet, which is so from the arrival of a defect signal until the active path brings packets again. What
was lost before the signal came stays lost, as in real equipment.

Sequence numbers make every other change of path lossless. They show which packets have been delivered already, and
from which packet on an active path has taken over.
"""

from collections import deque
from collections.abc import Hashable

from dpim_node.forwarder.wire import SEQUENCE_NUMBERS

_WINDOW = SEQUENCE_NUMBERS // 2
_MAX_HELD = 2048


class Selector:
    """Selects among the copies that one sender has numbered."""

    def __init__(self, sender: bytes, first_sequence: int) -> None:
        self.sender = sender
        self._highest = first_sequence  # Numbers are counted on here past the point where they wrap.
        self._delivered = bytearray(_WINDOW)  # This has a flag for each of the latest numbers.
        self._working_since: dict[Hashable, int] = {}  # This has each working active path's first number.
        # These copies came ahead of the active.
        self._held: deque[tuple[int, bytes]] = deque(maxlen=_MAX_HELD)

    def takes_active(self, path: Hashable | None, sequence: int) -> bool:
        """Return whether to deliver a copy from an active path. `path` is None if it has been torn down."""
        number = self._unwrap(sequence)
        if path is not None:
            self._working_since.setdefault(path, number)
        while self._held and self._held[0][0] <= number:
            self._held.popleft()
        return self._take(number)

    def takes_backup(self, sequence: int, packet: bytes) -> bool:
        """Return whether to deliver a copy from a backup."""
        number = self._unwrap(sequence)
        if not self._is_expected(number):
            return self._take(number)
        if not self._delivered[number % _WINDOW]:
            self._held.append((number, packet))
        return False

    def note_defect(self, path: Hashable) -> None:
        if self._working_since.pop(path, None) is not None:
            self._held.clear()

    def note_removal(self, path: Hashable) -> list[bytes]:
        """Return the backup's copies to deliver now that an active path is torn down, and will not bring them."""
        self._working_since.pop(path, None)
        return [
            packet for number, packet in self._held if not self._is_expected(number) and self._take(number)
        ]

    def _is_expected(self, number: int) -> bool:
        return any(first <= number for first in self._working_since.values())

    def _take(self, number: int) -> bool:
        is_new = not self._delivered[number % _WINDOW]
        self._delivered[number % _WINDOW] = True
        return is_new

    def _unwrap(self, sequence: int) -> int:
        number = self._highest + (sequence - self._highest + _WINDOW) % SEQUENCE_NUMBERS - _WINDOW
        while self._highest < number:
            self._highest += 1
            self._delivered[self._highest % _WINDOW] = False
        return number
