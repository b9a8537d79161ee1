"""The ledger: what became of each request, as the ingresses reported it to a client."""

from dataclasses import dataclass, field
from math import inf
from typing import Literal, Self

from controller_shared.network.lightpath import run_of
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.network.units import to_quanta, to_units
from controller_shared.protocol.commands import ConnectionState
from controller_shared.protocol.refusal_codes import RefusalCode
from scenarios.scenario import Request

Outcome = Literal["up", "released", "blocked", "down"]
Status = Outcome | Literal["pending", "lost"]  # only the live view shows the last two


def arcs_taken(path: Path, bidirectional: bool | None) -> Path:
    """Return the arcs that a path takes, which for a two-way connection are both arcs of each of its links.

    The audit and the fault runner rely on this function, so it must not call the nodes' own `booked_arcs`.
    """
    return tuple(each for arc in path for each in (arc, reverse(arc))) if bidirectional else path


@dataclass(slots=True)
class Entry:
    """A request and its connection. Results, audits and views all use this record, and keep no other."""

    request: Request
    status: Status = "blocked"
    reason: str = ""
    active: Path = ()
    backup: Path = ()
    on_backup: bool = False
    protected: bool = False
    failed_at: int = 0  # the stamp of the cut that took it off its active path
    setup_ms: float | None = None
    lab_id: str | None = None  # its id in the lab, if another connection there had the request's id
    outages: tuple[tuple[float, float], ...] = ()  # start and end in scenario time; the last may never end
    rerouted: bool = False  # whether maintenance has moved it; nothing else may leave it without a backup
    reason_not_moved: str | None = None  # why it cannot leave a link under maintenance
    # The code says why the request was blocked. A lab sends only the codes that clients act on, so `==` ignores it.
    refusal_code: RefusalCode | None = field(default=None, compare=False)

    @classmethod
    def reported(cls, topology: Topology, state: ConnectionState) -> Self:
        """Return an entry for a connection that is known only from its ingress's report."""
        source, *_, target = topology.node_names(state.active)
        request = Request(
            0,
            source,
            target,
            to_units(state.bandwidth),
            None,
            state.connection,
            state.service,
            bidirectional=state.bidirectional,
        )
        if state.constraints:
            request.rules = state.constraints.in_names(topology)
        entry = cls(request, rerouted=not state.backup)
        entry.follow(state, 0)
        return entry

    @property
    def held(self) -> bool:
        return self.status in ("up", "down")

    @property
    def id_in_lab(self) -> str:
        return self.lab_id or self.request.id

    @property
    def quanta(self) -> int:
        return to_quanta(self.request.bandwidth)

    def size_on(self, path: Path) -> int:
        """Return how much one of the connection's paths takes of each arc, in quanta of bandwidth or of slots."""
        return to_quanta(run.width) if (run := run_of(path)) else self.quanta

    def arcs_taken(self, path: Path) -> Path:
        return arcs_taken(path, self.request.bidirectional)

    @property
    def traffic_path(self) -> Path:
        return self.backup if self.on_backup else self.active

    def follow(self, state: ConnectionState, time: float) -> None:
        """Update the entry from a report of its ingress, which arrived at `time` in the scenario."""
        self.rerouted |= self.active not in ((), state.active)
        self.active, self.reason_not_moved = state.active, state.reason_not_moved
        self.backup, self.on_backup, self.protected = state.backup, state.on_backup, state.protected
        self.failed_at = state.failed_at
        if self.status == "down" and state.up:
            self.outages = (*self.outages[:-1], (self.outages[-1][0], time))
        if self.status != "down" or state.up:
            self.status = "up"
        if not state.up:
            self.went_down(time)

    def went_down(self, time: float) -> None:
        if self.status == "up":
            self.status = "down"
            self.outages += ((time, inf),)
