"""Telling ingresses, reliably, that something on their paths has changed."""

from collections.abc import Iterable
from functools import partial

from controller_shared.protocol.signalling import LspKey, Noted, Notice
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer

_MAX_RECHECKS = 50_000


class Notices:
    """Sends each ingress one Notice at a time, and repeats it until it is noted."""

    def __init__(self, context: Context, books: LocalBooks) -> None:
        self._context = context
        self._books = books
        self.unanswered: dict[int, int] = {}  # by ingress: the number of its latest notice
        self._rechecks: dict[int, dict[int, int]] = {}  # by ingress and LSP: the notice that asked
        self.uncovered: dict[int, set[int]] = {}  # by ingress
        self._overdue_at: dict[int, float] = {}  # by ingress

    @property
    def under_way(self) -> bool:
        """A notice that is overdue is still repeated, but nothing waits for it."""
        return any(self._context.now < self._overdue_at[ingress] for ingress in self.unanswered)

    def tell(self, lsps: Iterable[Reservation], *, recheck: bool) -> None:
        for ingress, serials in _by_ingress(held.key for held in lsps).items():
            self._post(ingress, serials if recheck else set())

    def set_uncovered(self, keys: Iterable[LspKey]) -> None:
        before, self.uncovered = self.uncovered, _by_ingress(keys)
        for ingress in sorted(before.keys() | self.uncovered.keys()):
            if before.get(ingress) != self.uncovered.get(ingress):
                self._post(ingress, set())

    def on_noted(self, sender: int, noted: Noted) -> None:
        if self.unanswered.get(sender) == noted.number:
            del self.unanswered[sender], self._rechecks[sender]
            self._context.scheduler.cancel((Timer.NOTICE, sender))
        elif sender in self.unanswered:
            # Signalling an LSP again can cause a notice, which must not ask for the same again.
            self._rechecks[sender] = {
                lsp: at for lsp, at in self._rechecks[sender].items() if at > noted.number
            }

    def _post(self, ingress: int, recheck: set[int]) -> None:
        context = self._context
        if ingress not in self.unanswered:
            self._overdue_at[ingress] = context.now + context.timers.request_timeout_s
        self.unanswered[ingress] = number = context.stamp()
        rechecks = self._rechecks.get(ingress, {}) | dict.fromkeys(recheck, number)
        self._rechecks[ingress] = dict(sorted(rechecks.items())[-_MAX_RECHECKS:])
        context.insist(
            (Timer.NOTICE, ingress), partial(self._send, ingress), 2 * context.delay_s.get(ingress, 0)
        )

    def _send(self, ingress: int) -> None:
        serials = (tuple(self._rechecks[ingress]), tuple(sorted(self.uncovered.get(ingress, ()))))
        arcs = tuple(self._books.arc_adverts.values())
        self._context.send(ingress, Notice(self.unanswered[ingress], arcs, *serials))


def _by_ingress(keys: Iterable[LspKey]) -> dict[int, set[int]]:
    serials: dict[int, set[int]] = {}
    for ingress, serial in keys:
        serials.setdefault(ingress, set()).add(serial)
    return serials
