"""A connection to a lab's broker, with MQTT 3.1.1 at QoS 0. It reconnects by itself, to another broker if needed."""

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
_QUIET_S = 0.5  # a stalled broker is abandoned after two to three times this long
_BACK_OFF_S = (0.1, 0.2, 0.4, 0.5)
_ECHO_TRIES, _ECHO_S = 3, 0.5
_SUBSCRIPTION_REFUSED = 0x80
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
# Only Linux has this; without it, noticing a cut takes two keep-alive periods.
if hasattr(socket, "TCP_USER_TIMEOUT"):
    _SOCKET_OPTIONS.append((socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 6000))

log = logging.getLogger("dpim")
# aiomqtt's log is silenced. Its complaints also arrive as exceptions, which are reported in our own words.
_CLIENT_LOG = logging.getLogger("dpim.mqtt")
_CLIENT_LOG.setLevel(logging.CRITICAL)


class Publication(NamedTuple):
    """A message to publish."""

    topic: str
    payload: bytes
    retain: bool = False


class Listener:
    """The callbacks of a `BrokerConnection`. None of them may block."""

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        """Handle a message. `retained` means that the broker had stored it before the subscription was made."""

    def on_connect(self) -> None:
        """Note that the subscriptions are in place. Messages may have been lost before this moment."""

    def on_disconnect(self) -> None:
        """Note that the broker is lost. The connection tries again by itself."""

    def outgoing(self) -> Iterable[Publication]:
        """Return the messages to send.

        The connection calls this after `wake`, but only once the socket is free. A busy sender can therefore merge
        what it has to say into few messages.
        """
        return ()


class BrokerConnection:
    """A client's subscriptions and outgoing queue, which are kept across reconnections.

    In MQTT 3.1.1 a broker drops a message that its ACL denies without telling the sender. So the message
    `self_check` is published at the start, and the connection fails unless it comes back.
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
        self.current = broker  # the broker that is in use, or that was tried last
        self.listener = listener
        self.online = asyncio.Event()
        self._deliver = listener.on_message
        self._tls = broker.tls_context()
        self._next: Broker | None = None  # a broker that answered while the current one did not
        self._filters = list(filters)
        self._subscribed = 0
        self._will = will
        self._self_check = self_check
        self._queue: deque[Publication] = deque(maxlen=_MAX_QUEUED)
        self._awake = asyncio.Event()
        self._client: MqttClient | None = None
        self._answer_due = self._resting = self._closing = False

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Queue a message. While the broker is away the message is dropped, since the protocol repeats what matters."""
        if self.online.is_set():
            self._queue.append(Publication(topic, payload, retain))
            self._awake.set()

    def wake(self) -> None:
        """Have the listener's `outgoing` messages sent soon, or discard them if the broker is away."""
        if not self.online.is_set():
            deque(self.listener.outgoing(), maxlen=0)
        elif self._client and self._client.answers_at_once:
            self._answer_due = True  # waking the sending task would slow every hop
        else:
            self._awake.set()

    def subscribe(self, topic_filter: str) -> None:
        """Add a subscription. Filters must not overlap, or some brokers would deliver a message twice."""
        if topic_filter not in self._filters:
            self._filters.append(topic_filter)
            self._awake.set()

    def close(self) -> None:
        """Send what is queued, and disconnect without triggering the will. `run` then returns."""
        self._closing = True
        self._awake.set()

    async def run(self, first_patience_s: float = 0, patience_s: float = math.inf) -> None:
        """Stay connected until `close` is called.

        Raise LabError if the broker refuses the first connection, cannot be reached within `first_patience_s` at
        the start, or later stays away for `patience_s`.
        """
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
        """Raise MqttError once this broker has stopped answering and another broker answers.

        A broker can die and leave its sockets open, so only its silence shows that it is gone.
        """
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
        """Return the messages to send right after a delivery.

        If the sending task has work, such as a subscription that must come first, the messages are left to that
        task.
        """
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
        """Subscribe, and then send whatever is queued until the connection is closed."""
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
                # If the socket stays full, keep-alive ends the connection.
                await client.send(self._take_queued())
            if self._closing:
                break
            self._resting = True
            await self._awake.wait()
            self._resting = False
        # Closing a socket with unread input resets it, and the broker may then lose the last messages.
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
        """Raise DeniedError unless the broker delivers a probe back to its sender."""
        echoed = asyncio.Event()

        def listen(topic: str, payload: bytes, retained: bool) -> None:
            if (topic, payload, retained) == (probe.topic, probe.payload, False):
                echoed.set()

        self._deliver = listen
        for _ in range(_ECHO_TRIES):
            # Subscribing takes a round trip before each try, so that a broker that is only slow is not blamed.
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
