"""The lab's connections. Reports tell of them at once; states, which come later, fill in what was missed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from controller_shared.network.topology import Topology
from controller_shared.protocol.commands import ConnectionState
from dpim_lab.lab.remote.documents import StateDocument
from dpim_lab.lab.remote.recent import Recent
from dpim_lab.views.page.shapes import entry_of, key_of
from scenarios.accounting.ledger import Entry, Status
from scenarios.scenario import Request

MAX_HELD = 50_000
MAX_OTHERS = 200


class ConnectionTable:
    """The connections that the page lists, by key.

    A node numbers its reports and its states from one counter, so the higher stamp is the later word.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.held: Recent[str, Entry] = Recent(MAX_HELD)
        self._others: Recent[str, Entry] = Recent(MAX_OTHERS)  # pending, or over
        self._stamps: Recent[str, int] = Recent(2 * MAX_HELD)

    def items(self) -> Iterator[tuple[str, Entry]]:
        return chain(self._others.items(), self.held.items())

    def latest(self, entry: Entry) -> Entry | None:
        """The same connection as it is now, unless it is over."""
        return self.held.get(key_of(self._topology.index[entry.request.source], entry.request.id))

    def asked(self, key: str, request: Request) -> None:
        self._others[key] = Entry(request, "pending")

    def pending(self, ingress: int, target: int) -> list[str]:
        wanted = (self._topology.nodes[ingress], self._topology.nodes[target], "pending")
        return [
            key
            for key, each in self._others.items()
            if (each.request.source, each.request.target, each.status) == wanted
        ]

    def starting_at(self, ingress: int) -> dict[str, Entry]:
        name = self._topology.nodes[ingress]
        return {key: entry for key, entry in self.held.items() if entry.request.source == name}

    def blocked(self, ingress: int, name: str, reason: str) -> None:
        if (entry := self._others.get(key_of(ingress, name))) and entry.status == "pending":
            entry.status, entry.reason = "blocked", reason[:500]

    def reported(self, ingress: int, stamp: int, state: ConnectionState) -> None:
        if (ends := self._topology.ends(state.active)) and ends[0] == ingress:
            self._hold(key_of(ingress, state.connection), Entry.reported(self._topology, state), stamp)

    def ended(self, key: str, stamp: int, status: Status = "released", reason: str = "") -> None:
        if key in self.held and self._is_news(key, stamp):
            self._others[key] = replace(self.held.pop(key), status=status, reason=reason[:500])

    def reconcile(self, ingress: int, state: StateDocument) -> None:
        """Raises as `entry_of` does, and changes nothing, if a connection does not fit this network."""
        if any(each.source != self._topology.nodes[ingress] for each in state.connections):
            raise ValueError("these are not the node's connections")
        listed = {
            key_of(ingress, each.id): replace(entry_of(self._topology, each), stays=each.stays)
            for each in state.connections
        }
        for key, entry in listed.items():
            self._hold(key, entry, state.stamp)
        if state.ready and not state.truncated:
            for key in self.starting_at(ingress):
                if key not in listed:
                    self.ended(key, state.stamp)

    def _hold(self, key: str, entry: Entry, stamp: int) -> None:
        if self._is_news(key, stamp):
            self._others.pop(key, None)
            self.held.set_in_place(key, entry)

    def _is_news(self, key: str, stamp: int) -> bool:
        if stamp < self._stamps.get(key, 0):
            return False
        self._stamps[key] = stamp
        return True
