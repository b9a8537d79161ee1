"""The adapter between one node's core, which does no I/O, and the broker, the clock, the store and the forwarder."""

import asyncio
import json
import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import inf

from controller_shared.clock import clock
from controller_shared.errors import LabError, SupersededError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener, Publication, log
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.codec import (
    Decoder,
    Envelope,
    MalformedMessageError,
    encode,
)
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import RETAINED, Channel, Topics
from controller_shared.routing.registry import load_scheme
from dpim_node.core.context import Packet
from dpim_node.core.durable import Write
from dpim_node.core.node import Node
from dpim_node.core.state import StateWriter
from dpim_node.forwarder_link import ForwarderHome, ForwarderLink
from dpim_node.held_reports import HeldReports
from dpim_node.state_messages import StateMessages
from dpim_node.store import Store

# A node handles a payload in one step. Small payloads let its timers run in between, and let the hops of a path
# work on a large batch at the same time.
_MESSAGES_PER_PAYLOAD = 200


class Controller(Listener):
    """Passes messages and the time to a node's core, writes its store, and sends its packets.

    Messages come in through `on_message` and timers through `_on_timer`. The core collects its output meanwhile.
    When the socket is free, the connection calls `outgoing`, which stores the core's write and then sends its
    packets. Nothing here waits for the disk, or for anything else.
    """

    def __init__(
        self,
        spec: LabSpec,
        name: str,
        broker: Broker,
        store: Store | None,
        topics: Topics,
        decoder: Decoder,
        states: StateWriter,
        forwarder_home: ForwarderHome | None,
    ) -> None:
        self.name = name
        self.on_health_change: Callable[[], None] = lambda: None
        self._spec = spec
        self._topics = topics
        self._decoder = decoder
        self._loop = asyncio.get_running_loop()
        self._store = store
        scheme, stored = load_scheme(spec.scheme, spec.params), store.stored if store else None
        self.node = Node(spec, scheme, spec.topology.node(name), clock(), stored)
        self._forwarder = ForwarderLink(self.node, forwarder_home, self) if forwarder_home else None
        self._states = StateMessages(self.node, states, self._forwarder)
        self._held_reports = HeldReports()
        if store:
            store.on_progress = self._on_store_progress
        self._logged: set[str] = set()
        self._fatal: LabError | None = None
        self._own = {channel: topics.of_node(channel, name) for channel in Channel}
        self._signal_topics: dict[int, str] = {}
        # Parsed topics; clients' topics are left out, so this stays small.
        self._senders: dict[str, tuple[Channel, int]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = inf
        self._said_ready = self._leaving = False
        filters = [
            topics.signal(receiver=name),
            topics.command(receiver=name),
            topics.of_node(Channel.ADVERT),
            self._own[Channel.STATUS],
        ]
        self._address_topics: dict[str, int] = {}
        if self._forwarder:
            for neighbour in spec.topology.neighbours(self.node.context.me):
                self._address_topics[topics.of_node(Channel.FORWARDER, spec.topology.nodes[neighbour])] = (
                    neighbour
                )
            filters += [topics.to_forwarder(node=name), *self._address_topics]
        self.connection = BrokerConnection(
            broker, self, filters, will=self._status(online=False), self_check=self._status(online=True)
        )

    @property
    def healthy(self) -> bool:
        return self.node.ready and self.connection.online.is_set() and not self._leaving

    async def run(self, first_patience_s: float) -> None:
        if self._forwarder:
            async with in_background(self._forwarder.run()):
                await self._forwarder.first_contact.wait()  # A node that is ready must be able to forward.
                await self.connection.run(first_patience_s)
        else:
            await self.connection.run(first_patience_s)
        if self._fatal:
            raise self._fatal

    def leave(self) -> None:
        """Say goodbye and disconnect. Empty retained messages tell observers, and leave nothing on the broker."""
        self._leaving = True
        for channel in RETAINED:
            self.connection.publish(self._own[channel], b"", retain=True)
        self.connection.close()

    def on_connect(self) -> None:
        if self._leaving:  # the node was told to stop while connecting, when it could not say goodbye
            self.leave()
            return
        with self._noting_errors():
            self.node.reconnected(clock())
        self.connection.publish(self._own[Channel.SPEC], self._spec.to_json().encode(), retain=True)
        if self._forwarder:
            self._forwarder.announce(asking=True)
        self.connection.publish(*self._status(online=True))
        self._states.due_at = clock()
        self._after_input()
        self.on_health_change()

    def on_disconnect(self) -> None:
        self.on_health_change()

    def on_continuity(self, lost_at: dict[int, float | None]) -> None:
        if not self._leaving:
            with self._noting_errors():
                self.node.note_continuity(clock(), lost_at)
            self._after_input(changed=True)

    def on_forwarder_change(self) -> None:
        if not self._leaving:
            self._after_input(changed=True)

    def send_to_neighbours(self, payload: bytes) -> None:
        self.connection.publish(self._own[Channel.FORWARDER], payload)

    def send_to_tool(self, client: int, payload: bytes) -> None:
        self.connection.publish(self._topics.from_forwarder(self.name, client), payload)

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or self._leaving:
            return  # a retained message is left from an earlier lab, or was sent by amqtt unasked
        node, revision = self.node, self.node.revision
        try:
            if sender := self._senders.get(topic) or self._sender_of(topic, payload):
                node.receive(clock(), *sender, self._decoder.decode(payload), len(payload))
        except MalformedMessageError as error:
            node.count_malformed(error)
        except Exception as error:
            self._note_error(error)
        self._after_input(changed=node.revision != revision)

    def outgoing(self) -> Iterator[Publication]:
        try:
            write, packets, changes, faults = self.node.take_output(clock())
            if self._forwarder:
                self._forwarder.cut(faults)  # A cut has happened already, and does not wait for the store.
            if not self._save(write):
                return
            if self._forwarder:
                self._forwarder.change(changes)
            for channel, receiver, envelope in self._without_waiting_reports(packets):
                topic = self._own[channel] if receiver is None else self._signal_topic(receiver)
                for payload in encode(envelope, _MESSAGES_PER_PAYLOAD):
                    yield Publication(topic, payload)
        except Exception as error:
            self._note_error(error)

    def _save(self, write: Write | None) -> bool:
        """Store the write, and return whether packets may leave. A node that cannot write may promise nothing."""
        try:
            if write and self._store and not self._fatal:
                self._store.write(write)
        except LabError as error:
            self._end(error)
        return not self._fatal

    def _without_waiting_reports(self, packets: list[Packet]) -> Iterator[Packet]:
        """Yield the packets less the reports that must wait for the disk, and then the reports that have waited."""
        store, held = self._store, self._held_reports
        if not store or store.scratch:
            yield from packets
            return
        for packet in packets:
            if packet.channel is not Channel.REPORT:
                yield packet
            elif passing := held.sift(packet.envelope.messages, store.written, store.flushed):
                yield packet._replace(envelope=packet.envelope._replace(messages=passing))
        if reports := held.take(store.flushed):
            # Clients drop an envelope that is numbered below the last one, so these reports get new numbers.
            context = self.node.context
            yield Packet(Channel.REPORT, None, Envelope(context.epoch, context.stamp(len(reports)), reports))
        if held:
            store.flush_within(0)

    def _on_store_progress(self) -> None:
        """Pass word of a flush or a failure from the store's thread to the event loop."""
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._follow_store)

    def _follow_store(self) -> None:
        if self._store and self._store.failure:
            self._end(self._store.failure)
        elif self._held_reports:
            self.connection.wake()

    def _end(self, cause: LabError) -> None:
        """Stop the node, and have `run` raise the cause."""
        self._fatal, self._leaving = cause, True
        self.connection.close()

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._note_error(error)

    def _note_error(self, error: Exception) -> None:
        """Report an exception in the core. Each place is logged only once, since retransmissions would repeat it."""
        self.node.note_error(error)
        place = "".join(traceback.format_tb(error.__traceback__, -1))
        if place not in self._logged:
            self._logged.add(place)
            log.error("node %s failed: %s: %s", self.name, type(error).__name__, error, exc_info=error)
            self.node.command_handler.state_wanted = True

    def _signal_topic(self, receiver: int) -> str:
        if receiver not in self._signal_topics:
            self._signal_topics[receiver] = self._topics.signal(
                self.name, self._spec.topology.nodes[receiver]
            )
        return self._signal_topics[receiver]

    def _sender_of(self, topic: str, payload: bytes) -> tuple[Channel, int] | None:
        """Return the channel and the sender that a topic names, or deal with a message that is not for the core."""
        if topic == self._own[Channel.STATUS]:
            self._check_status(payload)
            return None
        address, index = self._topics.parse(topic), self._spec.topology.index
        if self._forwarder and topic in self._address_topics:
            self._forwarder.on_address(self._address_topics[topic], payload)
            return None
        if self._forwarder and address and address.channel is Channel.FORWARDER:
            self._forwarder.relay(int(address.sender), payload)
            return None
        if address and address.channel is Channel.COMMAND:
            return address.channel, int(address.sender)
        if address and address.channel in (Channel.SIGNAL, Channel.ADVERT) and address.sender in index:
            sender = (address.channel, index[address.sender])
            if len(self._senders) < 2 * len(index):
                self._senders[topic] = sender
            return sender
        raise MalformedMessageError(f"no node or client of this lab sends on {topic}")

    def _check_status(self, payload: bytes) -> None:
        """React to a status that was published in this node's name.

        A status with a later epoch means that another process runs this node, so this process ends. An offline
        status is the late will of an earlier connection, and is corrected.
        """
        try:
            status = json.loads(payload or "{}")
            online = status.get("online")
            later = online and status["node"] == self.name and status["epoch"] > self.node.context.epoch
        except (ValueError, TypeError, AttributeError, KeyError, RecursionError):
            raise MalformedMessageError("a status is not a node's JSON") from None
        if later:
            self._end(
                SupersededError(
                    f"node {self.name} of lab {self._topics.lab} was started again by another process"
                )
            )
        elif not online:
            self.connection.publish(*self._status(online=True))

    def _status(self, online: bool) -> Publication:
        self._said_ready = self.node.ready
        status = {
            "node": self.name,
            "online": online,
            "ready": online and self.node.ready,
            "pid": os.getpid(),
        }
        status |= {"epoch": self.node.context.epoch, "spec": self._spec.digest}
        return Publication(self._own[Channel.STATUS], json.dumps(status).encode(), retain=True)

    def _after_input(self, changed: bool = False) -> None:
        """Act on what an input has changed in the core: send its output, publish its status, and set the timer."""
        node = self.node
        if node.has_output:
            self.connection.wake()
        if node.ready != self._said_ready:
            log.info("node %s is ready", self.name)
            self.connection.publish(*self._status(online=True))
            self.on_health_change()
            node.command_handler.state_wanted = True
        if node.command_handler.state_wanted:
            node.command_handler.state_wanted = False
            self._states.note_wanted()
            if self._forwarder:
                self._forwarder.ask_for_counters()
        elif changed:
            self._states.note_changed()
        if (deadline := min(node.deadline, self._states.due_at)) < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer_at = deadline
            self._timer = self._loop.call_later(max(0.001, deadline - clock()), self._on_timer)

    def _on_timer(self) -> None:
        self._timer_at, revision = inf, self.node.revision
        if self._leaving:
            return
        with self._noting_errors():
            self.node.tick(clock())
        if self._states.due_at <= clock():
            revision = self.node.revision
            with self._noting_errors():
                self.connection.publish(self._own[Channel.STATE], self._states.write(), retain=True)
        self._after_input(changed=self.node.revision != revision)
