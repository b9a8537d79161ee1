"""Connects a `Client` to a real broker."""

import contextlib
import secrets
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from controller_shared.client.client import Client
from controller_shared.clock import clock
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener, Publication
from controller_shared.protocol.codec import Decoder, MalformedMessageError, encode
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.remote.discovery import BROKER_PATIENCE_S, connected, discover


class Session(Listener):
    """Passes a client's commands to the broker, and the nodes' reports and adverts back."""

    def __init__(self, broker: Broker, lab: str, spec: LabSpec) -> None:
        self._topics = topics = Topics(lab)
        self._decoder = Decoder(spec.risks)
        number = 1 + secrets.randbelow(2**32 - 1)
        filters = [topics.of_node(Channel.REPORT), topics.of_node(Channel.ADVERT)]
        self.connection = BrokerConnection(
            broker, self, filters, self_check=Publication(topics.check(number), b"?")
        )
        self.client = Client(spec, number, self.connection.wake, clock)
        nodes = spec.topology.nodes
        self._command_topics = [topics.command(self.client.number, node) for node in nodes]
        self._reporters = {topics.of_node(Channel.REPORT, node): index for index, node in enumerate(nodes)}

    def on_connect(self) -> None:
        self.client.on_return(None)

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            return
        with contextlib.suppress(MalformedMessageError):
            if topic in self._reporters:
                self.client.on_report(self._reporters[topic], self._decoder.decode(payload))
            elif topic.endswith(Channel.ADVERT):
                self.client.on_advert(self._decoder.decode(payload))

    def outgoing(self) -> Iterator[Publication]:
        for node, envelope in self.client.take_envelopes():
            for payload in encode(envelope):
                yield Publication(self._command_topics[node], payload)


@asynccontextmanager
async def open_client(
    broker: Broker, lab: str, spec: LabSpec | None = None, patience_s: float = BROKER_PATIENCE_S
) -> AsyncIterator[Client]:
    """Provide a client of the lab during the block. Without `spec`, the lab's description is read from the broker.

    `patience_s` is how long the broker may stay away once the client has connected.
    """
    session = Session(broker, lab, spec or await discover(broker, lab))
    async with connected(session.connection, patience_s):
        yield session.client
