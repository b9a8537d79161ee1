"""Collects the nodes' state messages, as fresh as they can be had, and builds the documents of `dpim inspect`."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from controller_shared.client.reading import books_of
from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import BrokerConnection, Listener
from controller_shared.mqtt.refusals import DeniedError
from controller_shared.network.units import to_quanta, to_units
from controller_shared.protocol.describe import describe_connection
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics
from dpim_lab.lab.remote.discovery import connected
from dpim_lab.lab.remote.documents import Document, parse_state, parse_status
from dpim_lab.lab.remote.lookup import ANSWER_S
from dpim_lab.lab.remote.session import open_client


class _Reader(Listener):
    """A listener that keeps the latest state and status of some nodes."""

    def __init__(self, broker: Broker, lab: str, names: Sequence[str]) -> None:
        self._topics = topics = Topics(lab)
        which = names[0] if len(names) == 1 else None
        filters = [topics.of_node(channel, which) for channel in (Channel.STATE, Channel.STATUS)]
        self.connection = BrokerConnection(broker, self, filters)
        self.states: dict[str, Document] = {}
        self.online: dict[str, bool] = {}
        self._news = {name: asyncio.Event() for name in names}

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (address := self._topics.parse(topic)) or address.sender not in self._news:
            return
        if address.channel is Channel.STATUS:
            self.online[address.sender] = parse_status(payload).online
        elif address.channel is Channel.STATE and (state := parse_state(payload)):
            self.states[address.sender] = state
            self._news[address.sender].set()

    async def gets_newer(self, name: str, stamp: int) -> bool:
        """Return whether a state of this node that is no older than `stamp` arrives in time."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                while name not in self.states or self.states[name]["stamp"] < stamp:
                    self._news[name].clear()
                    await self._news[name].wait()
                return True
        return False


async def read_states(broker: Broker, lab: str, spec: LabSpec, names: Sequence[str]) -> dict[str, Document]:
    """Return each node's state message, with the keys `node`, `online`, `asked` and `fresh` added.

    A node of which the broker holds no state has only those keys.
    """
    reader = _Reader(broker, lab, names)
    async with connected(reader.connection), contextlib.AsyncExitStack() as stack:
        try:
            client = await stack.enter_async_context(open_client(broker, lab, spec))
        except DeniedError:
            client = None  # an observer may not ask, so it gets only the retained states

        async def read(name: str) -> Document:
            books = await books_of(client, spec.topology.node(name), ANSWER_S) if client else None
            fresh = books is not None and await reader.gets_newer(name, books.stamp)
            state = reader.states.get(name, {})
            if books and state.get("truncated"):
                state["connections"] = [describe_connection(spec.risks, c) for c in books.connections]
            online = reader.online.get(name, False)
            return state | {"node": name, "online": online, "asked": client is not None, "fresh": fresh}

        return dict(zip(names, await asyncio.gather(*map(read, names)), strict=True))


async def inspect_node(broker: Broker, lab: str, spec: LabSpec, name: str) -> Document:
    name = spec.topology.own_spelling(name)
    return node_document((await read_states(broker, lab, spec, [name]))[name])


async def inspect_network(broker: Broker, lab: str, spec: LabSpec) -> Document:
    states = await read_states(broker, lab, spec, spec.topology.nodes)
    return network_document(lab, broker.to_json(), spec, list(states.values()))


def node_document(state: Document) -> Document:
    if "stamp" not in state:
        raise LabError(f"node {state['node']} does not answer, and the broker holds no state of it")
    return state | {"arcs": _arcs_of(state), "notes": _notes([state])}


def network_document(lab: str, where: Document, spec: LabSpec, states: Sequence[Document]) -> Document:
    arcs = sorted((arc for state in states for arc in _arcs_of(state)), key=lambda arc: arc["arc"])
    totals = {f"{kind}_bandwidth": sum(to_quanta(arc[kind]) for arc in arcs) for kind in ("active", "backup")}
    totals["total_bandwidth"] = sum(totals.values())
    totals["backup_without_sharing"] = sum(to_quanta(arc["backup_without_sharing"]) for arc in arcs)
    health = ("online", "asked", "fresh", "ready")
    brief = ("node", *health, "pid", "epoch", "waiting_for", "silent", "counters", "forwarder", "error")
    return {
        "format": 1,
        "lab": lab,
        **where,
        "topology": spec.topology.name,
        "scheme": spec.scheme,
        "protect": spec.protect.value,
        "disjoint": spec.disjoint.value,
        "slots": spec.topology.grid and spec.topology.grid.slots,
        **{name: to_units(quanta) for name, quanta in totals.items()},
        "nodes": [{key: state.get(key) for key in brief} for state in states],
        "arcs": arcs,
        "connections": [connection for state in states for connection in state.get("connections", ())],
        "notes": _notes(states),
    }


def connection_document(network: Document, name: str, source: str | None = None) -> Document | None:
    """Return one connection of a `network_document` with the books of its arcs, or None if there is none."""
    found = [
        each for each in network["connections"] if each["id"] == name and source in (None, each["source"])
    ]
    if len(found) > 1:
        sources = ", ".join(each["source"] for each in found)
        raise InputError(f"{name!r} starts at each of nodes {sources}; say which with --source")
    if not found:
        return None
    connection, books = found[0], {(arc["source"], arc["link"]): arc for arc in network["arcs"]}
    arcs = [
        books[arc] | {"role": role}
        for role in ("active", "backup")
        for arc in _arcs_taken(connection, role)
        if arc in books
    ]
    return {"format": 1, **connection, "arcs": arcs, "notes": network["notes"]}


def _arcs_taken(connection: Document, role: str) -> list[tuple[str, str]]:
    """Return each arc of one of a connection's paths as its tail and its link. Any arcs that lead back come last."""
    nodes, links = connection[role], connection[f"{role}_links"]
    back = zip(nodes[::-1], links[::-1], strict=False) if connection.get("bidirectional") else ()
    return [*zip(nodes, links, strict=False), *back]


def _arcs_of(state: Document) -> list[Document]:
    """Return a node's arcs. Where they have slots, add how many backups share each run of slots.

    The key `sharing` lists each run as its first slot, its count of slots and its number of backups.
    """
    backups: dict[int, Counter[int]] = {}
    for held in () if state.get("truncated") else state.get("reservations", ()):
        if held["role"] == "backup" and held["state"] != "closing" and held.get("slots"):
            first, count = held["slots"]
            for key in "arc", "back_arc":
                backups.setdefault(held.get(key), Counter()).update(range(first, first + count))

    def sharing(arc: Document) -> list[list[int]]:
        holders = backups.get(arc["arc"], Counter())
        runs = (list(run) for _, run in groupby(range(max(holders, default=-1) + 1), holders.__getitem__))
        return [[run[0], len(run), holders[run[0]]] for run in runs if holders[run[0]]]

    return [
        arc | {"slots": arc["slots"] | {"sharing": sharing(arc)}} if arc.get("slots") else arc
        for arc in state.get("arcs", ())
    ]


def _notes(states: Sequence[Document]) -> list[str]:
    """Return warnings about nodes whose state is missing, old or cut short. Nodes with the same warning share one."""
    groups: dict[str, list[str]] = {}
    for state in states:
        if note := _note(state):
            groups.setdefault(note, []).append(state["node"])
    return [f"node{'s' * (len(names) > 1)} {', '.join(names)}: {note}" for note, names in groups.items()]


def _note(state: Document) -> str | None:
    if "stamp" not in state:
        return "no answer and no retained state, so left out"
    if not state["online"]:
        return "offline; this is the last retained state"
    if state.get("error"):
        return f"failed with {state['error']}; its log has the place, and a restart clears it"
    if not state["asked"]:
        return "this login may only read, so this is the retained state"
    if not state["fresh"]:
        return "no answer (stalled, or recovering); this is the retained state"
    return "long lists were cut to fit one message" if state.get("truncated") else None
