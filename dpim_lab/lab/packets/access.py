"""How a packet tool reaches the forwarders of a lab.

The first request to a forwarder goes through the broker and the node's controller, so the logins decide who may
use the tools. A tool on the forwarder's own machine then opens a stream to it, which is quicker and works while the
controller is dead. Any other tool, such as one outside a lab's containers, keeps going through the broker.
"""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from controller_shared.client.frame_channel import FrameChannel
from controller_shared.data_plane.frames import MAX_TOOL_FRAME_BYTES, Frame, MalformedFrameError, fingerprint
from controller_shared.data_plane.loopback import loopback_id
from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener, Publication
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Topics
from dpim_lab.lab.remote.discovery import connected
from dpim_lab.lab.remote.lookup import ANSWER_S

RENEW_S = 0.5
"""A request for packets must be repeated this often, or the forwarder takes the tool for dead."""
_REPEAT_S = 0.25


class ForwarderAnswer(BaseModel):
    """A forwarder's answer. Each kind of request has a subclass, which checks the answer's fields."""

    model_config = ConfigDict(defer_build=True)


_A = TypeVar("_A", bound=ForwarderAnswer)


class _Invitation(ForwarderAnswer):
    port: int = Field(gt=0, lt=1 << 16)
    loopback: str


class Stopped(ForwarderAnswer):
    count: int  # the packets that were sent or captured
    life: int


class Forwarders(Listener):
    """One tool's connection to the forwarders. Its `id` names the tool's ping, attachment or capture."""

    def __init__(self, broker: Broker, lab: str, spec: LabSpec) -> None:
        self.id = 1 + secrets.randbelow(2**53 - 1)
        self.on_packet: Callable[[Frame], None] = lambda frame: None
        self.topology = spec.topology
        topics, names = Topics(lab), spec.topology.nodes
        self._request_topics = [topics.to_forwarder(self.id, name) for name in names]
        self._answerers = {topics.from_forwarder(name, self.id): node for node, name in enumerate(names)}
        check = Publication(topics.check(self.id), b"?")
        self.connection = BrokerConnection(
            broker, self, [topics.from_forwarder(client=self.id)], self_check=check
        )
        self._streams: dict[int, FrameChannel] = {}
        self._awaited: dict[tuple[int, str], asyncio.Queue[Frame]] = {}

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._answerers and not retained:
            with contextlib.suppress(MalformedFrameError):
                self._on_frame(self._answerers[topic], Frame.decode(payload))

    def send(self, node: int, frame: Frame) -> None:
        stream = self._streams.get(node)
        if stream is None or stream.closed.is_set():
            self.connection.publish(self._request_topics[node], frame.encode())
        elif stream.unsent_bytes < MAX_TOOL_FRAME_BYTES:
            stream.send(frame)

    async def ask(
        self,
        node: int,
        do: str,
        kind: type[_A],
        patience_s: float = ANSWER_S,
        body: bytes = b"",
        **fields: Any,
    ) -> _A | None:
        """Repeat a request until the forwarder answers, and return the answer, or None if none comes in time."""
        answers = self._awaited[node, do] = asyncio.Queue()
        try:
            async with asyncio.timeout(patience_s):
                while True:
                    self.send(node, Frame({"do": do, "id": self.id, **fields}, body))
                    with contextlib.suppress(TimeoutError, ValidationError):
                        async with asyncio.timeout(_REPEAT_S):
                            return kind.model_validate((await answers.get()).head)
        except TimeoutError:
            return None
        finally:
            del self._awaited[node, do]

    async def reach(self, node: int) -> None:
        """Make sure that a node's forwarder answers, and open a stream to it if it runs on this machine."""
        secret = secrets.token_bytes(16)
        invitation = await self.ask(node, "invite", _Invitation, body=fingerprint(secret))
        if invitation is None:
            raise self.silent(node)
        if invitation.loopback == loopback_id():
            with contextlib.suppress(OSError):
                async with asyncio.timeout(ANSWER_S):
                    opening = FrameChannel.open(
                        invitation.port, secret, lambda frame: self._on_frame(node, frame)
                    )
                    self._streams[node] = await opening

    def silent(self, node: int) -> LabError:
        return LabError(
            f"the forwarder of node {self.topology.nodes[node]} does not answer: it or its controller is down, "
            "or the broker's ACL lacks the forwarders' topics"
        )

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()

    def _on_frame(self, node: int, frame: Frame) -> None:
        if frame.head["do"] == "packet":
            self.on_packet(frame)
        elif answers := self._awaited.get((node, frame.head["do"])):
            answers.put_nowait(frame)


def require_data_plane(spec: LabSpec) -> None:
    if not spec.data_plane:
        raise InputError(
            "this lab forwards no packets: start it on the mqtt engine with --data-plane, "
            "or in Python with data_plane=True"
        )


@asynccontextmanager
async def open_forwarders(broker: Broker, lab: str, spec: LabSpec) -> AsyncIterator[Forwarders]:
    require_data_plane(spec)
    with contextlib.closing(Forwarders(broker, lab, spec)) as forwarders:
        async with connected(forwarders.connection):
            yield forwarders
