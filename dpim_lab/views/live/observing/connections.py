"""Keeps the list of a lab's connections.

A node's reports tell of each change at once. Its state documents come later, and fill in whatever was missed.
"""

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

    A node numbers its reports and its states from one counter, so the higher stamp is the more recent.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.held: Recent[str, Entry] = Recent(MAX_HELD)
        # Connections that are pending, or that are over.
        self._others: Recent[str, Entry] = Recent(MAX_OTHERS)
        self._stamps: Recent[str, int] = Recent(2 * MAX_HELD)

    def items(self) -> Iterator[tuple[str, Entry]]:
        return chain(self._others.items(), self.held.items())

    def latest(self, entry: Entry) -> Entry | None:
        """Return the present state of the connection that `entry` describes, or None if the connection is over."""
        return self.held.get(key_of(self._topology.index[entry.request.source], entry.request.id))

    def record_request(self, key: str, request: Request) -> None:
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

    def record_blocked(self, ingress: int, name: str, reason: str) -> None:
        if (entry := self._others.get(key_of(ingress, name))) and entry.status == "pending":
            entry.status, entry.reason = "blocked", reason[:500]

    def record_report(self, ingress: int, stamp: int, state: ConnectionState) -> None:
        if (ends := self._topology.ends(state.active)) and ends[0] == ingress:
            self._hold(key_of(ingress, state.connection), Entry.reported(self._topology, state), stamp)

    def record_end(self, key: str, stamp: int, status: Status = "released", reason: str = "") -> None:
        if key in self.held and self._accept_stamp(key, stamp):
            self._others[key] = replace(self.held.pop(key), status=status, reason=reason[:500])

    def reconcile(self, ingress: int, state: StateDocument) -> None:
        """Bring the connections of one ingress into line with its state document.

        If a connection does not fit this network, raise as `entry_of` does, and change nothing.
        """
        if any(each.source != self._topology.nodes[ingress] for each in state.connections):
            raise ValueError("these are not the node's connections")
        listed = {
            key_of(ingress, each.id): replace(entry_of(self._topology, each), reason_not_moved=each.stays)
            for each in state.connections
        }
        for key, entry in listed.items():
            self._hold(key, entry, state.stamp)
        if state.ready and not state.truncated:
            for key in self.starting_at(ingress):
                if key not in listed:
                    self.record_end(key, state.stamp)

    def _hold(self, key: str, entry: Entry, stamp: int) -> None:
        if self._accept_stamp(key, stamp):
            self._others.pop(key, None)
            self.held.set_in_place(key, entry)

    def _accept_stamp(self, key: str, stamp: int) -> bool:
        """Remember `stamp` and return True, unless something more recent is known of the connection."""
        if stamp < self._stamps.get(key, 0):
            return False
        self._stamps[key] = stamp
        return True
