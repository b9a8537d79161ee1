"""The only module that touches the MQTT client: MQTT 3.1.1 at QoS 0, reconnecting by itself."""

import asyncio
import logging
import math
import secrets
import socket
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker

_MAX_QUEUED = 10_000
_KEEPALIVE_S = 10
_TIMEOUT_S = 4
_BACK_OFF_S = (0.1, 0.2, 0.4, 0.5)

log = logging.getLogger("dpim")
_CLIENT_LOG = logging.getLogger("dpim.mqtt")
_CLIENT_LOG.setLevel(
    logging.CRITICAL
)  # its complaints also reach us as errors, which we put in our own words


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Listener:
    """What a connection calls. None of these may block."""

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        """`retained` marks what the broker had stored before we subscribed."""

    def on_connect(self) -> None:
        """The subscriptions are in place. Messages may have been lost before."""

    def on_disconnect(self) -> None:
        """The connection will try again."""

    def outgoing(self) -> Iterable[Publication]:
        """Asked for after `wake`, once the socket is free, so that a busy sender's messages merge into few."""
        return ()


class Connection:
    def __init__(
        self, broker: Broker, listener: Listener, filters: Iterable[str], will: Publication | None = None
    ) -> None:
        self.broker = broker
        self.listener = listener
        self.online = asyncio.Event()
        self._filters = list(filters)
        self._subscribed = 0
        self._will = will
        self._queue: deque[Publication] = deque(maxlen=_MAX_QUEUED)
        self._awake = asyncio.Event()
        self._closing = False

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Dropped while the broker is away: the protocol repeats whatever matters."""
        if self.online.is_set():
            self._queue.append(Publication(topic, payload, retain))
            self._awake.set()

    def wake(self) -> None:
        if self.online.is_set():
            self._awake.set()
        else:
            deque(self.listener.outgoing(), maxlen=0)

    def subscribe(self, topic_filter: str) -> None:
        """Filters must not overlap: some brokers would deliver twice."""
        if topic_filter not in self._filters:
            self._filters.append(topic_filter)
            self._awake.set()

    def close(self) -> None:
        """Send what is queued and leave, without the will; then `run` returns."""
        self._closing = True
        self._awake.set()

    async def run(self, first_patience_s: float = 0, patience_s: float = math.inf) -> None:
        """Raises LabError once the broker has been away for the patience, or refuses us at the start."""
        loop = asyncio.get_running_loop()
        give_up_at, failures, has_been_in = loop.time() + first_patience_s, 0, False
        while not self._closing:
            try:
                await self._session()
            except aiomqtt.MqttError as error:
                if self.online.is_set():
                    self.online.clear()
                    log.info("lost the broker at %s", self.broker.url)
                    give_up_at, failures, has_been_in = loop.time() + patience_s, 0, True
                    self.listener.on_disconnect()
                if isinstance(error, MqttConnectError) and not has_been_in:
                    hint = "check DPIM_MQTT_USER and DPIM_MQTT_PASSWORD"
                    raise LabError(f"the broker at {self.broker.url} refused us ({error}): {hint}") from None
                if loop.time() >= give_up_at and not self._closing:
                    raise LabError(f"cannot reach the broker at {self.broker.url}: {error}") from None
                await asyncio.sleep(_BACK_OFF_S[min(failures, len(_BACK_OFF_S) - 1)])
                failures += 1

    async def _session(self) -> None:
        async with self._new_client() as client:
            self._subscribed = 0
            self._queue.clear()
            await self._subscribe(client)
            self.online.set()
            self.listener.on_connect()
            tasks = [asyncio.create_task(self._write(client)), asyncio.create_task(_until_lost(client))]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
            done.pop().result()

    def _new_client(self) -> aiomqtt.Client:
        connection, broker = self, self.broker

        class Handover(asyncio.Queue[aiomqtt.Message]):
            """Hands each message straight on: no queue to bound, and no task for each message."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                try:
                    connection.listener.on_message(item.topic.value, item.payload, item.retain)
                except Exception:
                    log.exception("a message on %r could not be handled", item.topic.value)

        will = self._will
        return aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.user,
            password=broker.password,
            identifier=f"dpim{secrets.token_hex(9)}",
            logger=_CLIENT_LOG,
            queue_type=Handover,
            will=will and aiomqtt.Will(will.topic, will.payload, retain=will.retain),
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            tls_context=broker.tls_context(),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        if fresh := self._filters[self._subscribed :]:
            self._subscribed += len(fresh)
            await client.subscribe([(topic_filter, 0) for topic_filter in fresh])

    async def _write(self, client: aiomqtt.Client) -> None:
        queue = self._queue
        while True:
            self._awake.clear()
            await self._subscribe(client)
            queue.extend(self.listener.outgoing())
            while queue:
                topic, payload, retain = queue.popleft()
                # With a finite timeout, publish() can swallow a cancellation on Python 3.11.
                await client.publish(topic, payload, retain=retain, timeout=math.inf)
            if self._closing:
                return
            await self._awake.wait()


async def _until_lost(client: aiomqtt.Client) -> None:
    """Nothing is ever queued, so this only raises, when the connection ends."""
    await anext(client.messages)
