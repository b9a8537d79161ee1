"""Settles races between two-way set-ups that come from opposite ends.

Each of two such set-ups books the arcs out of the nodes that it has passed. Where they meet, each finds the other
in its way. If both were refused, both would be blocked although there is room for one. So, as in RFC 3471's
contention resolution, the higher node wins: the Signal of the ingress with the lower index is refused as usual, and
the other waits at the hop until the loser's reservation is gone.

A Signal waits only for a set-up from a lower ingress, so no two can wait for each other. If the Signal is repeated
while it is waiting, the rival is stuck, and the Signal is refused after all.
"""

from controller_shared.protocol.signalling import LspKey, Signal
from dpim_node.core.reservation import Reservation

WaitingSignal = tuple[int, Signal]
"""A Signal, with the node that sent it."""


class Races:
    """Knows which two-way set-ups are under way at this hop, and which Signals are waiting for them to end."""

    def __init__(self) -> None:
        self._unconfirmed: dict[LspKey, Reservation] = {}
        self._waiting: dict[LspKey, tuple[LspKey, WaitingSignal]] = {}  # Each has the key of its rival.

    def enter(self, reservation: Reservation) -> None:
        """Note that an LSP has been booked here, and is not yet confirmed."""
        if reservation.lsp.bidirectional:
            self._unconfirmed[reservation.key] = reservation

    def wait_for_rival(self, refused: Reservation, arc: int, signal: WaitingSignal) -> bool:
        """Keep a Signal that found no room on `arc` if a weaker set-up is in its way, and return whether it waits."""
        if self._waiting.pop(refused.key, None) or not refused.lsp.bidirectional:
            return False
        for rival in self._unconfirmed.values():
            # The rival comes from the opposite direction if it has the arc in the other role.
            opposite = arc == (rival.back_arc if arc == refused.arc else rival.arc)
            if opposite and rival.ingress < refused.ingress:
                self._waiting[refused.key] = rival.key, signal
                return True
        return False

    def withdraw(self, key: LspKey) -> None:
        """Forget an LSP's waiting Signal, if it has one, because a later message about the LSP has come."""
        self._waiting.pop(key, None)

    def leave(self, reservation: Reservation) -> list[WaitingSignal]:
        """Note that an LSP is confirmed or gone, and return the Signals that were waiting for that."""
        if not self._unconfirmed.pop(reservation.key, None):
            return []
        released = [key for key, (rival, _) in self._waiting.items() if rival == reservation.key]
        return [self._waiting.pop(key)[1] for key in released]
