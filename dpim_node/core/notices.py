"""Telling ingresses, reliably, that something on their paths has changed."""

from collections.abc import Iterable
from functools import partial

from controller_shared.protocol.signalling import Noted, Notice
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.reservation import Reservation

_MAX_RECHECKS = 50_000


class Notices:
    def __init__(self, context: Context, books: LocalBooks) -> None:
        self._context = context
        self._books = books
        self.unanswered: dict[int, tuple[int, set[int]]] = {}  # by ingress: the number, and legs to recheck

    def tell(self, legs: Iterable[Reservation], *, recheck: bool) -> None:
        context, serials = self._context, dict[int, set[int]]()
        for held in legs:
            ingress, serial = held.key
            serials.setdefault(ingress, set()).update([serial] * recheck)
        for ingress, fresh in serials.items():
            _, earlier = self.unanswered.get(ingress, (0, set()))
            self.unanswered[ingress] = (context.stamp(), set(sorted(earlier | fresh)[-_MAX_RECHECKS:]))
            context.insist(
                ("notice", ingress), partial(self._send, ingress), 2 * context.delay_s.get(ingress, 0)
            )

    def on_noted(self, sender: int, noted: Noted) -> None:
        if sender in self.unanswered and self.unanswered[sender][0] == noted.number:
            del self.unanswered[sender]
            self._context.alarms.cancel(("notice", sender))

    def _send(self, ingress: int) -> None:
        number, serials = self.unanswered[ingress]
        self._context.send(
            ingress, Notice(number, tuple(self._books.arc_scalars.values()), tuple(sorted(serials)))
        )
