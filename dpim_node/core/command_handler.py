"""Serving clients: commands wait here until their turn, and answers until they are true."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import islice

from controller_shared.protocol.codec import Envelope, MalformedMessageError
from controller_shared.protocol.commands import (
    Alive,
    Books,
    Connect,
    Inject,
    Injected,
    Query,
    Receipt,
    Release,
    Settle,
    Settled,
)
from dpim_node.core.adverts import Adverts
from dpim_node.core.context import Context
from dpim_node.core.ingress.ingress import Ingress
from dpim_node.core.ingress.states import ESTABLISHED
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours
from dpim_node.core.notices import Notices
from dpim_node.core.scheduler import Timer

_MAX_CLIENTS = 1024
_MAX_WAITING = 1024
_CONNECTIONS_PER_PAGE = 200
_ADVERT_PATIENCE = 4  # retransmission intervals; after that the advert counts as lost


class CommandHandler:
    """Takes clients' commands, and answers them."""

    def __init__(
        self,
        context: Context,
        books: LocalBooks,
        ingress: Ingress,
        neighbours: Neighbours,
        notices: Notices,
        adverts: Adverts,
    ) -> None:
        self._context = context
        self._books = books
        self._ingress = ingress
        self._neighbours = neighbours
        self._notices = notices
        self._adverts = adverts
        self.state_wanted = False
        self._last_heard: OrderedDict[int, int] = OrderedDict()
        self._early: dict[Receipt, Connect | Settle] = {}  # waiting for adverts
        self._unanswered: dict[Receipt, Settle] = {}  # waiting for quiet
        self._handlers: dict[type, Callable[..., None]] = {
            Connect: self._await_adverts,
            Settle: self._await_adverts,
            Release: self._release,
            Inject: self._inject,
            Query: self._query,
        }

    def receive(self, client: int, envelope: Envelope) -> None:
        """Only what is newer than all else from its client, and meant for this epoch, is carried out.

        So a late Connect cannot bring a released connection back, even across a restart.
        """
        if any(type(command) not in self._handlers for command in envelope.messages):
            raise MalformedMessageError("a client sent something that is no command")
        if envelope.epoch != self._context.epoch or not self._context.ready:
            self._context.report(Alive(self._context.ready))
            return
        if envelope.sequence <= self._last_heard.get(client, 0):
            return
        if not all(isinstance(command, Query) for command in envelope.messages):  # looking leaves no trace
            self._last_heard[client] = envelope.sequence
            self._last_heard.move_to_end(client)
            if len(self._last_heard) > _MAX_CLIENTS:
                self._last_heard.popitem(last=False)
        for command in envelope.messages:
            receipt = Receipt(client, command[0])
            waiting = len(self._early) + len(self._unanswered)
            if receipt not in self._early and receipt not in self._unanswered and waiting < _MAX_WAITING:
                self._handlers[type(command)](receipt, command)

    def serve_early(self) -> None:
        for receipt, command in list(self._early.items()):
            if self._has_heard(command):
                self._context.scheduler.ring_early((Timer.COMMAND, receipt))

    def answer_waiting(self) -> None:
        if not self._unanswered:
            return
        context, ingress = self._context, self._ingress
        if ingress.reprotection.working or ingress.busy:
            return
        context.scheduler.ring_early(Timer.REVIEW)
        for receipt, command in [] if self._notices.under_way else list(self._unanswered.items()):
            if command.reverted and ingress.reverting:
                continue
            self._stop_waiting(receipt)
            done = receipt._replace(advert=self._adverts.publish())
            context.report(Settled(done, ingress.protection.changes, bool(ingress.reprotection.degraded)))

    def _has_heard(self, command: Connect | Settle) -> bool:
        heard, me = self._adverts.heard, self._context.me
        return all(node == me or heard.get(node, 0) >= stamp for node, stamp in command.after)

    def _await_adverts(self, receipt: Receipt, command: Connect | Settle) -> None:
        if self._has_heard(command):
            self._execute(receipt, command)
        else:
            context = self._context
            patience_s = _ADVERT_PATIENCE * context.timers.retransmit_s + max(
                context.delay_s.values(), default=0
            )
            self._early[receipt] = command
            context.scheduler.set(
                (Timer.COMMAND, receipt), patience_s, partial(self._execute, receipt, command)
            )

    def _execute(self, receipt: Receipt, command: Connect | Settle) -> None:
        self._early.pop(receipt, None)
        ingress = self._ingress
        if isinstance(command, Connect):
            ingress.advance(ingress.provisioning.connect(receipt.client, command, ingress.advance))
            return
        if command.mend:
            ingress.reprotection.queue_mending()
        if command.move:
            ingress.reprotection.queue_moves()
        self._unanswered[receipt] = command
        timeout_s = self._context.timers.request_timeout_s
        self._context.scheduler.set((Timer.COMMAND, receipt), timeout_s, partial(self._stop_waiting, receipt))

    def _release(self, receipt: Receipt, command: Release) -> None:
        for waiting, early in list(self._early.items()):
            if isinstance(early, Connect) and early.connection == command.connection:
                self._context.scheduler.ring_early((Timer.COMMAND, waiting))
        self._ingress.advance(self._ingress.provisioning.release(receipt.client, command))

    def _inject(self, receipt: Receipt, command: Inject) -> None:
        self._neighbours.on_fault(command.marks)
        down, maintained = (
            tuple(arc >> 1 for arc in arcs) for arcs in (self._books.down_since, self._books.maintained)
        )
        self._context.report(Injected(receipt, down, maintained or None))

    def _stop_waiting(self, receipt: Receipt) -> None:
        del self._unanswered[receipt]
        self._context.scheduler.cancel((Timer.COMMAND, receipt))

    def _query(self, receipt: Receipt, query: Query) -> None:
        context, ingress = self._context, self._ingress
        arcs = self._books.reports_as_they_stand()
        if query.connection is None:
            self.state_wanted = True
            end = query.offset + _CONNECTIONS_PER_PAGE
            page = list(islice(ingress.connections.values(), query.offset, end))
            next_offset = end if len(ingress.connections) > end else 0
        else:  # Clients look an id up before each request, so this must not cost a state message.
            found = ingress.connections.get(query.connection)
            page, next_offset = [found] if found else [], 0
        states = tuple(ingress.protection.state_of(each) for each in page if each.state in ESTABLISHED)
        busy = ingress.busy or ingress.reverting or self._notices.under_way
        about = (tuple(context.counters.items()), ingress.reprotection.scheme_failure)
        context.report(Books(receipt, context.stamp(), arcs, states, next_offset, busy, *about))
