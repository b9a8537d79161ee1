"""A lab whose broker, processes and clock are simulated. Messages still pass through the real codec."""

import asyncio
from collections import Counter
from collections.abc import Callable
from itertools import count
from math import inf

from controller_shared.client.client import Client
from controller_shared.protocol.codec import Decoder, Envelope, encode
from controller_shared.protocol.commands import Query
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel
from controller_shared.routing.registry import load_scheme
from dpim_lab.engines.sim.disk import Commit, Disk
from dpim_lab.engines.sim.medium import Medium
from dpim_lab.engines.sim.virtual_time import EPOCH_S, Agenda
from dpim_node.core.node import Node
from dpim_node.core.table_log import TableLog
from scenarios.settings import Crash, Impairments, Outage, SimulatedObserver

DRIVER = 1 << 30
"""The number of the driver's client. It also serves as the driver's address among the nodes' indices."""

_OBSERVER = DRIVER + 1


class Monitor:
    """A monitor is told of all that happens in a simulated lab. It must change nothing."""

    def after_step(self, index: int, node: Node) -> None:
        """Look at a node that has handled a message or a timer, and has sent its output."""

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        """Look at an envelope that a node sends, whether or not it will arrive."""

    def on_delivery(self, channel: Channel, sender: int, receiver: int, envelope: Envelope) -> None:
        """Look at an envelope that a node is about to receive."""

    def on_command(self, envelope: Envelope) -> None:
        """Look at an envelope that the driver sends."""

    def on_report(self, node: int, envelope: Envelope) -> None:
        """Look at an envelope that the driver receives from a node."""

    def on_loss(self, channel: Channel, envelope: Envelope) -> None:
        """Look at an envelope that is lost on its way to one receiver, or is so late that others may overtake it."""


class SimulatedLab:
    """All nodes of a lab and one client, in one process. Create it inside a `VirtualLoop` that has the same agenda."""

    def __init__(self, spec: LabSpec, impairments: Impairments, seed: int, agenda: Agenda) -> None:
        self.spec = spec
        self.agenda = agenda
        self.medium = Medium(impairments, seed)
        self.client = Client(spec, DRIVER, self._wake_client, agenda.wall_clock)
        self.monitors: list[Monitor] = []
        # Tests set this to see every envelope. An envelope for which it returns true is dropped.
        self.intercept: Callable[[Channel, int, int | None, Envelope], bool] | None = None
        self.nodes: dict[int, Node] = {}
        self.away: set[int] = set()  # the controllers that are dead, recovering, or cut off from the broker
        self._decoder = Decoder(spec.risks)
        self._count = len(spec.topology.nodes)
        self.disks = [Disk() for _ in range(self._count)]
        # A forwarding table outlives its controller, as it does in a forwarder.
        self.tables = [TableLog() for _ in range(self._count)]
        self._timers = [inf] * self._count
        self._crashed: Counter[int] = Counter()
        self._inspections = count(1)
        self._outages_end = 0.0
        self.outages_to_come: list[Outage] = []
        self._healed = self._client_awake = False
        for index in range(self._count):
            self._boot(index)

    def schedule_outages(self) -> None:
        impairments = self.medium.impairments
        for outages, begin, end in (
            (impairments.crashes, self.crash, self.restart),
            (impairments.partitions, self.cut_off, self.let_back),
        ):
            for outage in outages:
                self.outages_to_come.append(outage)
                self.agenda.at(self.agenda.now + outage.at_s, self._begin, outage, begin, end)
        for observer in impairments.observers:
            self.agenda.at(self.agenda.now + observer.every_s, self._inspect, observer)

    async def heal(self) -> None:
        """End the impairments, begin no further outage, and wait until outages are over and orphans have expired."""
        self._healed, before = True, self.medium.impairments
        self.medium.heal()
        if self._outages_end or self.medium.impairments != before:
            await asyncio.sleep(max(0, self._outages_end - self.agenda.now) + self.spec.timing.orphan_s)

    def crash(self, index: int) -> None:
        self._crashed[index] += 1
        self.disks[index].tear()
        self.nodes.pop(index, None)
        self.away.add(index)

    def restart(self, index: int) -> None:
        self._crashed[index] -= 1
        if not self._crashed[index]:
            self._boot(index)

    def cut_off(self, index: int) -> None:
        self.medium.cut_off[index] += 1
        self.away.add(index)

    def let_back(self, index: int) -> None:
        self.medium.cut_off[index] -= 1
        if not self.medium.cut_off[index] and (node := self.nodes.get(index)):
            node.reconnected(self.agenda.wall_clock())
            self._after_input(index, node)

    def _begin(self, outage: Outage, begin: Callable[[int], None], end: Callable[[int], None]) -> None:
        if self._healed:
            return
        self.outages_to_come.remove(outage)
        for index in map(self.spec.topology.node, outage.nodes):
            begin(index)
            if isinstance(outage, Crash):
                self.disks[index].spoil(outage.store, self.agenda.now)
            self.agenda.at(self.agenda.now + outage.for_s, end, index)
            self._outages_end = max(self._outages_end, self.agenda.now + outage.for_s)

    def _inspect(self, observer: SimulatedObserver) -> None:
        """Query the observed nodes directly. Going through the medium would use up its draws, and change the run."""
        self.agenda.at(self.agenda.now + observer.every_s, self._inspect, observer)
        for index in map(self.spec.topology.node, observer.nodes):
            if (node := self.nodes.get(index)) and not self.medium.cut_off[index]:
                query = Envelope(node.context.epoch, next(self._inspections), [Query(0, 0)])
                node.receive(self.agenda.wall_clock(), Channel.COMMAND, _OBSERVER, query, 0)
                self._after_input(index, node, answer=False)

    def _boot(self, index: int) -> None:
        self.away.add(index)
        scheme = load_scheme(self.spec.scheme, self.spec.params)
        self.nodes[index] = node = Node(
            self.spec, scheme, index, self.agenda.wall_clock(), self.disks[index].read(), self.tables[index]
        )
        self._after_input(index, node)

    def _after_input(self, index: int, node: Node, answer: bool = True) -> None:
        if node.has_output:
            write, packets, _, _ = node.take_output()
            if write:
                self.disks[index].write(write, self.agenda.now)
            for channel, receiver, envelope in packets:
                if answer or channel is not Channel.REPORT:
                    for monitor in self.monitors:
                        monitor.on_send(channel, index, receiver, envelope)
                    self._send(channel, index, receiver, envelope)
        if node.deadline < self._timers[index]:
            self._timers[index] = node.deadline
            self.agenda.at(node.deadline - EPOCH_S, self._on_timer, index, node.deadline)
        if index in self.away and node.ready and not self.medium.cut_off[index]:
            self.away.remove(index)
        for monitor in self.monitors:
            monitor.after_step(index, node)

    def _on_timer(self, index: int, deadline: float) -> None:
        if self._timers[index] == deadline:
            self._timers[index] = inf
            if node := self.nodes.get(index):
                node.tick(max(deadline, self.agenda.wall_clock()))
                self._after_input(index, node)

    def _wake_client(self) -> None:
        if not self._client_awake:
            self._client_awake = True
            asyncio.get_running_loop().call_soon(self._flush_client)

    def _flush_client(self) -> None:
        self._client_awake = False
        for node, envelope in self.client.take_envelopes():
            for monitor in self.monitors:
                monitor.on_command(envelope)
            self._send(Channel.COMMAND, DRIVER, node, envelope)

    def _send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        if self.medium.cut_off[sender] or (
            self.intercept and self.intercept(channel, sender, receiver, envelope)
        ):
            return
        is_advert = channel is Channel.ADVERT
        receivers = [*range(self._count), DRIVER] if is_advert else [DRIVER if receiver is None else receiver]
        after = None if sender == DRIVER else self.disks[sender].last
        for payload in encode(envelope):
            decoded = self._decoder.decode(payload)
            for to in receivers:
                mishaps = self.medium.mishaps
                for time in self.medium.arrivals(self.agenda.now, (sender, to, is_advert), is_advert):
                    self.agenda.at(time, self._deliver, channel, sender, to, decoded, len(payload), after)
                if self.medium.mishaps != mishaps:
                    for monitor in self.monitors:
                        monitor.on_loss(channel, decoded)

    def _deliver(
        self,
        channel: Channel,
        sender: int,
        receiver: int,
        envelope: Envelope,
        size: int,
        after: Commit | None,
    ) -> None:
        if after and not after.confirm():
            return
        if receiver != DRIVER:
            if (node := self.nodes.get(receiver)) and not self.medium.cut_off.get(receiver):
                for monitor in self.monitors:
                    monitor.on_delivery(channel, sender, receiver, envelope)
                node.receive(self.agenda.wall_clock(), channel, sender, envelope, size)
                self._after_input(receiver, node)
        elif channel is Channel.ADVERT:
            self.client.on_advert(envelope)
        else:
            for monitor in self.monitors:
                monitor.on_report(sender, envelope)
            self.client.on_report(sender, envelope)
            self.agenda.hand_back = True
