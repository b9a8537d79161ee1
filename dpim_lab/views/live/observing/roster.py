"""The lab's connections. Reports tell of them at once; states, which come later, fill in what was missed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from controller_shared.network.topology import Topology
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import Connect, ConnectionState
from dpim_lab.lab.remote.documents import State
from dpim_lab.views.live.observing.recent import Recent
from dpim_lab.views.page.shapes import Row, key_of, path_along

MAX_HELD = 50_000
MAX_OTHERS = 200


class Roster:
    """A node numbers its reports and its states from one counter, so the higher stamp is the later word."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.held: Recent[str, Row] = Recent(MAX_HELD)
        self._others: Recent[str, Row] = Recent(MAX_OTHERS)  # pending, or over
        self._stamps: Recent[str, int] = Recent(2 * MAX_HELD)

    def __iter__(self) -> Iterator[Row]:
        return chain(self._others.values(), self.held.values())

    def asked(self, ingress: int, request: Connect) -> None:
        row = Row(request.connection, ingress, request.target, to_units(request.bandwidth), request.service)
        if row.key not in self.held:
            self._others[row.key] = row

    def pending(self, ingress: int, target: int) -> list[Row]:
        wanted = (ingress, target, "pending")
        return [row for row in self._others.values() if (row.source, row.target, row.status) == wanted]

    def blocked(self, ingress: int, name: str, reason: str) -> None:
        if (row := self._others.get(key_of(ingress, name))) and row.status == "pending":
            row.status, row.reason = "blocked", reason[:500]

    def reported(self, ingress: int, stamp: int, state: ConnectionState) -> None:
        if (ends := self._topology.ends(state.active)) and ends[0] == ingress:
            about = (state.connection, *ends, to_units(state.bandwidth), state.service)
            paths = (state.active, state.backup, state.on_backup, state.protected)
            self._hold(Row(*about, "up" if state.up else "down", "", *paths), stamp)

    def ended(self, key: str, stamp: int, status: str = "released", reason: str = "") -> None:
        if key in self.held and self._is_news(key, stamp):
            self._others[key] = replace(self.held.pop(key), status=status, reason=reason[:500])

    def reconcile(self, ingress: int, state: State) -> None:
        """Raises ValueError or LookupError, and changes nothing, if a path is none of this network."""
        topology = self._topology
        rows = [
            Row(
                each.id,
                ingress,
                topology.index[each.active[-1]],
                each.bandwidth,
                each.service,
                each.status,
                active=path_along(topology, each.active, each.active_links),
                backup=path_along(topology, each.backup, each.backup_links),
                on_backup=each.carried_on == "backup",
                protected=each.protected,
            )
            for each in state.connections
        ]
        for row in rows:
            self._hold(row, state.stamp)
        if state.ready and not state.truncated:
            listed = {row.id for row in rows}
            for row in [row for row in self.held.values() if row.source == ingress and row.id not in listed]:
                self.ended(row.key, state.stamp)

    def _hold(self, row: Row, stamp: int) -> None:
        if not self._is_news(key := row.key, stamp):
            return
        self._others.pop(key, None)
        if known := self.held.get(key):  # changed in place, to keep its place in the list
            for name in Row.__slots__:
                setattr(known, name, getattr(row, name))
        else:
            self.held[key] = row

    def _is_news(self, key: str, stamp: int) -> bool:
        if stamp < self._stamps.get(key, 0):
            return False
        self._stamps[key] = stamp
        return True
