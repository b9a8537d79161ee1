"""Reads the logs of the nodes' forwarding tables, and has the walk measure and judge what they show."""

import asyncio
from collections.abc import Iterable, Iterator

from controller_shared.client.client import Client
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.forwarding import ConnectionKey
from controller_shared.protocol.signalling import Mark
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.ledger import Entry
from scenarios.accounting.walk.guarantees import LossJudge, at_rest
from scenarios.accounting.walk.history import TableHistory

_MARGIN_US = 1000


class TableReader:
    """Keeps the history of the tables around each fault. What happens between faults is not read."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.history = TableHistory(client.spec)
        self.wanted_since: int | None = None  # the stamp from which the next reading must be complete
        # Each of these is a span of time that was read, with the connections whose entries changed in it.
        self._windows: list[tuple[int, int, list[ConnectionKey]]] = []
        self.unbroken_since = 0  # the stamp since which the readings have joined up
        self._joins_up = False
        self._one_at_a_time = asyncio.Lock()

    def note_faults(self, marks: Iterable[Mark]) -> None:
        """Take in the marks of faults that strike now, so that the next reading covers what they do."""
        for mark in marks:
            self.history.add_marks([mark])
            if self.wanted_since is None:
                self.wanted_since = mark.stamp - self.history.longest_flight_us - _MARGIN_US

    async def read(
        self, nodes: Iterable[int] | None = None, timeout_s: float | None = None, *, go_on: bool = False
    ) -> None:
        """Read what is new in the nodes' logs. With `go_on`, the next reading will join up with this one."""
        async with self._one_at_a_time:
            now, wanted = to_stamp(self._client.clock()), self.wanted_since
            since, self.wanted_since = wanted or now, now if go_on else None
            if not self._joins_up:
                self.unbroken_since = since
            self._joins_up = go_on
            nodes = range(len(self.history.nodes)) if nodes is None else nodes
            complete = [False]
            try:
                complete = await asyncio.gather(*(self._read_node(node, since, timeout_s) for node in nodes))
            finally:
                if wanted and not all(complete):  # a node that is away now may still tell what it saw
                    self.wanted_since, self._joins_up = wanted, True
            if all(complete) and (changed := self.history.take_changed()) and wanted:
                self._windows.append((since, now - self.history.longest_flight_us, changed))

    def violations(self, entries: Iterable[tuple[tuple[int, str], Entry]], bounds: Bounds) -> Iterator[str]:
        """Judge all that has been read, and the tables as they are now. The lab must be at rest."""
        held = {ConnectionKey(*key): entry for key, entry in entries if entry.held}
        judge = LossJudge(self.history, to_stamp(bounds.change_s(len(held))), to_stamp(bounds.clock_error_s))
        for start, end, connections in self._windows if bounds.restarts_are_hitless else ():
            for connection in connections:
                yield from judge.violations(connection, start, end, connection in held)
        yield from at_rest(self.history, held, max(each.read_until for each in self.history.nodes))

    async def _read_node(self, node: int, since: int, timeout_s: float | None) -> bool:
        history = self.history
        history.begin_reading(node, since)
        while page := await self._client.read_table(node, history.nodes[node].position, since, timeout_s):
            if not history.add_page(node, page):
                return True
        return False
