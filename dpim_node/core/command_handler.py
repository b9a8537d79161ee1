"""Serves the clients: the driver, the command line and the live view.

A command may wait here before it is carried out, and an answer may wait until it is true. In lockstep a `Connect` or
a `Settle` names the adverts that the node must have heard first, so that it routes on a view that is up to date. A
`Settle` is answered only once nothing is under way at the node.
"""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Envelope, MalformedMessageError
from controller_shared.protocol.commands import (
    Alive,
    Books,
    Connect,
    Inject,
    Injected,
    Query,
    ReadTable,
    Receipt,
    Release,
    Settle,
    Settled,
)
from controller_shared.protocol.signalling import Mark
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch.branch_node import BranchNode
from dpim_node.core.context import Context
from dpim_node.core.continuity import Continuity
from dpim_node.core.ingress.ingress import Ingress
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours
from dpim_node.core.notices import Notices
from dpim_node.core.scheduler import Timer

_MAX_CLIENTS = 1024
_MAX_WAITING = 1024
_CONNECTIONS_PER_PAGE = 200
_ADVERT_PATIENCE = 4  # An advert that has not come after this many retransmission intervals counts as lost.


class CommandHandler:
    """Takes clients' commands, and answers them."""

    def __init__(
        self,
        context: Context,
        books: LocalBooks,
        ingress: Ingress,
        branch: BranchNode,
        neighbours: Neighbours,
        links: LinkState,
        notices: Notices,
        adverts: Adverts,
        continuity: Continuity,
    ) -> None:
        self._context = context
        self._books = books
        self._ingress = ingress
        self._branch = branch
        self._neighbours = neighbours
        self._links = links
        self._notices = notices
        self._adverts = adverts
        self._continuity = continuity
        self._awaiting_bfd: dict[Receipt, Inject] = {}
        # The adapter should publish the node's state soon, and then set this to False.
        self.state_wanted = False
        # This has each client's last sequence number.
        self._last_heard: OrderedDict[int, int] = OrderedDict()
        self._awaiting_adverts: dict[Receipt, Connect | Settle] = {}
        self._awaiting_quiet: dict[Receipt, Settle] = {}
        self._undetected: set[Receipt] = set()  # These are the Injects whose cuts the node has yet to notice.
        # These have happened to the links, and have not yet been given to the adapter.
        self.faults: list[Mark] = []
        self._handlers: dict[type, Callable[..., None]] = {
            Connect: self._await_adverts,
            Settle: self._await_adverts,
            Release: self._release,
            Inject: self._inject,
            Query: self._query,
            ReadTable: self._read_table,
        }

    def receive(self, client: int, envelope: Envelope) -> None:
        """Carry out a client's commands, if they are its newest and are meant for this life of the node.

        A `Connect` that arrives late therefore cannot bring a released connection back, even after a restart.
        """
        if any(type(command) not in self._handlers for command in envelope.messages):
            raise MalformedMessageError("a client sent something that is no command")
        if envelope.epoch != self._context.epoch or not self._context.ready:
            self._context.report(Alive(self._context.ready))
            return
        if envelope.sequence <= self._last_heard.get(client, 0):
            return
        # A client that only looks is not remembered, so that observers cannot push out the clients that act.
        if not all(isinstance(command, (Query, ReadTable)) for command in envelope.messages):
            self._last_heard[client] = envelope.sequence
            self._last_heard.move_to_end(client)
            if len(self._last_heard) > _MAX_CLIENTS:
                self._last_heard.popitem(last=False)
        for command in envelope.messages:
            receipt = Receipt(client, command[0])
            is_repeat = (Timer.COMMAND, receipt) in self._context.scheduler
            if not is_repeat and len(self._awaiting_adverts) + len(self._awaiting_quiet) < _MAX_WAITING:
                self._handlers[type(command)](receipt, command)

    def execute_waiting(self) -> None:
        """Carry out the commands whose adverts have now been heard, and answer those whose faults BFD has found."""
        for receipt, inject in list(self._awaiting_bfd.items()) if self._awaiting_bfd else ():
            if self._continuity.has_noticed(inject.marks):
                self._context.scheduler.ring_early((Timer.COMMAND, receipt))
        for receipt, command in list(self._awaiting_adverts.items()) if self._awaiting_adverts else ():
            if self._has_heard(command):
                self._context.scheduler.ring_early((Timer.COMMAND, receipt))

    def answer_if_quiet(self) -> None:
        """Answer the waiting `Settle` commands, if nothing is under way at this node."""
        if not self._awaiting_quiet:
            return
        context, reprotection = self._context, self._branch.reprotection
        if reprotection.working or self._ingress.busy or self._undetected:
            return
        # The review may send Notices, and the answer waits for those.
        context.scheduler.ring_early(Timer.REVIEW)
        self._notices.end_step()
        if self._notices.under_way:
            return
        for receipt, command in list(self._awaiting_quiet.items()):
            if not (command.reverted and self._branch.protection.waiting_to_restore):
                self._stop_waiting(receipt)
                done = receipt._replace(advert=self._adverts.publish())
                context.report(Settled(done, self._ingress.changes, bool(reprotection.degraded)))

    def _has_heard(self, command: Connect | Settle) -> bool:
        heard, me = self._adverts.heard, self._context.me
        return all(node == me or heard.get(node, 0) >= stamp for node, stamp in command.after)

    def _await_adverts(self, receipt: Receipt, command: Connect | Settle) -> None:
        if self._has_heard(command):
            self._execute(receipt, command)
            return
        context = self._context
        patience_s = _ADVERT_PATIENCE * context.timers.retransmit_s + max(context.delay_s.values(), default=0)
        self._awaiting_adverts[receipt] = command
        context.scheduler.set((Timer.COMMAND, receipt), patience_s, partial(self._execute, receipt, command))

    def _execute(self, receipt: Receipt, command: Connect | Settle) -> None:
        self._awaiting_adverts.pop(receipt, None)
        if isinstance(command, Connect):
            self._ingress.connect(receipt, command)
            return
        if command.mend:
            self._branch.reprotection.queue_repairs()
        if command.move:
            self._branch.reprotection.queue_moves()
        self._awaiting_quiet[receipt] = command
        # A client that is still there repeats its Settle, so one that has waited this long is dropped.
        timeout_s = self._context.timers.request_timeout_s
        self._context.scheduler.set((Timer.COMMAND, receipt), timeout_s, partial(self._stop_waiting, receipt))

    def _stop_waiting(self, receipt: Receipt) -> None:
        del self._awaiting_quiet[receipt]
        self._context.scheduler.cancel((Timer.COMMAND, receipt))

    def _release(self, receipt: Receipt, command: Release) -> None:
        # A Connect for the same id that is still waiting goes first, or it would set the connection up afterwards.
        for waiting, early in list(self._awaiting_adverts.items()):
            if isinstance(early, Connect) and early.connection == command.connection:
                self._context.scheduler.ring_early((Timer.COMMAND, waiting))
        self._ingress.release(receipt, command)

    def _inject(self, receipt: Receipt, command: Inject) -> None:
        """Let a fault happen to the links now. The node notices a cut, and answers, only after `detection_ms`."""
        self.faults += command.marks
        detection_s = self._context.equipment.detection_ms / 1000
        if self._context.spec.bfd:
            self._undetected.add(receipt)
            self._awaiting_bfd[receipt] = command
            self._continuity.inject(command.marks)
            answer = partial(self._confirm, receipt)
            self._context.scheduler.set((Timer.COMMAND, receipt), self._continuity.patience_s, answer)
        elif detection_s and any(mark.down for mark in command.marks):
            self._undetected.add(receipt)
            self._context.scheduler.set(
                (Timer.COMMAND, receipt), detection_s, partial(self._detect, receipt, command)
            )
        else:
            self._detect(receipt, command)

    def _detect(self, receipt: Receipt, command: Inject) -> None:
        self._neighbours.on_fault(command.marks)
        self._confirm(receipt)

    def _confirm(self, receipt: Receipt) -> None:
        self._undetected.discard(receipt)
        self._awaiting_bfd.pop(receipt, None)
        down, maintained = (
            tuple(map(link_of, self._books.down_since)),
            tuple(map(link_of, self._books.maintained)),
        )
        self._context.report(Injected(receipt, down, maintained or None))

    def _read_table(self, receipt: Receipt, command: ReadTable) -> None:
        context = self._context
        context.report(
            context.log.page(receipt, context.now, command.after, command.since, self._links.marks)
        )

    def _query(self, receipt: Receipt, query: Query) -> None:
        context, branch = self._context, self._branch
        connections = self._ingress.connections
        if query.connection is None:
            self.state_wanted = True
            page, next_cursor = connections.page(query.offset, _CONNECTIONS_PER_PAGE)
        else:  # Clients look an id up before every request, so a look-up must not cost a state message.
            page, next_cursor = [connections[query.connection]] if query.connection in connections else [], 0
        books = Books(
            receipt,
            stamp=context.stamp(),
            arcs=self._books.reports_with_faults(),
            connections=tuple(each.describe() for each in page if each.established),
            next_offset=next_cursor,
            busy=self._ingress.busy or bool(branch.protection.waiting_to_restore) or self._notices.under_way,
            counters=tuple(context.counters.items()),
            scheme_failure=branch.reprotection.scheme_failure,
        )
        context.report(books)
