"""A connection to a lab's broker: MQTT 3.1.1 at QoS 0, reconnecting by itself, to another if there is one."""

import asyncio
import contextlib
import logging
import math
import socket
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import aiomqtt

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.choice import BrokerStanding, choose
from controller_shared.mqtt.client import TIMEOUT_S, MqttClient, client_class, in_time
from controller_shared.mqtt.frames import client_identifier
from controller_shared.mqtt.refusals import DeniedError, lasting_refusal, unreachable
from controller_shared.mqtt.running import in_background

_MAX_QUEUED = 10_000
_KEEPALIVE_S = 10
_QUIET_S = 0.5  # a stalled broker is left after two to three of these
_BACK_OFF_S = (0.1, 0.2, 0.4, 0.5)
_ECHO_TRIES, _ECHO_S = 3, 0.5
_SUBSCRIPTION_REFUSED = 0x80
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
if hasattr(socket, "TCP_USER_TIMEOUT"):  # Linux; keep-alive alone needs two of its periods to see a cut
    _SOCKET_OPTIONS.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 6000))

log = logging.getLogger("dpim")
# The client's complaints also reach us as errors, which we put in our own words.
_CLIENT_LOG = logging.getLogger("dpim.mqtt")
_CLIENT_LOG.setLevel(logging.CRITICAL)


class Publication(NamedTuple):
    """A message to publish."""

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


class BrokerConnection:
    """A client's subscriptions and outgoing queue, kept across reconnections.

    MQTT 3.1.1 drops a denied message in silence. So `self_check` is sent at the start, and must come back.
    """

    def __init__(
        self,
        broker: Broker,
        listener: Listener,
        filters: Iterable[str],
        will: Publication | None = None,
        self_check: Publication | None = None,
    ) -> None:
        self.broker = broker
        self.current = broker  # the one in use, or last tried
        self.listener = listener
        self.online = asyncio.Event()
        self._deliver = listener.on_message
        self._tls = broker.tls_context()
        self._next: Broker | None = None  # has answered while the current one did not
        self._filters = list(filters)
        self._subscribed = 0
        self._will = will
        self._self_check = self_check
        self._queue: deque[Publication] = deque(maxlen=_MAX_QUEUED)
        self._awake = asyncio.Event()
        self._client: MqttClient | None = None
        self._answer_due = self._resting = self._closing = False

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Dropped while the broker is away: the protocol repeats whatever matters."""
        if self.online.is_set():
            self._queue.append(Publication(topic, payload, retain))
            self._awake.set()

    def wake(self) -> None:
        if not self.online.is_set():
            deque(self.listener.outgoing(), maxlen=0)
        elif self._client and self._client.answers_at_once:
            self._answer_due = True  # waking the sending task would slow every hop
        else:
            self._awake.set()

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
        give_up_at, failures, has_been_in, told = loop.time() + first_patience_s, 0, False, None
        while not self._closing:
            try:
                await self._choose()
                await self._session()
            except (aiomqtt.MqttError, DeniedError) as error:
                if self.online.is_set():
                    self.online.clear()
                    log.info("lost the broker at %s", self.current.url)
                    give_up_at, failures, has_been_in = loop.time() + patience_s, 0, True
                    self.listener.on_disconnect()
                refusal = lasting_refusal(error, self.current)
                if not self._closing and (loop.time() >= give_up_at or (refusal and not has_been_in)):
                    if isinstance(error, DeniedError):
                        raise
                    raise LabError(refusal or unreachable(error, self.current)) from None
                if refusal and refusal != told:  # a node keeps its books while the broker is put right
                    log.warning("%s; trying on", told := refusal)
                await asyncio.sleep(_BACK_OFF_S[min(failures, len(_BACK_OFF_S) - 1)])
                failures += 1
        self.online.clear()

    async def _choose(self) -> None:
        if self._next:
            self.current, self._next = self._next, None
        elif self.broker.others:
            self.current, standing = await choose(self.broker.each, self._tls, TIMEOUT_S)
            if standing is BrokerStanding.SILENT:
                self.current = self.broker
                raise aiomqtt.MqttError("none of them answers")

    async def _until_stalled(self, client: MqttClient) -> None:
        """A broker can die and leave its sockets open. One that is quiet is left only for one that answers."""
        others = [broker for broker in self.broker.each if broker != self.current]
        while True:
            client.heard = False
            await asyncio.sleep(_QUIET_S)
            if client.heard:
                continue
            async with in_background(client.ping()):
                await asyncio.sleep(_QUIET_S)
                while not client.heard:
                    other, standing = await choose(others, self._tls, TIMEOUT_S)
                    if standing > BrokerStanding.REFUSING and not client.heard:
                        self._next = other
                        raise aiomqtt.MqttError("it does not answer")
                    await asyncio.sleep(_QUIET_S)

    async def _session(self) -> None:
        async with self._new_client() as client:
            tasks = [asyncio.create_task(self._serve(client)), asyncio.create_task(client.until_lost())]
            if self.broker.others:
                tasks.append(asyncio.create_task(self._until_stalled(client)))
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
            done.pop().result()

    def _new_client(self) -> MqttClient:
        broker, will, login = self.current, self._will, self.broker.login
        client = client_class()(
            broker.host,
            broker.port,
            username=login.user if login else None,
            password=login.password if login else None,
            identifier=client_identifier(),
            logger=_CLIENT_LOG,
            max_queued_incoming_messages=_MAX_QUEUED,
            will=will and aiomqtt.Will(will.topic, will.payload, retain=will.retain),
            timeout=math.inf,
            keepalive=_KEEPALIVE_S,
            tls_context=self._tls if broker.tls else None,
            socket_options=_SOCKET_OPTIONS,
        )
        client.deliver, client.answers, client.will = self._hand_on, self._answers, will
        self._client = client
        return client

    def _answers(self) -> list[Publication]:
        """Only while the sending task has nothing to do, such as a subscription that must come first."""
        due, self._answer_due = self._answer_due, False
        if not due:
            return []
        if self._awake.is_set() or not self._resting:
            self._awake.set()
            return []
        self._queue.extend(self.listener.outgoing())
        return self._take_queued()

    def _take_queued(self) -> list[Publication]:
        batch = list(self._queue)
        self._queue.clear()
        return batch

    def _hand_on(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._deliver(topic, payload, retained)
        except Exception:
            log.exception("a message on %r could not be handled", topic)

    async def _serve(self, client: MqttClient) -> None:
        queue, self._subscribed, self._resting = self._queue, 0, False
        queue.clear()
        if self._self_check:
            await self._require_echo(client, self._self_check)
            self._self_check = None
        await self._subscribe_to_new(client)
        self.online.set()
        self.listener.on_connect()
        while True:
            self._awake.clear()
            if self._subscribed < len(self._filters):
                await self._subscribe_to_new(client)
            queue.extend(self.listener.outgoing())
            while queue:
                await client.send(self._take_queued())  # keep-alive puts an end to a socket that stays full
            if self._closing:
                break
            self._resting = True
            await self._awake.wait()
            self._resting = False
        # Closing a socket with unread input resets it, and the broker may lose our last words.
        if self._filters:
            async with in_time():
                await client.unsubscribe(self._filters)

    async def _subscribe_to_new(self, client: MqttClient) -> None:
        if fresh := self._filters[self._subscribed :]:
            self._subscribed += len(fresh)
            await self._subscribe(client, fresh)

    async def _subscribe(self, client: MqttClient, filters: list[str]) -> None:
        async with in_time():
            codes = await client.subscribe([(topic_filter, 0) for topic_filter in filters])
        for topic_filter, code in zip(filters, codes, strict=False):
            if code == _SUBSCRIPTION_REFUSED:
                raise self._denied(f"subscribe to {topic_filter}")

    async def _require_echo(self, client: MqttClient, probe: Publication) -> None:
        echoed = asyncio.Event()

        def listen(topic: str, payload: bytes, retained: bool) -> None:
            if (topic, payload, retained) == (probe.topic, probe.payload, False):
                echoed.set()

        self._deliver = listen
        for _ in range(_ECHO_TRIES):
            # A round trip before each try, so that a broker that is only slow is not blamed.
            await self._subscribe(client, [probe.topic])
            await client.send([probe])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ECHO_S):
                    await echoed.wait()
            async with in_time():
                await client.unsubscribe(probe.topic)
            if echoed.is_set():
                self._deliver = self.listener.on_message
                return
        raise self._denied(f"publish and read {probe.topic}")

    def _denied(self, action: str) -> DeniedError:
        broker = self.current
        return DeniedError(
            f"the ACL of the broker at {broker.url} does not let {broker.who} {action}; "
            "are these the right credentials, and the right lab?"
        )
