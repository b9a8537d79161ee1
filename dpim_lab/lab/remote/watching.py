"""Follows and decodes a lab's messages, without sending any."""

import contextlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial

from controller_shared.clock import clock
from controller_shared.errors import InputError, unknown
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener, log
from controller_shared.protocol.codec import KINDS, Decoder, MalformedMessageError, Message
from controller_shared.protocol.describe import describe_message
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Address, Channel, Topics
from dpim_lab.lab.remote.documents import Document, parse_state, parse_status
from dpim_lab.lab.remote.recent import Recent

BACKGROUND = frozenset(
    {"Hello", "Refresh", "Alive", "Query", "Books", "ReadTable", "TablePage", "Settle", "Settled"}
)
_MAX_LSPS = 200_000
MAX_EVENTS = 100_000  # at most this many events wait to be read


@dataclass(frozen=True)
class MessageFilter:
    """The choice of messages that `dpim watch` shows."""

    nodes: Collection[str] = ()  # a message must be from or to one of these, if any are given
    connections: Collection[str] = ()
    background: bool = False
    types: Collection[str] = ()

    def __post_init__(self) -> None:
        known = [*(kind.__name__ for kind in KINDS), "Status", "Malformed"]
        known = [name for name in known if self.background or name not in BACKGROUND]
        for name in self.types:
            if name not in known:
                raise InputError(unknown("type of message", str(name), known))

    def takes(self, event: Document) -> bool:
        by_node = event["channel"] != Channel.COMMAND and event["from"] in self.nodes
        return (
            (self.background or event["type"] not in BACKGROUND)
            and (not self.types or event["type"] in self.types)
            and (not self.nodes or by_node or event["to"] in self.nodes)
            and (not self.connections or any(name in self.connections for name in event["connections"]))
        )


class Narrator:
    """Turns a lab's messages into events, each with the connections that it concerns."""

    def __init__(self, spec: LabSpec, wanted: MessageFilter, deliver: Callable[[Document], None]) -> None:
        self.spec = spec
        self._wanted = wanted
        self._deliver = deliver
        self._lsps: Recent[tuple[str, int], str] = Recent(_MAX_LSPS)  # the connection of each LSP's key

    def hear(self, at: float, address: Address, messages: Iterable[Message]) -> None:
        for message in messages:
            if self._wanted.background or type(message).__name__ not in BACKGROUND:
                self.tell(at, address, describe_message(self.spec, message))

    def tell(self, at: float, address: Address, message: Document) -> None:
        event = {
            "format": 1,
            "time": round(at, 6),
            "channel": address.channel.value,
            "from": address.sender,
            "to": address.receiver,
            "type": message.pop("type"),
            "connections": self._connections_of(message, address),
            "message": message,
        }
        if self._wanted.takes(event):
            self._deliver(event)

    def remember(self, lsp: Document) -> None:
        """Note which connection an LSP belongs to."""
        self._lsps[tuple(lsp["key"])] = lsp["connection"]

    def _connections_of(self, message: Document, address: Address) -> list[str]:
        """Return the ids of the connections that a message concerns.

        Acks, Tears and notices name only an LSP, so each LSP's connection is remembered from its Signal.
        """
        lsps = [part["leg"] for part in (message, *message.get("legs", ())) if "leg" in part]
        for lsp in lsps:
            self.remember(lsp)
        serials = (*message.get("recheck", ()), *message.get("uncovered", ()))
        keys = [part["key"] for part in (message, *lsps) if "key" in part]
        keys += [*message.get("keys", ()), *((address.receiver, serial) for serial in serials)]
        names = [message.get("connection"), message.get("state", {}).get("id")]
        return [name for name in dict.fromkeys(names + [self._lsps.get(tuple(key)) for key in keys]) if name]


class Watcher(Listener):
    """A listener that decodes a lab's messages, and delivers those that are wanted.

    With `late`, it also reads the nodes' states, which name the LSPs that were set up before it came.
    """

    def __init__(
        self,
        broker: Broker,
        lab: str,
        spec: LabSpec,
        wanted: MessageFilter,
        deliver: Callable[[Document], None],
        late: bool,
    ) -> None:
        self._topics = topics = Topics(lab)
        self._new_narrator = partial(Narrator, wanted=wanted, deliver=deliver)
        self._adopt(spec)
        channels = [Channel.ADVERT, Channel.REPORT, Channel.STATUS, *[Channel.STATE] * late]
        filters = [topics.signal(), topics.command(), *map(topics.of_node, channels)]
        self.connection = BrokerConnection(broker, self, filters)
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
        narrator = self._narrator
        if address.channel is Channel.SPEC:
            with contextlib.suppress(InputError):
                if (spec := LabSpec.from_json(payload, "the broker")).digest != narrator.spec.digest:
                    self._adopt(spec)
        elif address.channel is Channel.STATE:
            for held in (parse_state(payload) or {}).get("reservations", ()):
                narrator.remember(held)
        elif address.channel is Channel.STATUS:
            status = parse_status(payload)
            # The lab was started again with other settings.
            if status.online and status.spec != narrator.spec.digest:
                self.connection.subscribe(self._topics.of_node(Channel.SPEC))
            if not retained:
                narrator.tell(
                    clock(), address, {"type": "Status", "online": status.online, "ready": status.ready}
                )
        elif not retained:
            try:
                messages = self._decoder.decode(payload).messages
            except MalformedMessageError as error:
                narrator.tell(
                    clock(), address, {"type": "Malformed", "bytes": len(payload), "error": str(error)}
                )
            else:
                narrator.hear(clock(), address, messages)

    def _adopt(self, spec: LabSpec) -> None:
        self._narrator, self._decoder = self._new_narrator(spec), Decoder(spec.risks)
