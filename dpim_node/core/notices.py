"""Tells ingresses, reliably, that something on their paths has changed.

A Notice goes straight to an ingress, not hop by hop. It always has the present state of all this node's arcs, and
the whole list of the ingress's backups that have no room here. A later Notice therefore makes up for a lost one,
and only the latest is repeated. The exception is the list of LSPs to signal again. That list may be long, so each
entry is sent once, and again only if its Notice is not acknowledged.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from controller_shared.protocol.signalling import LspKey, Noted, Notice
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer

# This many serials fit in one payload, and an ingress has two LSPs for each connection.
_MAX_RECHECKS = 100_000


@dataclass(slots=True)
class _Unacknowledged:
    """The Notices to one ingress that it has not yet acknowledged."""

    overdue_at: float
    latest: int = 0  # This is the number of the latest Notice.
    sent: bool = False  # The latest Notice has gone out at least once.
    # These are the serials that each Notice listed.
    rechecks: dict[int, set[int]] = field(default_factory=dict)

    def take_rechecks(self) -> set[int]:
        rechecks, self.rechecks = self.rechecks, {}
        return set().union(*rechecks.values())


class Notices:
    """Sends Notices, and repeats the latest to each ingress until the ingress acknowledges it."""

    def __init__(self, context: Context, books: LocalBooks) -> None:
        self._context = context
        self._books = books
        self._unacknowledged: dict[int, _Unacknowledged] = {}
        # These are the serials of each ingress's backups with no room.
        self._uncovered: dict[int, set[int]] = {}
        # One step may preempt thousands of LSPs. An ingress gets its first Notice of a step at once, and one more
        # for all the rest when the step ends.
        self._told_in_this_step: set[int] = set()
        self._held_back: dict[int, set[int]] = {}

    @property
    def under_way(self) -> bool:
        """Return whether a Notice is awaiting its answer. One that is overdue is still repeated, but does not count."""
        return any(self._context.now < each.overdue_at for each in self._unacknowledged.values())

    @property
    def any_uncovered(self) -> bool:
        return bool(self._uncovered)

    def is_uncovered(self, backup: Reservation) -> bool:
        return backup.lsp.serial in self._uncovered.get(backup.ingress, ())

    def tell(self, reservations: Iterable[Reservation], *, recheck: bool) -> None:
        """Send a Notice to the ingresses of some LSPs. With `recheck`, it asks them to signal those LSPs again."""
        for ingress, serials in _by_ingress(each.key for each in reservations).items():
            self._post(ingress, serials if recheck else set())

    def set_uncovered(self, keys: Iterable[LspKey]) -> None:
        """Record which idle backups have no room here now, and tell each ingress whose list has changed."""
        before, self._uncovered = self._uncovered, _by_ingress(keys)
        for ingress in sorted(before.keys() | self._uncovered.keys()):
            if before.get(ingress) != self._uncovered.get(ingress):
                self._post(ingress, set())

    def end_step(self) -> None:
        """Send the Notices that were held back during this step."""
        if self._told_in_this_step:
            while self._held_back:
                self._start(*self._held_back.popitem())
            self._told_in_this_step.clear()

    def on_noted(self, sender: int, noted: Noted) -> None:
        if not (waiting := self._unacknowledged.get(sender)):
            return
        waiting.rechecks.pop(noted.number, None)
        if noted.number != waiting.latest:
            return
        if lost := waiting.take_rechecks():
            self._post(sender, lost)
        else:
            del self._unacknowledged[sender]
            self._context.scheduler.cancel((Timer.NOTICE, sender))

    def _post(self, ingress: int, rechecks: set[int]) -> None:
        if ingress in self._told_in_this_step:
            self._held_back.setdefault(ingress, set()).update(rechecks)
        else:
            self._told_in_this_step.add(ingress)
            self._start(ingress, rechecks)

    def _start(self, ingress: int, rechecks: set[int]) -> None:
        context = self._context
        overdue_at = context.now + context.timers.request_timeout_s
        waiting = self._unacknowledged.setdefault(ingress, _Unacknowledged(overdue_at))
        waiting.latest, waiting.sent = context.stamp(), False
        if rechecks:
            waiting.rechecks[waiting.latest] = rechecks
        round_trip_s = 2 * context.delay_s.get(ingress, 0) + context.spec.timing.equipment_s(0)
        context.retransmit((Timer.NOTICE, ingress), partial(self._send, ingress, waiting), round_trip_s)

    def _send(self, ingress: int, waiting: _Unacknowledged) -> None:
        if waiting.sent:  # The earlier Notices may have been lost too, so a repeat stands in for all of them.
            waiting.rechecks = {waiting.latest: waiting.take_rechecks()}
        waiting.sent = True
        rechecks = tuple(sorted(waiting.rechecks.get(waiting.latest, ()))[-_MAX_RECHECKS:])
        uncovered = tuple(sorted(self._uncovered.get(ingress, ())))
        arcs = tuple(self._books.arc_adverts.values())
        self._context.send(ingress, Notice(waiting.latest, arcs, rechecks, uncovered))


def _by_ingress(keys: Iterable[LspKey]) -> dict[int, set[int]]:
    serials: dict[int, set[int]] = {}
    for ingress, serial in keys:
        serials.setdefault(ingress, set()).add(serial)
    return serials
