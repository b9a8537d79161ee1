"""Reads the books and the connections that the nodes themselves say they hold."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field

from controller_shared.client.client import Client
from controller_shared.errors import LabError
from controller_shared.protocol.commands import ArcBooks, Books, ConnectionState


@dataclass
class Reading:
    """The books and connections of a whole lab, each as its node reported them."""

    arcs: list[ArcBooks]
    connections: dict[tuple[int, str], ConnectionState] = field(default_factory=dict)  # by ingress and id
    silent: list[int] = field(default_factory=list)
    busy: list[int] = field(default_factory=list)
    # By node: the stamp of its books, which its next state message will exceed.
    stamps: dict[int, int] = field(default_factory=dict, compare=False)
    # These two are kept by node and epoch, because a restart resets a node's counters.
    counters: dict[tuple[int, int], Counter[str]] = field(default_factory=dict, compare=False)
    scheme_failures: dict[tuple[int, int], str] = field(default_factory=dict, compare=False)

    def counted_since(self, earlier: "Reading") -> Counter[str]:
        """Return by how much the nodes' counters have grown in total since an earlier reading."""
        return sum(self._counted_by_life(earlier).values(), Counter())

    def scheme_failure_since(self, earlier: "Reading") -> str | None:
        """Return how a user's scheme failed at some node since an earlier reading, or None if it did not."""
        failed = (
            life for life, counted in self._counted_by_life(earlier).items() if counted["scheme_failures"]
        )
        return next((self.scheme_failures[life] for life in failed), None)

    def _counted_by_life(self, earlier: "Reading") -> dict[tuple[int, int], Counter[str]]:
        """Return the growth of the counters by node and epoch. A node that restarted counts from zero again."""
        return {life: now - earlier.counters.get(life, Counter()) for life, now in self.counters.items()}


async def read_lab(client: Client, timeout_s: float | None = None) -> Reading:
    """Ask all nodes for their books. Nodes that do not answer in time are listed as `silent`."""
    topology = client.spec.topology
    reading = Reading(list(map(ArcBooks, range(len(topology.tail)))))
    answers = await asyncio.gather(
        *(books_of(client, node, timeout_s) for node in range(len(topology.nodes)))
    )
    for node, books in enumerate(answers):
        if books is None:
            reading.silent.append(node)
            continue
        for report in books.arcs:
            client.shared_pools[report.arc] = (books.stamp, report.shared)
            reading.arcs[report.arc] = report
        reading.connections.update({(node, state.connection): state for state in books.connections})
        reading.busy += [node] * books.busy
        life = (node, client.epoch_of(node))
        reading.counters[life] = Counter(dict(books.counters))
        reading.scheme_failures[life] = books.scheme_failure
        reading.stamps[node] = books.stamp
    return reading


async def read_once_ready(client: Client, timeout_s: float) -> Reading:
    """Read the lab as soon as every node answers, or raise LabError after `timeout_s`."""
    reading = await read_lab(client, timeout_s)
    if reading.silent:
        names = ", ".join(client.spec.topology.nodes[node] for node in reading.silent)
        causes = "".join(f"; {error}" for error in client.errors.values())
        raise LabError(f"not ready within {timeout_s:g} s: node {names}{causes}")
    return reading


async def books_of(client: Client, node: int, timeout_s: float | None = None) -> Books | None:
    """Return a node's books with the connections of all pages, or None if the node does not answer.

    A page's `next_offset` is a cursor that only the node understands, and only until it restarts. So the reading
    starts over whenever the node's epoch changes.
    """
    connections: dict[str, ConnectionState] = {}
    cursor, epoch = 0, client.epoch_of(node)
    while page := await client.query(node, cursor, timeout_s):
        is_whole = not cursor and not page.next_offset
        if client.epoch_of(node) != epoch and not is_whole:
            connections, cursor, epoch = {}, 0, client.epoch_of(node)
            continue
        connections.update((state.connection, state) for state in page.connections)
        if not (cursor := page.next_offset):
            return page._replace(connections=tuple(connections.values()))
    return None
