"""Graceful restart (RFC 3473, 5063): rebuilding the books from the store and the neighbours, at every start.

Either memory may be out of date. A node that has heard from its upstream neighbour since that one had an LSP
confirmed, and does not hold the LSP, has dropped it on that neighbour's word. That settles which is right.
"""

from collections.abc import Callable, Iterable
from heapq import nsmallest

from controller_shared.protocol.signalling import LspKey, LspRecord, Recover, Recovery
from dpim_node.core.context import Context
from dpim_node.core.durable import Header, Stored
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer
from dpim_node.core.transit import Transit

_LSPS_PER_PAGE = 200
_SLOWER = 4  # times the retransmission interval, while no deadline is running


class GracefulRestart:
    """Asks each neighbour which LSPs cross their links, and answers the same question."""

    def __init__(
        self,
        context: Context,
        books: LocalBooks,
        transit: Transit,
        links: LinkState,
        notices: Notices,
        stored: Stored | None,
    ) -> None:
        self._context = context
        self._books = books
        self._transit = transit
        self._links = links
        self._notices = notices
        self.awaited = context.awaited
        self.restarted = stored is not None
        self._header = stored.header if stored else Header(0, (), ())
        self._vouched_before = dict(self._header.vouched)
        # By LSP: what this node and each neighbour remember of it.
        self._found: dict[LspKey, tuple[Reservation, dict[int, LspRecord]]] = {}
        self._vouches: dict[int, int] = {}  # by neighbour
        self._lives: dict[int, tuple[int, int]] = {}  # by neighbour: its epoch, and its last stamp before
        self._when_done: Callable[[], None] = lambda: None
        self._remember(context.me, stored.lsps.values() if stored else ())
        links.restore(self._header.marks)

    def start(self, when_done: Callable[[], None]) -> None:
        self._when_done = when_done
        self.ask_again()
        if not self.awaited:
            self._install()

    def ask_again(self) -> None:
        context = self._context
        for neighbour, after in self.awaited.items():
            context.send(neighbour, Recover(after))
        if self.awaited:
            factor = 1 if Timer.RECOVERY_DEADLINE in context.scheduler else _SLOWER
            context.scheduler.set(Timer.RECOVER, factor * context.timers.retransmit_s, self.ask_again)

    def vouched(self, neighbour: int) -> int:
        if self._context.ready and neighbour not in self.awaited:
            return self._context.last_heard.get(neighbour, 0)
        return self._vouched_before.get(neighbour, 0)

    def on_recover(self, sender: int, recover: Recover, epoch: int, last_heard: int) -> None:
        context = self._context
        if context.ready:
            known = [(held, held.record()) for held in self._transit.held.values()]
        else:
            known = [(held, seen[context.me]) for held, seen in self._found.values() if context.me in seen]
        if self._lives.get(sender, (0, 0))[0] != epoch:
            self._lives[sender] = (epoch, last_heard)
            # Whatever it fails to recover, or was about to tell, the ingresses find out by signalling again.
            passed_on = [held for held in self._transit.held.values() if held.downstream == sender]
            self._notices.tell(passed_on, recheck=True)
            if sender in self.awaited:
                context.send(sender, Recover(self.awaited[sender]))
        later = [
            (held.key, record)
            for held, record in known
            if held.key > recover.after and sender in (held.upstream, held.downstream)
        ]
        lsps = tuple(record for _, record in nsmallest(_LSPS_PER_PAGE, later))
        about = (self._links.shared_with(sender), self._lives[sender][1], self.vouched(sender))
        context.send(sender, Recovery(epoch, recover.after, lsps, len(later) > len(lsps), *about))

    def on_recovery(self, sender: int, recovery: Recovery, epoch: int) -> None:
        context = self._context
        if recovery.epoch != context.epoch or self.awaited.get(sender) != recovery.after:
            return
        self._lives.setdefault(sender, (epoch, 0))
        page = self._remember(sender, recovery.lsps)
        self._vouches[sender] = min(recovery.vouched, self._vouches.get(sender, recovery.vouched))
        self.restarted |= bool(recovery.last_heard)
        context.stamp_above(recovery.last_heard)
        if recovery.more and page:
            self.awaited[sender] = page[-1]
            context.send(sender, Recover(page[-1]))
            return
        del self.awaited[sender]
        if context.ready:
            self._links.merge(recovery.marks)
            self._reconcile_late(sender)
            return
        self._links.restore(recovery.marks)
        if not self.awaited:
            self._install()
        elif self._header.stamp and Timer.RECOVERY_DEADLINE not in context.scheduler:
            # With a store, a neighbour that is away need not keep the node from serving the others.
            context.scheduler.set(Timer.RECOVERY_DEADLINE, context.timers.request_timeout_s, self._install)
            context.scheduler.ensure(Timer.RECOVER, context.timers.retransmit_s, self.ask_again)

    def _remember(self, node: int, records: Iterable[LspRecord]) -> list[LspKey]:
        page = [
            (Reservation(record.lsp, self._context.spec.risks, self._context.me), record)
            for record in records
        ]
        for held, record in page:
            self._found.setdefault(held.key, (held, {}))[1][node] = record
        return [held.key for held, _ in page]

    def _install(self) -> None:
        """Through admission, surest LSPs first: memories of different ages need not fit together."""
        context, wanted = self._context, []
        context.scheduler.cancel(Timer.RECOVERY_DEADLINE)
        for held, seen in self._found.values():
            held.confirmed_at = seen[context.me].confirmed_at if context.me in seen else 0
            if not self._is_over(held, seen):
                if not held.confirmed_at and any(record.confirmed_at for record in seen.values()):
                    held.confirmed_at = context.stamp()
                held.closing = any(record.closing for record in seen.values())
                # Traffic is switched on from the egress back and off from the ingress on, so upstream knows best.
                held.wanted_rank = seen.get(held.upstream, next(iter(seen.values()))).rank
                unwanted = held.upstream not in (context.me, *seen, *self.awaited)
                if held.confirmed_at or held.downstream in seen or context.me in seen:
                    wanted.append((unwanted, held.closing, not held.confirmed_at, -len(seen), held.key, held))
        context.touched.update(self._found)
        self._found = {}
        for *_, held in sorted(wanted):
            if self._books.book(held, recovering=True):
                self._transit.held[held.key] = held
        for held in sorted(self._transit.held.values(), key=lambda held: held.preemptible):
            if held.wanted_rank and not held.closing:
                self._transit.activation.start(held, held.wanted_rank)
        self._books.restate_all()
        context.counters["legs_recovered"] += len(self._transit.held)
        self._when_done()
        passing = [held for held in self._transit.held.values() if held.upstream != context.me]
        self._notices.tell(passing, recheck=True)

    def _is_over(self, held: Reservation, seen: dict[int, LspRecord]) -> bool:
        me = self._context.me
        if me in seen:
            return held.downstream not in seen and self._dropped_downstream(held)
        if held.upstream == me:  # an ingress stores each LSP before it signals it
            return held.key[1] <= self._header.stamp
        if held.upstream in seen:
            return 0 < seen[held.upstream].confirmed_at < self._vouched_before.get(held.upstream, 0)
        return bool(self._header.stamp) and held.upstream not in self.awaited

    def _dropped_downstream(self, held: Reservation) -> bool:
        if held.downstream is None or held.downstream in self.awaited:
            return False
        return 0 < held.confirmed_at < self._vouches[held.downstream]

    def _reconcile_late(self, neighbour: int) -> None:
        """Nothing has been signalled to it since the start. What is over elsewhere expires as an orphan."""
        for held in list(self._transit.held.values()):
            own = held.upstream == self._context.me and held.downstream == neighbour
            if own and held.key not in self._found and self._dropped_downstream(held):
                self._transit.refuse(held)
        if not self.awaited:
            self._found = {}
