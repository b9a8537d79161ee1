"""Graceful restart (RFC 3473 and RFC 5063): at every start, a node rebuilds its books before it admits anything.

The node has up to three memories of each LSP: its own store, the neighbour before it on the path, and the neighbour
after it. It reads the store, asks each neighbour with a `Recover`, and books every LSP that any of them remembers,
unless the LSP is known to have ended. Once one neighbour has answered, a node with a store waits only for a time-out
for the others. A node with no store waits for all of them.

Any of the memories may be out of date: a store may be an old copy, and a neighbour may hold an orphan. To settle
which is right, every node *vouches* for each neighbour up to a sequence number. That means: "This is the last
number that I had from you, and I have forgotten nothing that I acknowledged before it". A node's stamps and its
sequence numbers come from one counter, so they can be compared. Suppose that node U had an LSP confirmed at stamp
100, and that the next node, D, vouches for U up to 150 but does not hold the LSP. D cannot have missed the LSP or
lost it. So D dropped it on U's word, and the LSP has ended, whatever U's store says.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from controller_shared.protocol.signalling import NO_LABELS, HopLabels, LspKey, LspRecord, Recover, Recovery
from dpim_node.core.context import Context
from dpim_node.core.durable import Stored, StoreHeader
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Timer
from dpim_node.core.transit import Transit

_LSPS_PER_PAGE = 200
_SLOWER = 4  # Until a first neighbour answers, the others may not have started, so they are asked less often.


class _Memory(NamedTuple):
    """All that is remembered of one LSP."""

    reservation: Reservation  # This is what the node will hold if the LSP is kept.
    # This has the record of each node that remembers the LSP, this node included.
    records: dict[int, LspRecord]


class _Life(NamedTuple):
    """A neighbour's present life, which began at its last start."""

    epoch: int
    last_heard_before: int  # This is the last sequence number that came from the neighbour before that start.


class GracefulRestart:
    """Asks each neighbour which LSPs cross their links, and answers the same question from them."""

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
        self.restarted = stored is not None  # This is false for the first start in a new lab.
        self._header = stored.header if stored else StoreHeader(0, (), ())
        # This says how far this node vouches for each neighbour.
        self._vouched_in_store = dict(self._header.vouched)
        self._vouched_by: dict[int, int] = {}  # This says how far each neighbour vouches for this node.
        self._memories: dict[LspKey, _Memory] = {}
        self._lives: dict[int, _Life] = {}
        # For a neighbour that is reading pages, this has the sorted keys, and a mark of when they were listed.
        self._listings: dict[int, tuple[object, list[LspKey]]] = {}
        self._when_done: Callable[[], None] = lambda: None
        self._remember(context.me, stored.lsps.values() if stored else ())
        links.record(self._header.marks)

    def start(self, when_done: Callable[[], None]) -> None:
        self._when_done = when_done
        self.ask_again()
        if not self.awaited:
            self._rebuild_books()

    def ask_again(self) -> None:
        """Send a Recover to every neighbour that has not finished answering."""
        context = self._context
        for neighbour, after in self.awaited.items():
            context.send(neighbour, Recover(after))
        if self.awaited:
            factor = 1 if Timer.RECOVERY_DEADLINE in context.scheduler else _SLOWER
            context.scheduler.set(Timer.RECOVER, factor * context.timers.retransmit_s, self.ask_again)

    def vouched(self, neighbour: int) -> int:
        """Return the sequence number up to which this node has forgotten nothing that a neighbour sent it."""
        if self._context.ready and neighbour not in self.awaited:
            return self._context.last_heard.get(neighbour, 0)
        return self._vouched_in_store.get(neighbour, 0)

    def on_recover(self, sender: int, recover: Recover, epoch: int, last_heard: int) -> None:
        """Answer a neighbour that has started with one page of the LSPs that cross the links to it."""
        context = self._context
        if sender not in self._lives or self._lives[sender].epoch != epoch:
            self._lives[sender] = _Life(epoch, last_heard)
            # The neighbour may fail to recover an LSP, or may have died before it could send a Notice. Both
            # come to light when the ingresses signal their LSPs again.
            passed_on = [each for each in self._transit.reservations.values() if each.downstream == sender]
            self._notices.tell(passed_on, recheck=True)
            if sender in self.awaited:
                context.send(sender, Recover(self.awaited[sender]))
        lsps, more = self._page_for(sender, recover.after)
        marks, last_heard_before = self._links.marks_toward(sender), self._lives[sender].last_heard_before
        context.send(
            sender, Recovery(epoch, recover.after, lsps, more, marks, last_heard_before, self.vouched(sender))
        )

    def on_recovery(self, sender: int, recovery: Recovery, epoch: int) -> None:
        """Take in one page of a neighbour's answer, and rebuild the books once every neighbour has finished."""
        context = self._context
        if recovery.epoch != context.epoch or self.awaited.get(sender) != recovery.after:
            return
        self._lives.setdefault(sender, _Life(epoch, 0))
        keys = self._remember(sender, recovery.lsps)
        self._vouched_by[sender] = min(recovery.vouched, self._vouched_by.get(sender, recovery.vouched))
        self.restarted |= bool(recovery.last_heard)
        context.stamp_above(recovery.last_heard)
        if recovery.more and keys:
            self.awaited[sender] = keys[-1]
            context.send(sender, Recover(keys[-1]))
            if Timer.RECOVERY_DEADLINE in context.scheduler:
                self._start_deadline()  # A neighbour that has much to tell is not a neighbour that is away.
            return
        del self.awaited[sender]
        if context.ready:
            self._links.announce(recovery.marks)
            self._take_late_answer(sender)
            return
        self._links.record(recovery.marks)
        if not self.awaited:
            self._rebuild_books()
        elif self._header.stamp and Timer.RECOVERY_DEADLINE not in context.scheduler:
            # With a store, a neighbour that is away need not keep this node from serving the others.
            self._start_deadline()
            context.scheduler.ensure(Timer.RECOVER, context.timers.retransmit_s, self.ask_again)

    def _start_deadline(self) -> None:
        timeout_s = self._context.timers.request_timeout_s
        self._context.scheduler.set(Timer.RECOVERY_DEADLINE, timeout_s, self._rebuild_books)

    def _page_for(self, neighbour: int, after: LspKey) -> tuple[tuple[LspRecord, ...], bool]:
        """Return the next page of this node's records for a neighbour, and whether more pages follow.

        A node that is itself still recovering answers from its store.
        """
        me, ready, reservations = self._context.me, self._context.ready, self._transit.reservations
        state = (ready, reservations.changes)
        listed_in, keys = self._listings.pop(neighbour, (None, []))
        if listed_in != state:
            stored = (memory.reservation for memory in self._memories.values() if me in memory.records)
            known = reservations.values() if ready else stored
            keys = sorted(each.key for each in known if neighbour in (each.upstream, each.downstream))
        end = (start := bisect_right(keys, after)) + _LSPS_PER_PAGE
        if more := end < len(keys):
            self._listings[neighbour] = state, keys
        page = (
            reservations[key].record() if ready else self._memories[key].records[me]
            for key in keys[start:end]
        )
        return tuple(page), more

    def _remember(self, node: int, records: Iterable[LspRecord]) -> list[LspKey]:
        """Add one node's records to the memories, and return their keys. A malformed record adds none of them."""
        risks, me = self._context.spec.risks, self._context.me
        page = [(Reservation(record.lsp, risks, me), record) for record in records]
        for reservation, record in page:
            self._memories.setdefault(reservation.key, _Memory(reservation, {})).records[node] = record
        return [reservation.key for reservation, _ in page]

    def _rebuild_books(self) -> None:
        """Book the remembered LSPs that have not ended, and make the node ready.

        Memories of different ages need not fit together, so each LSP must be admitted again, the surest first.
        """
        context, reservations = self._context, self._transit.reservations
        context.scheduler.cancel(Timer.RECOVERY_DEADLINE)
        kept = [memory for memory in self._memories.values() if self._reconcile(*memory)]
        was_on_here = {memory.reservation.key for memory in kept if self._was_on_here(memory)}
        context.changed_lsps.update(self._memories)
        self._memories = {}
        if self.restarted or kept:
            self._transit.forwarding.labels.jump(context.epoch)
        for reservation, _ in sorted(kept, key=self._doubts_about):
            if self._books.book(reservation, recovering=True) is None:
                self._transit.hold(reservation)
        for reservation in sorted(reservations.values(), key=lambda each: each.lsp.service.is_preemptible):
            if reservation.wanted_priority and not reservation.closing:
                self._transit.activation.resume(reservation, reservation.key in was_on_here)
            is_on = bool(reservation.priority) or not reservation.needs_priority
            reservation.connected = bool(reservation.confirmed_at) and is_on
        self._transit.forwarding.start(reservations.values())
        self._books.restate_all()
        context.counters["legs_recovered"] += len(reservations)
        self._when_done()
        # Messages were lost while this node was away, so the other ingresses are asked to signal their LSPs again.
        self._notices.tell(
            [each for each in reservations.values() if each.ingress != context.me], recheck=True
        )

    def _reconcile(self, reservation: Reservation, records: dict[int, LspRecord]) -> bool:
        """Give a reservation the state that its records agree on, and return whether it should be booked."""
        me = self._context.me
        reservation.confirmed_at = records[me].confirmed_at if me in records else 0
        if self._has_ended(reservation, records):
            return False
        if not reservation.confirmed_at and any(record.confirmed_at for record in records.values()):
            reservation.confirmed_at = self._context.stamp()
        reservation.closing = any(record.closing for record in records.values())
        # Traffic is switched on from the egress backwards, and off from the ingress onwards. If the upstream node
        # has it on, it is therefore on here too, and if that node has it off, it is not needed here. Either
        # neighbour knows better than the store, which learns of a priority a little late.
        witnesses = [
            node for node in (reservation.upstream, reservation.downstream) if node != me and node in records
        ]
        reservation.wanted_priority = next(
            records[node].priority for node in (*witnesses, *records) if node is not None
        )
        reservation.labels = self._recovered_labels(reservation, records)
        # A set-up that only the upstream node knows of has not passed here yet, and its ingress will repeat it.
        return bool(reservation.confirmed_at) or reservation.downstream in records or me in records

    def _was_on_here(self, memory: _Memory) -> bool:
        """Return whether the store or, failing that, the upstream node shows that an LSP's traffic was on here."""
        record = memory.records.get(self._context.me) or memory.records.get(memory.reservation.upstream)
        return bool(record and record.priority)

    def _recovered_labels(self, reservation: Reservation, records: dict[int, LspRecord]) -> HopLabels:
        """Return an LSP's labels, taking a neighbour's word on their common link before the store's.

        A neighbour that has no record of the LSP may be restarting too, and then takes its label back from this node.
        """
        me, upstream, downstream = self._context.me, reservation.upstream, reservation.downstream
        own, before, after = (
            (records[node].labels if node in records else None) or NO_LABELS
            for node in (me, upstream if upstream != me else None, downstream)
        )
        return HopLabels(
            incoming=before.outgoing or own.incoming,
            outgoing=after.incoming or own.outgoing,
            back_incoming=after.back_outgoing or own.back_incoming,
            back_outgoing=before.back_incoming or own.back_outgoing,
        )

    def _doubts_about(self, memory: _Memory) -> tuple[object, ...]:
        """Return a key that sorts the LSPs that are most surely still wanted first."""
        reservation, records = memory
        upstream = reservation.upstream
        is_orphan = upstream != self._context.me and upstream not in records and upstream not in self.awaited
        return is_orphan, reservation.closing, not reservation.confirmed_at, -len(records), reservation.key

    def _has_ended(self, reservation: Reservation, records: dict[int, LspRecord]) -> bool:
        """Return whether an LSP is known to have been released, although somebody remembers it."""
        me, upstream = self._context.me, reservation.upstream
        if me in records:
            # The store has it. The store is stale if the next node has since dropped it on this node's word.
            return reservation.downstream not in records and self._was_dropped_downstream(reservation)
        if upstream == me:
            # An ingress stores each LSP before it signals it, so one that is older than the store was released.
            return reservation.lsp.serial <= self._header.stamp
        if upstream in records:
            # Only neighbours have the LSP. If the store was written after the LSP was confirmed, it was dropped here.
            return 0 < records[upstream].confirmed_at < self._vouched_in_store.get(upstream, 0)
        # Only the next node has it. That is an orphan, unless there is no store or the upstream node has yet to answer.
        return bool(self._header.stamp) and upstream not in self.awaited

    def _was_dropped_downstream(self, reservation: Reservation) -> bool:
        """Return whether the next node, which does not hold an LSP, vouches for a time after its confirmation."""
        if reservation.downstream is None or reservation.downstream in self.awaited:
            return False
        return 0 < reservation.confirmed_at < self._vouched_by[reservation.downstream]

    def _take_late_answer(self, neighbour: int) -> None:
        """Act on the answer of a neighbour that the node had stopped waiting for.

        Nothing has been signalled to that neighbour since the start, so its answer can still show that one of this
        ingress's own LSPs had ended. The LSPs of other ingresses need no such care, since they expire as orphans.
        """
        for each in list(self._transit.reservations.values()):
            own = each.ingress == self._context.me and each.downstream == neighbour
            if own and each.key not in self._memories and self._was_dropped_downstream(each):
                self._transit.refuse(each)
        if not self.awaited:
            self._memories = {}
