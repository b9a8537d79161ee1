"""Finds out from a broker whether a lab is up there, and reads the lab's description."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.codec import Envelope, encode
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.remote.documents import parse_status

BROKER_PATIENCE_S = 30.0
_FIRST_PATIENCE_S = 1.5  # a broker may be restarting, or drop one attempt
_DISCOVERY_S = 3.0
_RETAINED_S = 0.2  # MQTT does not say when all retained messages have been sent
_ALIVE_S = 3.0


@asynccontextmanager
async def connected(
    connection: BrokerConnection,
    patience_s: float = BROKER_PATIENCE_S,
    first_patience_s: float = _FIRST_PATIENCE_S,
) -> AsyncIterator[BrokerConnection]:
    """Keep the connection up during the block, which starts once the subscriptions are in place.

    The block ends with LabError if the broker stays away.
    """
    async with in_background(connection.run(first_patience_s, patience_s)):
        await connection.online.wait()
        yield connection


class _LabFinder(Listener):
    """A listener that notes which nodes are online, and the spec that they publish."""

    def __init__(self, broker: Broker, lab: str) -> None:
        self.topics = Topics(lab)
        self.connection = BrokerConnection(broker, self, [self.topics.of_node(Channel.STATUS)])
        self.online: dict[str, str] = {}  # each online node, with the digest of its spec
        self._reporter: str | None = None
        self.spec = b""
        self.found = {channel: asyncio.Event() for channel in Channel}

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (address := self.topics.parse(topic)) or not payload:
            return
        if address.channel is Channel.STATUS:
            if not (status := parse_status(payload)).online:
                return
            self.online[address.sender] = status.spec
        elif address.channel is Channel.REPORT:
            self._reporter = address.sender
        elif address.channel is Channel.SPEC:
            self.spec = payload
        self.found[address.channel].set()

    async def finds(self, channel: Channel, timeout_s: float) -> bool:
        """Return whether a message comes on this channel within the time, or has come already."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.found[channel].wait(), timeout_s)
        return self.found[channel].is_set()

    async def alive(self, nodes: Collection[str]) -> str | None:
        """Return one of these nodes that answers, or None. A retained status alone may have outlived its node."""
        for node in nodes:
            self.connection.subscribe(self.topics.of_node(Channel.REPORT, node))
            self.connection.publish(self.topics.command(0, node), encode(Envelope(0, 1, []))[0])
        return self._reporter if nodes and await self.finds(Channel.REPORT, _ALIVE_S) else None


async def discover(broker: Broker, lab: str) -> LabSpec:
    """Return the description that the lab's nodes publish, or raise LabError if the lab is not up."""
    finder = _LabFinder(broker, lab)
    async with connected(finder.connection):
        if await finder.finds(Channel.STATUS, _DISCOVERY_S):
            node = next(iter(finder.online))
            finder.connection.subscribe(finder.topics.of_node(Channel.SPEC, node))
            if await finder.finds(Channel.SPEC, _DISCOVERY_S):
                return LabSpec.from_json(finder.spec, f"what node {node} publishes")
    raise LabError(
        f"no lab named {lab!r} is up on {finder.connection.current.url}; "
        "start one with `dpim up`, or name another with --lab"
    )


async def require_room(
    broker: Broker, lab: str, spec: LabSpec, nodes: Collection[str] | None, wait_s: float = _FIRST_PATIENCE_S
) -> None:
    """Refuse to start nodes that run already, or to join a lab with other settings. None stands for all nodes."""
    finder = _LabFinder(broker, lab)
    async with connected(finder.connection, first_patience_s=wait_s):
        await asyncio.sleep(_RETAINED_S)
        if running := await finder.alive([node for node in finder.online if nodes is None or node in nodes]):
            what = f"lab {lab!r}" if nodes is None else f"node {running} of lab {lab!r}"
            raise LabError(f"{what} is already up on {broker.url}: use that one, or another name with --lab")
        if other := await finder.alive([node for node, its in finder.online.items() if its != spec.digest]):
            raise LabError(
                f"node {other} of lab {lab!r} runs with another network or other settings: "
                "give every part of a lab the same scenario and flags"
            )
