"""Listens to a lab, and follows it through restarts. The observer publishes nothing, and never loads a scheme."""

import asyncio
import math
import time
import zlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES, MalformedMessageError
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import RETAINED, Address, Channel, Topics
from dpim_lab.lab.remote.documents import StateDocument, Status
from dpim_lab.lab.remote.recent import Recent
from dpim_lab.views.live.observing.observed_lab import ObservedLab
from dpim_lab.views.page.shapes import Json

_SAMPLE_S = 0.5
_MAX_NODES = 10_000
_MAX_SPECS = 8
_MAX_EARLY_STATES = 2000


class LiveObserver(Listener):
    """The live view's subscription to the broker. It hands each message to the lab that is up."""

    def __init__(self, broker: Broker, lab: str) -> None:
        self.topics = Topics(lab)
        self.connection = self._connection_to(broker)
        self.observed: ObservedLab | None = None
        self.revision = 0  # grows with every change
        self.malformed = 0
        self._digest = ""
        self._specs: Recent[str, LabSpec] = Recent(_MAX_SPECS)
        self._statuses: Recent[str, Status] = Recent(_MAX_NODES)
        # States that arrived before their node's status, or before the lab's spec.
        self._early_states: Recent[str, StateDocument] = Recent(_MAX_EARLY_STATES)
        # Each node's epoch at the last moment when no node of the lab could be heard.
        self._epochs_before_gap: dict[str, int] = {}

    @asynccontextmanager
    async def listening(self, find_again: Callable[[], Broker] | None = None) -> AsyncIterator[None]:
        """Listen for as long as the block lasts.

        An unreachable broker is waited for without limit, and only a refusal of our credentials ends the block.
        While no node is up, `find_again` is asked for the broker, since a lab that starts may bring its own.
        """
        async with in_background(self._listen(find_again)):
            yield

    def on_connect(self) -> None:
        self.revision += 1

    def on_disconnect(self) -> None:
        self.revision += 1
        self._remember_epochs()
        self._statuses.clear()

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (address := self.topics.parse(topic)):
            return
        try:
            if len(payload) > MAX_MESSAGE_BYTES:
                raise ValueError("above the size limit")
            if address.channel in RETAINED:
                self._on_document(address, payload)
            elif retained or not self.observed or not self._on_envelope(self.observed, address, payload):
                return
        except (MalformedMessageError, InputError, ValueError, LookupError, OverflowError):
            self.malformed += 1
        self.revision += 1

    def conditions(self) -> list[str]:
        """Return a word for the condition of each node.

        A node is up, starting, silent (a neighbour hears nothing from it), dead (the broker has published its last
        will), or absent.
        """
        if not (observed := self.observed):
            return []
        names = observed.spec.topology.nodes
        statuses = [self._status_of(name) for name in names]
        talking = [node for node, status in enumerate(statuses) if status and status.online]
        silent = {
            name for node in talking if node in observed.states for name in observed.states[node].silent
        }
        return [_condition(status, name in silent) for name, status in zip(names, statuses, strict=True)]

    def to_json(self) -> Json:
        about = {
            "lab": self.topics.lab,
            "broker": self.connection.current.url,
            "connected": self.connection.online.is_set(),
            "malformed": self.malformed,
            "network": self.observed and self.observed.id,
        }
        return about | (self.observed.to_json() | {"nodes": self.conditions()} if self.observed else {})

    def _on_envelope(self, observed: ObservedLab, address: Address, payload: bytes) -> bool:
        node = address.receiver if address.channel is Channel.COMMAND else address.sender
        status = self._statuses.get(node or "")
        if (status and status.spec != self._digest) or not (status or self._is_up()):
            return False  # the message is from a lab that is starting, whose network is not known yet
        index, now = observed.spec.topology.index, time.time()
        envelope = observed.decoder.decode(payload)
        if address.receiver is None:
            observed.on_report(now, index[address.sender], envelope)
        elif address.channel is Channel.COMMAND:
            observed.on_command(now, int(address.sender), index[address.receiver], envelope)
        else:
            return observed.on_signalling(now, index[address.sender], index[address.receiver], envelope)
        return True

    def _on_document(self, address: Address, payload: bytes) -> None:
        channel, name, _ = address
        if channel is Channel.STATUS:
            self._on_status(name, Status.model_validate_json(payload) if payload else None)
        elif channel is Channel.STATE and payload:
            self._early_states[name] = StateDocument.model_validate_json(payload)
            self._take_state(name)
        elif payload and (digest := f"{zlib.crc32(payload):08x}") not in self._specs:
            self._specs[digest] = _drawable(LabSpec.from_json(payload, f"what node {name} publishes"))
            self._follow_lab()

    def _on_status(self, name: str, status: Status | None) -> None:
        if status:
            self._statuses[name] = status
        # The node has left; its epoch is kept, so that a new lab can be told from the old.
        elif name in self._statuses:
            self._statuses[name] = self._statuses[name].model_copy(update={"online": False, "spec": ""})
        if not self._anyone_online():
            self._remember_epochs()
        self._follow_lab()
        self._take_state(name)

    def _remember_epochs(self) -> None:
        self._epochs_before_gap |= {
            name: self._statuses[name].epoch
            for name in (self.observed.spec.topology.nodes if self.observed else ())
            if name in self._statuses
        }

    def _follow_lab(self) -> None:
        """Start a new `ObservedLab` if another lab has taken the place of the observed one.

        The present lab is the one that the most recently started node runs. A lab with the same spec counts as new
        if the old lab went silent and every node came back with a new epoch.
        """
        online = {
            name: each for name, each in self._statuses.items() if each.online and each.spec in self._specs
        }
        if not online:
            return
        digest = max(online.values(), key=lambda status: status.epoch).spec
        before = self._epochs_before_gap
        if any(before.get(name) == status.epoch for name, status in online.items()):
            before.clear()
        if digest == self._digest and not (before and before.keys() <= online.keys()):
            return
        before.clear()
        if self.observed:
            names = self.observed.spec.topology.nodes
            for node, state in self.observed.states.items():
                self._early_states.setdefault(names[node], state)
        self.observed, self._digest = ObservedLab(self._specs[digest]), digest
        for name in self.observed.spec.topology.nodes:
            try:
                self._take_state(name)
            except (InputError, ValueError, LookupError):
                self.malformed += 1

    def _take_state(self, name: str) -> None:
        """Apply a node's waiting state once a status with the same epoch is known.

        A state with another epoch may have been left on the broker by an earlier lab.
        """
        observed, status, state = self.observed, self._status_of(name), self._early_states.get(name)
        if observed and status and state and state.epoch == status.epoch:
            observed.on_state(observed.spec.topology.index[name], self._early_states.pop(name))

    def _status_of(self, name: str) -> Status | None:
        status = self._statuses.get(name)
        return status if status and status.spec == self._digest else None

    async def _listen(self, find_again: Callable[[], Broker] | None) -> None:
        while True:
            broker = self.connection.broker
            async with in_background(self.connection.run(math.inf)):
                while broker == self.connection.broker:
                    await asyncio.sleep(_SAMPLE_S)
                    if observed := self.observed:
                        self.revision += observed.tally.take_sample(
                            round(time.time(), 1), observed.bandwidth()
                        )
                    if find_again and not self._anyone_online():
                        broker = find_again()
            self.on_disconnect()
            self.connection = self._connection_to(broker)

    def _connection_to(self, broker: Broker) -> BrokerConnection:
        topics = self.topics
        filters = [topics.of_node(channel) for channel in (*reversed(RETAINED), Channel.REPORT)]
        return BrokerConnection(broker, self, [*filters, topics.signal(), topics.command()])

    def _is_up(self) -> bool:
        return any(status.online and status.spec == self._digest for status in self._statuses.values())

    def _anyone_online(self) -> bool:
        return any(status.online for status in self._statuses.values())


def _drawable(spec: LabSpec) -> LabSpec:
    topology = spec.topology
    names = (topology.name, *topology.nodes, *topology.link_index, *topology.groups)
    if not 0 < len(topology.nodes) <= _MAX_NODES or not all(isinstance(name, str) for name in names):
        raise ValueError("a network needs nodes, and its names must be text")
    return spec


def _condition(status: Status | None, silent: bool) -> str:
    if not status:
        return "absent"
    if not status.online:
        return "dead"
    return "silent" if silent else "up" if status.ready else "starting"
