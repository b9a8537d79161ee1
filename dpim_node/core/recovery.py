"""Rebuilding the books from the neighbours. Every start is treated as a restart."""

from collections.abc import Callable
from functools import partial
from heapq import nsmallest

from controller_shared.protocol.signalling import LegKey, Mirror, Recover, Recovery
from dpim_node.core.context import Context
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation
from dpim_node.core.transit import Transit

_LEGS_PER_PAGE = 200
_CLOCK_MARGIN = 3_600_000_000  # others may have heard later stamps than the neighbours did


class Recoverer:
    def __init__(
        self, context: Context, books: LocalBooks, transit: Transit, links: LinkState, notices: Notices
    ) -> None:
        self._context = context
        self._books = books
        self._transit = transit
        self._links = links
        self._notices = notices
        # The neighbours that have more to tell, each with the page asked for.
        self.awaited = dict.fromkeys(context.topology.neighbours(context.me), (0, 0))
        self.restarted = False
        self._found: dict[LegKey, tuple[Reservation, dict[int, Mirror]]] = {}
        self._lives: dict[int, tuple[int, int]] = {}  # by neighbour: its epoch, and its last stamp before
        self._when_done: Callable[[], None] = lambda: None

    def start(self, when_done: Callable[[], None]) -> None:
        self._when_done = when_done
        self.ask_again()
        if not self.awaited:
            when_done()

    def ask_again(self) -> None:
        for neighbour in self.awaited:
            self._ask(neighbour)

    def on_recover(self, sender: int, recover: Recover, epoch: int, last_heard: int) -> None:
        crossing = [
            held for held in self._transit.held.values() if sender in (held.upstream, held.downstream)
        ]
        if self._lives.get(sender, (0, 0))[0] != epoch:
            self._lives[sender] = (epoch, last_heard)
            # Whatever it fails to recover, or was about to tell, the ingresses find out by signalling again.
            self._notices.tell([held for held in crossing if held.downstream == sender], recheck=True)
            if sender in self.awaited:
                self._ask(sender)
        later = [held for held in crossing if held.key > recover.after]
        page = nsmallest(_LEGS_PER_PAGE, later, key=lambda held: held.key)
        legs = tuple(Mirror(held.leg, held.confirmed, held.closing, held.carry) for held in page)
        marks, more = self._links.shared_with(sender), len(later) > len(page)
        self._context.send(sender, Recovery(epoch, recover.after, legs, more, marks, self._lives[sender][1]))

    def on_recovery(self, sender: int, recovery: Recovery, epoch: int) -> None:
        context = self._context
        if recovery.epoch != context.epoch or self.awaited.get(sender) != recovery.after:
            return
        self._lives.setdefault(sender, (epoch, 0))
        page = [Reservation(mirror.leg, context.spec.risks, context.me) for mirror in recovery.legs]
        for held, mirror in zip(page, recovery.legs, strict=True):
            self._found.setdefault(held.key, (held, {}))[1][sender] = mirror
        self._links.merge(recovery.marks)
        self.restarted |= bool(recovery.last_heard)
        if recovery.last_heard >= context.epoch:
            context.stamp_above(recovery.last_heard + _CLOCK_MARGIN)
        if recovery.more and page:
            self.awaited[sender] = page[-1].key
            self._ask(sender)
            return
        del self.awaited[sender]
        context.alarms.cancel(("recover", sender))
        if not self.awaited:
            self._install()
            self._when_done()

    def _ask(self, neighbour: int) -> None:
        context = self._context
        context.insist(
            ("recover", neighbour), partial(context.send, neighbour, Recover(self.awaited[neighbour]))
        )

    def _install(self) -> None:
        """Through admission, surest legs first: after several crashes at once, memories need not fit together."""
        found, self._found = list(self._found.values()), {}
        wanted = []
        for held, mirrors in found:
            held.confirmed = any(mirror.confirmed for mirror in mirrors.values())
            held.closing = any(mirror.closing for mirror in mirrors.values())
            if held.downstream in mirrors or (held.confirmed and not held.closing):
                # Traffic is switched on from the egress back and off from the ingress on, so upstream knows best.
                held.wanted_carry = mirrors.get(held.upstream, next(iter(mirrors.values()))).carry
                wanted.append((held.closing, not held.confirmed, -len(mirrors), held.key, held))
        for *_, held in sorted(wanted):
            if self._books.book(held, recovering=True):
                self._transit.held[held.key] = held
        for held in sorted(self._transit.held.values(), key=lambda held: held.rides):
            if held.wanted_carry and not held.closing:
                self._transit.carriage.start(held, held.wanted_carry)
        self._books.restate_all()
        self._notices.tell(self._transit.held.values(), recheck=False)
        self._context.counters["legs_recovered"] += len(self._transit.held)
