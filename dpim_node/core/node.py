"""One node's protocol. Messages and the time go in; packets and one deadline come out."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from controller_shared.protocol import signalling
from controller_shared.protocol.codec import Envelope, MalformedMessageError, Message
from controller_shared.protocol.commands import Alive, Failed
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Scheme
from dpim_node.core.adverts import Adverts
from dpim_node.core.command_handler import CommandHandler
from dpim_node.core.context import Context, Packet
from dpim_node.core.durable import Stored, Write, Writes
from dpim_node.core.ingress.ingress import Ingress
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours
from dpim_node.core.notices import Notices
from dpim_node.core.propagation import DelayLine
from dpim_node.core.restart import GracefulRestart
from dpim_node.core.transit import Transit


class Output(NamedTuple):
    """The packets may leave only once the write is in the store."""

    write: Write | None
    packets: list[Packet]


class Node:
    """Call `receive` and `tick` any number of times, then `take_output`, and `tick` again by `deadline`."""

    def __init__(
        self, spec: LabSpec, scheme: Scheme, index: int, now: float, stored: Stored | None = None
    ) -> None:
        self.context = context = Context(spec, scheme, index, now, stored.header.stamp if stored else 0)
        self.books = books = LocalBooks(context, scheme.needs_totals)
        self._adverts = adverts = Adverts(context, books)
        notices = Notices(context, books)
        self.transit = transit = Transit(context, books, notices)
        links = LinkState(context, books, transit, notices, adverts)
        self.neighbours = Neighbours(context, books, transit, links, notices, adverts)
        self.restart = GracefulRestart(context, books, transit, links, notices, stored)
        self.ingress = Ingress(context, scheme, adverts)
        self.command_handler = CommandHandler(context, books, self.ingress, self.neighbours, notices, adverts)
        self.error = ""  # the first exception in this core
        self._writes = Writes(context, transit, links, self.restart.vouched, stored)
        self._delay_line = DelayLine(context.scheduler, context.delay_s)
        self._handlers: dict[type, Callable[..., None]] = {
            signalling.Signal: transit.on_signal,
            signalling.Tear: transit.on_tear,
            signalling.Ack: transit.on_ack,
            signalling.Probe: transit.on_probe,
            signalling.Gathered: transit.on_gathered,
            signalling.Notice: self.ingress.on_notice,
            signalling.Noted: notices.on_noted,
            signalling.Hello: self.neighbours.on_hello,
            signalling.Doubt: self.neighbours.on_doubt,
            signalling.Disown: self.neighbours.on_disown,
        }
        self.restart.start(self._become_ready)

    @property
    def ready(self) -> bool:
        return self.context.ready

    @property
    def deadline(self) -> float:
        return self.context.scheduler.deadline

    @property
    def has_output(self) -> bool:
        return (
            self._adverts.due
            or self.context.has_packets
            or bool(self.context.touched)
            or self.context.must_write
        )

    @property
    def revision(self) -> int:
        """Grows whenever the node's state changes in a way that an observer would want to see."""
        return self.context.view.revision + self.context.notes + self.transit.revision

    def receive(self, now: float, channel: Channel, sender: int, envelope: Envelope, size: int) -> None:
        """`sender` is a node's index or, on the command channel, a client's number."""
        context = self.context
        context.scheduler.now = now
        if channel is Channel.COMMAND:
            if self.error:
                context.report(Failed(self.error))
            self._guarded(self.command_handler.receive, sender, envelope)
        elif sender != context.me:
            self._count(channel, envelope, size)
            handle = self._on_adverts if channel is Channel.ADVERT else self._on_signalling
            if context.delay_s.get(sender):
                self._delay_line.put(sender, partial(self._take_in, handle, sender, envelope))
            else:
                self._guarded(handle, sender, envelope)
        self._run_to_rest()

    def tick(self, now: float) -> None:
        self.context.scheduler.now = now
        self.context.scheduler.ring()
        self._run_to_rest()

    def reconnected(self, now: float) -> None:
        """The broker was out of reach, so messages were lost in both directions."""
        self.context.scheduler.now = now
        if self.ready:
            self.neighbours.forgive_all()
            self._adverts.refresh(solicit=True)
            self.context.report(Alive(ready=True))
        self.restart.ask_again()
        self._run_to_rest()

    def count_malformed(self, error: Exception) -> None:
        self.context.counters["malformed"] += 1
        self.context.note("a malformed message", f"dropped: {error}"[:200])

    def note_error(self, error: Exception) -> None:
        """Our own mistake. The node serves on as well as it can, but no run may pass on it."""
        self.error = self.error or f"{type(error).__name__}: {error}"[:500]
        self.context.counters["errors"] += 1
        self.context.note("this node", f"failed: {type(error).__name__}")
        self.context.report(Failed(self.error))

    def take_output(self) -> Output:
        self._adverts.flush()
        packets = self.context.take_packets()
        return Output(self._writes.take(packets) if self.ready else None, packets)

    def _take_in(self, handle: Callable[..., None], *arguments: object) -> None:
        self._guarded(handle, *arguments)
        self._run_to_rest()

    def _guarded(self, handle: Callable[..., None], *arguments: object) -> None:
        try:
            handle(*arguments)
        except MalformedMessageError as error:
            self.count_malformed(error)

    def _count(self, channel: Channel, envelope: Envelope, size: int) -> None:
        counters = self.context.counters
        if len(envelope.messages) == 1 and isinstance(
            envelope.messages[0], (signalling.Hello, signalling.Refresh)
        ):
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
        """What is overtaken counts as lost. So each hop sees an LSP's versions in order, and needs no tombstones."""
        context = self.context
        last_heard = context.last_heard.get(sender, 0)
        fresh = envelope.sequence > last_heard
        if fresh:
            context.last_heard[sender] = envelope.sequence
        else:
            self.context.counters["stale"] += 1
        for message in envelope.messages:
            # Recovery goes by epochs, since it must also work when the clock has gone back.
            if isinstance(message, signalling.Recover):
                self.restart.on_recover(sender, message, envelope.epoch, last_heard)
            elif isinstance(message, signalling.Recovery):
                self.restart.on_recovery(sender, message, envelope.epoch)
            elif type(message) not in self._handlers:
                raise MalformedMessageError(f"{type(message).__name__} is no signalling")
            elif fresh and context.ready and sender not in context.awaited:
                self.neighbours.heard(sender)  # a node that is still recovering could switch nothing
                self._handlers[type(message)](sender, message)

    def _from_self(self, message: Message) -> None:
        """The ingress and its own first hop talk in messages too, but without the broker."""
        if isinstance(message, signalling.Ack):
            self.ingress.on_ack(message)
        elif isinstance(message, signalling.Gathered):
            self.ingress.on_gathered(message)
        else:
            self._handlers[type(message)](self.context.me, message)

    def _run_to_rest(self) -> None:
        to_self = self.context.to_self
        while True:
            while to_self:
                self._guarded(self._from_self, to_self.popleft())
            if self.context.view.flipped:
                self.ingress.follow_failures()
            self.command_handler.serve_early()
            self.ingress.reprotection.proceed()
            if not to_self:
                self.command_handler.answer_waiting()
            if not to_self:
                return

    def _become_ready(self) -> None:
        context = self.context
        context.ready = context.must_write = True
        self.neighbours.start()
        self.ingress.adopt([held for held in self.transit.held.values() if held.upstream == context.me])
        self.ingress.reprotection.start()
        if self.restart.restarted:
            self._adverts.refresh(solicit=True)
            self.transit.review_soon()
        else:
            self._adverts.start_refreshing()
        context.note("this node", "recovered" if self.restart.restarted else "ready")
        context.report(Alive(ready=True))
