"""One node's protocol, as its adapter sees it. Messages and the time go in, and packets and one deadline come out.

The docstring of `dpim_node.core` explains how the parts work together.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from controller_shared.protocol import signalling
from controller_shared.protocol.codec import Envelope, MalformedMessageError, Message
from controller_shared.protocol.commands import Alive, Failed
from controller_shared.protocol.forwarding import TableChange
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.spectrum.router import router_for
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch.branch_node import BranchNode
from dpim_node.core.command_handler import CommandHandler
from dpim_node.core.context import Context, Packet
from dpim_node.core.continuity import Continuity
from dpim_node.core.durable import Stored, Write, Writes
from dpim_node.core.ingress.ingress import Ingress
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours
from dpim_node.core.notices import Notices
from dpim_node.core.processor import Processor
from dpim_node.core.propagation import DelayLine
from dpim_node.core.restart import GracefulRestart
from dpim_node.core.table_log import TableLog
from dpim_node.core.transit import Transit

_BACKGROUND = (signalling.Hello, signalling.Refresh)


class Output(NamedTuple):
    """What a node has to give out after its last inputs. Each output is given out once."""

    # The adapter must put this into the store before it sends any of the packets, because they may acknowledge what
    # it records. If the store cannot take it, the packets must not be sent. It is None if they rely on nothing new.
    write: Write | None
    # The adapter should send these in order. It need not deliver them: whatever matters is repeated.
    packets: list[Packet]
    # The adapter must make these in the node's forwarding table, in order, before it sends any of the packets. That
    # table outlives the controller: after a restart it must stay as it was until the change that is `whole` comes.
    changes: list[TableChange]
    # These cuts and repairs have just been injected into the node's links. The node itself may notice a cut only
    # later, but an adapter that carries real packets must stop them now.
    faults: list[signalling.Mark]


class Node:
    """One node of a lab.

    Call `receive` and `tick` any number of times, and then `take_output` if `has_output` is true. Call `tick` again no
    later than `deadline`. The time is in seconds since the Unix epoch, and must not go back between two calls.
    """

    def __init__(
        self,
        spec: LabSpec,
        scheme: Scheme,
        index: int,
        now: float,
        stored: Stored | None = None,
        log: TableLog | None = None,
    ) -> None:
        """Start a node. An adapter that has kept the `log` of the node's last life may have it continued."""
        used_stamp = stored.header.stamp if stored else 0
        self.context = context = Context(spec, scheme, index, now, used_stamp, log or TableLog())
        self.books = books = LocalBooks(context, scheme.needs_totals)
        self._adverts = adverts = Adverts(context, books)
        self._notices = notices = Notices(context, books)
        self.transit = transit = Transit(context, books, notices)
        self.links = links = LinkState(context, books, transit, notices, adverts)
        self.neighbours = neighbours = Neighbours(context, books, transit, links, notices, adverts)
        self.continuity = Continuity(context, books, links, neighbours)
        self.restart = GracefulRestart(context, books, transit, links, notices, stored)
        router = router_for(scheme, context.view)
        self.branch = branch = BranchNode(context, router, adverts)
        self.ingress = Ingress(context, router, branch, adverts)
        self.command_handler = CommandHandler(
            context, books, self.ingress, branch, neighbours, links, notices, adverts, self.continuity
        )
        self.error = ""  # This describes the first exception in this core, and stays until the node restarts.
        self._writes = Writes(context, transit, links, self.restart.vouched, stored)
        self._delay_line = DelayLine(context.scheduler, context.delay_s)
        self._processor = Processor(context, transit.reservations)
        self._handlers: dict[type, Callable[..., None]] = {
            signalling.Signal: transit.on_signal,
            signalling.Tear: transit.on_tear,
            signalling.Ack: transit.on_ack,
            signalling.Probe: transit.on_probe,
            signalling.Gathered: transit.on_gathered,
            signalling.Notice: branch.on_notice,
            signalling.Noted: notices.on_noted,
            signalling.Hello: neighbours.on_hello,
            signalling.Doubt: neighbours.on_doubt,
            signalling.Disown: neighbours.on_disown,
        }
        self.restart.start(self._become_ready)

    @property
    def ready(self) -> bool:
        """Return whether the node has rebuilt its books. Until then it carries out no command and admits nothing."""
        return self.context.ready

    @property
    def deadline(self) -> float:
        """Return the time by which `tick` must be called. Any input may bring it forward, and it may be past."""
        return self.context.scheduler.deadline

    @property
    def has_output(self) -> bool:
        """Return False if `take_output` would certainly give nothing."""
        context = self.context
        waiting = context.changed_lsps or self.transit.forwarding.changes or self.command_handler.faults
        return context.has_packets or self._adverts.due or context.must_write or bool(waiting)

    @property
    def revision(self) -> int:
        """Return a number that grows whenever the node's state changes in a way that an observer would want to see."""
        return self.context.view.revision + self.context.notes + self.transit.revision

    def receive(self, now: float, channel: Channel, sender: int, envelope: Envelope, size: int) -> None:
        """Take in an envelope of `size` bytes. `sender` is a node's index or, for a command, a client's number."""
        context = self.context
        context.scheduler.now = now
        if channel is Channel.COMMAND:
            if self.error:
                context.report(Failed(self.error))
            self._handle(self.command_handler.receive, sender, envelope)
        elif sender != context.me:
            self._count(channel, envelope, size)
            handler = self._on_adverts if channel is Channel.ADVERT else self._on_signalling
            if context.delay_s.get(sender):
                self._delay_line.put(sender, partial(self._handle_delayed, handler, sender, envelope))
            else:
                self._handle(handler, sender, envelope)
        self._finish_step()

    def tick(self, now: float) -> None:
        """Run the timers that are due. It does no harm to call this early."""
        self.context.scheduler.now = now
        self.context.scheduler.ring()
        self._finish_step()

    def reconnected(self, now: float) -> None:
        """Make up for the messages that were lost, in both directions, while the broker was out of reach."""
        self.context.scheduler.now = now
        if self.ready:
            self.neighbours.forgive_all()
            self._adverts.refresh(solicit=True)
            self.context.report(Alive(ready=True))
        self.restart.ask_again()
        self._finish_step()

    def note_continuity(self, now: float, lost_at: Mapping[int, float | None]) -> None:
        """Take in, for some links, since when the forwarder has got no packets across, or None if it does."""
        self.context.scheduler.now = now
        self.continuity.note(lost_at)
        self._finish_step()

    def count_malformed(self, error: Exception) -> None:
        """Record a peer's mistake. The message is dropped with the rest of its envelope, and the node goes on."""
        self.context.counters["malformed"] += 1
        self.context.note("a malformed message", f"dropped: {error}"[:200])

    def note_error(self, error: Exception) -> None:
        """Record a bug in this core. The node serves on as well as it can, but tells its clients, so that runs fail."""
        self.error = self.error or f"{type(error).__name__}: {error}"[:500]
        self.context.counters["errors"] += 1
        self.context.note("this node", f"failed: {type(error).__name__}")
        self.context.report(Failed(self.error))

    def take_output(self, now: float = 0) -> Output:
        """Return the output. Its changes are logged as made at `now`, or else at the time of the last input."""
        self._adverts.flush()
        packets = self.context.take_packets()
        write = self._writes.take(packets) if self.ready else None
        faults, self.command_handler.faults = self.command_handler.faults, []
        if changes := self.transit.forwarding.take_changes():
            self.context.log.record(now or self.context.now, changes)
        return Output(write, packets, changes, faults)

    def _handle(self, handler: Callable[..., None], *arguments: object) -> None:
        try:
            handler(*arguments)
        except MalformedMessageError as error:
            self.count_malformed(error)

    def _handle_delayed(self, handler: Callable[..., None], *arguments: object) -> None:
        self._handle(handler, *arguments)
        self._finish_step()

    def _count(self, channel: Channel, envelope: Envelope, size: int) -> None:
        counters = self.context.counters
        if len(envelope.messages) == 1 and isinstance(envelope.messages[0], _BACKGROUND):
            counters["background_messages"] += 1
            counters["background_bytes"] += size
        elif channel is Channel.ADVERT:
            counters["advert_messages"] += 1
            counters["advert_bytes"] += size
        else:
            counters["signalling_messages"] += 1
            counters["signalling_bytes"] += size

    def _on_adverts(self, sender: int, envelope: Envelope) -> None:
        for message in envelope.messages:
            if not isinstance(message, (signalling.Advert, signalling.Refresh)):
                raise MalformedMessageError(f"{type(message).__name__} is no advert")
            self._adverts.learn(message, answer=self.ready)
        self._adverts.heard[sender] = max(self._adverts.heard.get(sender, 0), envelope.sequence)

    def _on_signalling(self, sender: int, envelope: Envelope) -> None:
        """Hand a node's messages to their handlers, unless a later envelope from that node has overtaken them.

        A hop therefore sees an LSP's messages in the order in which they were sent. A late Signal cannot follow the
        Tear, so the hop need not remember the LSPs that it has released.
        """
        context = self.context
        last_heard = context.last_heard.get(sender, 0)
        in_order = envelope.sequence > last_heard
        if in_order:
            context.last_heard[sender] = envelope.sequence
        else:
            context.counters["stale"] += 1
        for message in envelope.messages:
            # Recovery goes by epochs, not by sequence numbers, since it must work when the clock has gone back.
            if isinstance(message, signalling.Recover):
                self._process(self.restart.on_recover, sender, message, envelope.epoch, last_heard)
            elif isinstance(message, signalling.Recovery):
                self._process(self.restart.on_recovery, sender, message, envelope.epoch)
            elif type(message) not in self._handlers:
                raise MalformedMessageError(f"{type(message).__name__} is no signalling")
            elif in_order and context.ready and sender not in context.awaited:
                # A Recover is no sign of life, because a node that is still recovering could switch nothing.
                self.neighbours.heard(sender)
                self._process(self._handlers[type(message)], sender, message)

    def _process(self, handler: Callable[..., None], sender: int, message: Message, *more: int) -> None:
        """Hand a message to its handler: at once or, if processing takes time, after the messages before it."""
        if self._processor.takes_s:
            self._processor.put(message, partial(self._handle_delayed, handler, sender, message, *more))
        else:
            handler(sender, message, *more)

    def _on_own_message(self, message: Message) -> None:
        """Deliver a message that this node has sent to itself: from the branch node to its first hop, or back."""
        if isinstance(message, signalling.Ack):
            self.branch.on_ack(message)
        elif isinstance(message, signalling.Gathered):
            self.branch.prober.on_gathered(message)
        else:
            self._handlers[type(message)](self.context.me, message)

    def _finish_step(self) -> None:
        """Do all that follows from an input without further word from outside."""
        to_self = self.context.to_self
        self.continuity.follow()
        while True:
            while to_self:
                self._handle(self._on_own_message, to_self.popleft())
            if self.context.view.changed_arcs:
                self.branch.follow_changed_arcs()
            self.command_handler.execute_waiting()
            self.branch.reprotection.proceed()
            if not to_self:
                self._notices.end_step()
            if not to_self:
                self.command_handler.answer_if_quiet()
            if not to_self:
                return

    def _become_ready(self) -> None:
        context = self.context
        context.ready = context.must_write = True
        self.neighbours.start()
        self.ingress.take_back(
            each for each in self.transit.reservations.values() if each.ingress == context.me
        )
        self.branch.reprotection.start()
        if self.restart.restarted:
            self._adverts.refresh(solicit=True)
            self.transit.review_soon()
        else:
            self._adverts.start_refreshing()  # In a new lab every node starts with the right view: all is empty.
        context.note("this node", "recovered" if self.restart.restarted else "ready")
        context.report(Alive(ready=True))
