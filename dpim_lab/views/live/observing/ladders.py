"""Collects each connection's messages for its ladder diagram, in the order in which they passed the broker."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from controller_shared.network.topology import reverse
from controller_shared.protocol.codec import Message
from controller_shared.protocol.describe import describe_message
from controller_shared.protocol.signalling import (
    Ack,
    AckVerdict,
    Gathered,
    LspKey,
    Notice,
    Probe,
    Signal,
    Tear,
)
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.remote.documents import HeldLsp
from dpim_lab.lab.remote.recent import Recent
from dpim_lab.views.live.observing.connections import ConnectionTable
from dpim_lab.views.page.shapes import Json, key_of

MAX_LADDERS = 1000
MAX_RUNGS = 120
_VERDICTS = {AckVerdict.DONE: "ack", AckVerdict.NOT_BOOKED: "refused", AckVerdict.NO_ROOM: "no room"}


class Rung(NamedTuple):
    """One message in a connection's ladder diagram."""

    time: float
    sender: int | None  # a node, or None for a client
    receiver: int | None
    role: str  # active, backup, failure, maintenance or client; it decides the colour
    label: str
    message: Message


@dataclass(slots=True)
class _Lsp:
    """What the last Signal of an LSP asked for."""

    connection: str
    role: str
    version: int = 0
    priority: int = 0
    label: str = "set up"


@dataclass(slots=True)
class _Ladder:
    """A connection's latest messages, and how many there have been."""

    rungs: deque[Rung] = field(default_factory=lambda: deque(maxlen=MAX_RUNGS))
    count: int = 0


class Ladders:
    """The ladder diagrams of the connections that were heard of most recently."""

    def __init__(self, spec: LabSpec, connections: ConnectionTable) -> None:
        self._spec = spec
        self._connections = connections
        self._ladders: Recent[str, _Ladder] = Recent(MAX_LADDERS)
        self._lsps: Recent[LspKey, _Lsp] = Recent(4 * MAX_LADDERS)

    def add(self, key: str, rung: Rung) -> None:
        self._ladders[key] = ladder = self._ladders.get(key) or _Ladder()
        ladder.rungs.append(rung)
        ladder.count += 1

    def begin(self, key: str) -> None:
        """Start an empty diagram for a connection, since an id may be used again once its connection is over."""
        self._ladders.pop(key, None)

    def adopt(self, node: int, lsps: list[HeldLsp]) -> None:
        """Learn from a node's state which connection each of its LSPs belongs to.

        Tears and acks name only an LSP's number, so this is needed for LSPs whose set-up the observer missed.
        """
        name = self._spec.topology.nodes[node]
        for lsp in lsps:
            key = (node, lsp.key[1])
            # A state can overtake the first signal of an LSP that is still pending.
            if lsp.key[0] == name and lsp.state != "pending" and key not in self._lsps:
                self._lsps[key] = _Lsp(key_of(node, lsp.connection), lsp.role, 1, lsp.state == "carrying")

    def record_signalling(self, time: float, sender: int, receiver: int, message: Message) -> None:
        for key, role, label in self._concerned(receiver, message):
            self.add(key, Rung(time, sender, receiver, role, label, message))

    def to_json(self, key: str) -> Json:
        ladder = self._ladders.get(key) or _Ladder()
        rungs = [
            rung._asdict() | {"message": describe_message(self._spec, rung.message)} for rung in ladder.rungs
        ]
        return {"rungs": rungs, "forgotten": ladder.count - len(rungs)}

    def _concerned(self, receiver: int, message: Message) -> list[tuple[str, str, str]]:
        """Return the connections that a message is about, each with a role and a label for the message."""
        match message:
            case Signal() if message.lsp.path:
                lsp = self._follow(message)
                return [(lsp.connection, lsp.role, lsp.label)]
            case Tear() | Ack() if known := self._lsps.get(message.key):
                label = _VERDICTS[message.verdict] if isinstance(message, Ack) else "tear down"
                return [(known.connection, known.role, label)]
            case Probe() | Gathered():
                probe = message if isinstance(message, Probe) else message.probe
                ends = self._spec.topology.ends(probe.path)
                role, answer = ("backup", "its run") if probe.labels else ("active", "profiles")
                label = "probe" if message is probe else answer
                return [(key, role, label) for key in self._connections.pending(*ends)] if ends else []
            case Notice():
                cut = {
                    either
                    for each in message.arcs
                    if each.down_since
                    for either in (each.arc, reverse(each.arc))
                }
                return [
                    (key, "failure", "link down")
                    for key, entry in (self._connections.starting_at(receiver).items() if cut else ())
                    if entry.status == "up" and not cut.isdisjoint(entry.traffic_path)
                ]
        return []

    def _follow(self, signal: Signal) -> _Lsp:
        """Return what is known of the LSP of a signal, with a label for what this signal does.

        One kind of message sets up, updates, activates and deactivates an LSP. Which of those a signal does shows
        only in how it differs from the previous signal.
        """
        lsp, version, priority = signal.lsp, signal.version, signal.priority
        ingress = self._spec.topology.tail[lsp.path[0]]
        known = self._lsps.get((ingress, lsp.serial))
        if not known:
            known = _Lsp(key_of(ingress, lsp.connection), "backup" if lsp.is_backup else "active")
        if version > known.version:
            if not known.version:
                known.label = "reserve" if lsp.is_backup else "set up"
            elif bool(priority) == bool(known.priority):
                known.label = "update"
            else:
                known.label = "activate" if priority else "stand down"
            known.version, known.priority = version, priority
        self._lsps[ingress, lsp.serial] = known
        return known
