"""Finding out from a broker whether a lab is there, and what it is."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import Connection, Listener
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.codec import Envelope, encode
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics

BROKER_PATIENCE_S = 30.0
_DISCOVERY_S = 3.0
_RETAINED_S = 0.2  # MQTT does not say when all retained messages have been sent
_ALIVE_S = 1.5


@asynccontextmanager
async def connected(
    connection: Connection, patience_s: float = BROKER_PATIENCE_S
) -> AsyncIterator[Connection]:
    """The block starts once the subscriptions are in place, and ends with LabError if the broker stays away."""
    async with in_background(connection.run(patience_s=patience_s)):
        await connection.online.wait()
        yield connection


def is_online(status: bytes) -> bool:
    try:
        return json.loads(status)["online"] is True
    except (ValueError, TypeError, LookupError, RecursionError):
        return False


class _Scout(Listener):
    def __init__(self, broker: Broker, lab: str) -> None:
        self.topics = Topics(lab)
        self.connection = Connection(broker, self, [self.topics.of_node(Channel.STATUS)])
        self.online: list[str] = []
        self.spec = b""
        self.found = {channel: asyncio.Event() for channel in Channel}

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (address := self.topics.parse(topic)) or not payload:
            return
        if address.channel is Channel.STATUS:
            if not is_online(payload):
                return
            self.online.append(address.sender)
        elif address.channel is Channel.SPEC:
            self.spec = payload
        self.found[address.channel].set()

    async def finds(self, channel: Channel, timeout_s: float) -> bool:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.found[channel].wait(), timeout_s)
        return self.found[channel].is_set()


async def discover(broker: Broker, lab: str, timeout_s: float = _DISCOVERY_S) -> LabSpec:
    scout = _Scout(broker, lab)
    async with connected(scout.connection):
        if await scout.finds(Channel.STATUS, timeout_s):
            scout.connection.subscribe(scout.topics.of_node(Channel.SPEC, scout.online[0]))
            if await scout.finds(Channel.SPEC, timeout_s):
                return LabSpec.from_json(scout.spec, f"what node {scout.online[0]} publishes")
    raise LabError(
        f"no lab named {lab!r} is up on {broker.url}; start one with `dpim up`, or name another with --lab"
    )


async def require_vacant(broker: Broker, lab: str, nodes: Collection[str] | None) -> None:
    """Refuse to start nodes that are running already; None stands for all. A stale status does not count."""
    scout = _Scout(broker, lab)
    async with connected(scout.connection) as connection:
        await asyncio.sleep(_RETAINED_S)
        suspects = [node for node in scout.online if nodes is None or node in nodes]
        for node in suspects:
            connection.subscribe(scout.topics.of_node(Channel.REPORT, node))
            connection.publish(scout.topics.command(0, node), encode(Envelope(0, 1, []))[0])
        if suspects and await scout.finds(Channel.REPORT, _ALIVE_S):
            raise LabError(
                f"lab {lab!r} is already up on {broker.url}: use --attach, or another name with --lab"
            )
