"""Finds out what a running lab holds: one connection by its id, or everything."""

import asyncio
import secrets
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import count

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading, read_lab
from controller_shared.errors import InputError, LabError, unknown
from controller_shared.network.topology import Topology
from controller_shared.protocol.commands import ConnectionState
from controller_shared.protocol.fields import MAX_ID_LENGTH

ANSWER_S = 3.0
"""A node that takes longer than this over a plain question counts as silent."""

_BYSTANDER_S = 1.5  # a node other than the ingress has this long to say that an id is in use
_CLASHES_PER_READING = 32
_NOT_READY = "no node answers: the lab is not ready; `dpim inspect` shows what it waits for"


@dataclass
class Lookup:
    """What some nodes answered when they were asked for the connection with a given id."""

    holders: dict[int, ConnectionState]  # the connection at each ingress that has one with this id
    silent: list[int]


async def look_up(client: Client, name: str, patience_s: dict[int, float]) -> Lookup:
    """Ask each node in `patience_s` for one connection, and wait for its answer for the given time.

    The cost does not depend on how many connections the lab holds.
    """
    answers = await asyncio.gather(*(client.look_up(node, name, patience_s[node]) for node in patience_s))
    by_node = dict(zip(patience_s, answers, strict=True))
    silent = [node for node, books in by_node.items() if books is None]
    _require_an_answer(client, silent)
    holders = {node: books.connections[0] for node, books in by_node.items() if books and books.connections}
    return Lookup(holders, silent)


async def find_connection(client: Client, name: str, source: str | None) -> tuple[int, ConnectionState]:
    """Return a connection's ingress and its state. `source` tells apart connections that have the same id."""
    topology = client.spec.topology
    asked = range(len(topology.nodes)) if source is None else [topology.node(source)]
    holders = {}
    if can_be_id(name):
        found = await look_up(client, name, dict.fromkeys(asked, ANSWER_S))
        if not (holders := found.holders) and found.silent:
            silent = node_list(topology, found.silent)
            raise LabError(f"no connection {name!r} was found, but {silent} did not answer")
    if not holders:
        raise InputError(unknown("connection", name, await ids_at(client, asked)))
    if len(holders) > 1:
        raise InputError(
            f"{name!r} starts at each of {node_list(topology, holders)}; say which with --source"
        )
    return holders.popitem()


async def first_free_id(
    client: Client, candidates: Iterator[str], ingress: int, patience_s: float
) -> tuple[str | None, float]:
    """Return the first id that no node holds (or None), and the time at which a request with it must be given up.

    Waiting for silent nodes counts against `patience_s`. If the ingress is silent, the time has already passed.
    """
    nodes = range(len(client.spec.topology.nodes))
    waits_s = dict.fromkeys(nodes, _BYSTANDER_S) | {ingress: patience_s}
    give_up_at = 0.0
    taken: set[str] = set()
    for tries, name in enumerate((each for each in candidates if each not in taken), 1):
        if len(waits_s) == len(nodes):
            give_up_at = client.clock() + patience_s
        found = await look_up(client, name, waits_s)
        for node in found.silent:
            del waits_s[node]
        if not found.holders:
            return name, give_up_at if ingress in waits_s else 0
        # A resumed lab may hold thousands of counted ids in a row, and one reading skips them all.
        if tries % _CLASHES_PER_READING == 0:
            taken.update(await ids_at(client, nodes))
    return None, 0


def can_be_id(name: str) -> bool:
    """Return whether a message can carry this text as a connection's id."""
    return 0 < len(name) <= MAX_ID_LENGTH and not any("\ud800" <= char <= "\udfff" for char in name)


def random_ids() -> Iterator[str]:
    """Yield random ids, so that two clients that work at the same time do not both pick the next number.

    The ids get a digit longer after every few draws, in case the lab holds most of the short ones.
    """
    for draws in count():
        yield f"c{10_000 + secrets.randbelow(90_000 * 10 ** (draws // 3))}"


async def read_answering(client: Client) -> Reading:
    """Return the books and the connections of every node that answers."""
    reading = await read_lab(client, ANSWER_S)
    _require_an_answer(client, reading.silent)
    return reading


async def ids_at(client: Client, nodes: Collection[int]) -> list[str]:
    """Return the ids of all connections that start at these nodes. This reads the whole lab."""
    return [name for node, name in (await read_lab(client, ANSWER_S)).connections if node in nodes]


def node_list(topology: Topology, nodes: Iterable[int]) -> str:
    """Name nodes for a message, as in "node A" or "nodes A, B"."""
    names = [topology.nodes[node] for node in nodes]
    return f"node{'s' * (len(names) > 1)} {', '.join(names)}"


def _require_an_answer(client: Client, silent: Collection[int]) -> None:
    if len(silent) == len(client.spec.topology.nodes):
        raise LabError(_NOT_READY)
