"""Following a lab's messages, decoded, as a mere listener."""

import asyncio
import contextlib
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import Connection, Listener, log
from controller_shared.protocol.codec import Decoder, MalformedMessageError
from controller_shared.protocol.describe import describe_message
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Address, Channel, Topics
from dpim_lab.lab.remote.documents import Document, parse_state, parse_status
from dpim_lab.lab.remote.recent import Recent

BACKGROUND = frozenset({"Hello", "Refresh", "Alive", "Query", "Books", "Settle", "Settled"})
_MAX_LSPS = 200_000
_MAX_UNREAD = 100_000


@dataclass(frozen=True)
class MessageFilter:
    """Which messages `dpim watch` shows."""

    nodes: Collection[str] = ()  # as sender or receiver; empty stands for all
    connections: Collection[str] = ()
    background: bool = False

    def takes(self, event: Document) -> bool:
        by_node = event["channel"] != Channel.COMMAND and event["from"] in self.nodes
        return (
            (self.background or event["type"] not in BACKGROUND)
            and (not self.nodes or by_node or event["to"] in self.nodes)
            and (not self.connections or any(name in self.connections for name in event["connections"]))
        )


class Watcher(Listener):
    """A listener that decodes a lab's messages, and queues those that are wanted."""

    def __init__(self, broker: Broker, lab: str, spec: LabSpec, wanted: MessageFilter) -> None:
        self._topics = topics = Topics(lab)
        self._wanted = wanted
        self._adopt(spec)
        channels = [Channel.ADVERT, Channel.REPORT, Channel.STATUS]
        if wanted.connections:
            channels.append(Channel.STATE)  # names the LSPs that were set up before we came
        filters = [topics.signal(), topics.command(), *map(topics.of_node, channels)]
        self.connection = Connection(broker, self, filters)
        self.events: asyncio.Queue[Document] = asyncio.Queue(_MAX_UNREAD)
        self._has_been_away = False

    def on_connect(self) -> None:
        if self._has_been_away:
            log.warning("the broker is back; what passed in between is missing")

    def on_disconnect(self) -> None:
        self._has_been_away = True
        log.warning("lost the broker at %s; trying again", self.connection.current.url)

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (address := self._topics.parse(topic)):
            return
        for message in self._messages(address, payload, retained):
            event = {
                "format": 1,
                "time": round(time.time(), 6),
                "channel": address.channel.value,
                "from": address.sender,
                "to": address.receiver,
                "type": message.pop("type"),
                "connections": self._connections_of(message, address),
                "message": message,
            }
            if self._wanted.takes(event) and not self.events.full():
                self.events.put_nowait(event)

    def _adopt(self, spec: LabSpec) -> None:
        self._spec, self._decoder = spec, Decoder(spec.risks)
        self._lsps: Recent[tuple[str, int], str] = Recent(_MAX_LSPS)  # the connection of each key

    def _messages(self, address: Address, payload: bytes, retained: bool) -> Iterator[Document]:
        if address.channel is Channel.SPEC:
            with contextlib.suppress(InputError):
                if (spec := LabSpec.from_json(payload, "the broker")).digest != self._spec.digest:
                    self._adopt(spec)
        elif address.channel is Channel.STATE:
            for held in (parse_state(payload) or {}).get("reservations", ()):
                self._remember(held)
        elif address.channel is Channel.STATUS:
            status = parse_status(payload)
            if status.online and status.spec != self._spec.digest:  # the lab was started again, differently
                self.connection.subscribe(self._topics.of_node(Channel.SPEC))
            if not retained:
                yield {"type": "Status", "online": status.online, "ready": status.ready}
        elif not retained:
            try:
                messages = self._decoder.decode(payload).messages
            except MalformedMessageError as error:
                yield {"type": "Malformed", "bytes": len(payload), "error": str(error)}
            else:
                yield from (describe_message(self._spec, message) for message in messages)

    def _remember(self, lsp: Document) -> None:
        self._lsps[tuple(lsp["key"])] = lsp["connection"]

    def _connections_of(self, message: Document, address: Address) -> list[str]:
        """Acks, Tears and notices name only an LSP, so its connection is remembered from its Signal."""
        lsps = [part["leg"] for part in (message, *message.get("legs", ())) if "leg" in part]
        for lsp in lsps:
            self._remember(lsp)
        serials = (*message.get("recheck", ()), *message.get("uncovered", ()))
        keys = [part["key"] for part in (message, *lsps) if "key" in part]
        keys += [*message.get("keys", ()), *((address.receiver, serial) for serial in serials)]
        names = [message.get("connection"), message.get("state", {}).get("id")]
        return [name for name in dict.fromkeys(names + [self._lsps.get(tuple(key)) for key in keys]) if name]
