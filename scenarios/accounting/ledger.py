"""What became of each request, as the driver was told."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from controller_shared.network.topology import Path, Topology
from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import ConnectionState
from scenarios.accounting.audit import Held
from scenarios.scenario import Request

Status = Literal["up", "released", "blocked", "down"]


def held_from(topology: Topology, state: ConnectionState) -> Held:
    source, *_, target = topology.node_names(state.active)
    about = (state.connection, source, target, state.bandwidth, state.service)
    return Held(
        *about, state.active, state.backup, state.on_backup, state.up, state.protected, state.failed_at
    )


@dataclass(slots=True)
class Entry:
    request: Request
    status: Status = "blocked"
    reason: str = ""
    active: Path = ()
    backup: Path = ()
    on_backup: bool = False
    protected: bool = False
    setup_ms: float | None = None
    lab_id: str | None = None  # where the lab already held a connection with the request's id
    outages: tuple[tuple[float, float], ...] = ()  # in scenario time; the last may never end

    @property
    def held(self) -> bool:
        return self.status in ("up", "down")

    def for_audit(self) -> Held:
        _, source, target, bandwidth, _, name, service = self.request
        paths = (self.active, self.backup)
        return Held(
            name, source, target, to_quanta(bandwidth), service, *paths, self.on_backup, self.status == "up"
        )

    def follow(self, state: ConnectionState, time: float) -> None:
        """Take on what the ingress says. An active path never changes, so the first word on it stands."""
        self.active = self.active or state.active
        self.backup, self.on_backup, self.protected = state.backup, state.on_backup, state.protected
        if not state.up:
            self.went_down(time)
        elif self.status == "down":
            self.status = "up"
            self.outages = (*self.outages[:-1], (self.outages[-1][0], time))

    def went_down(self, time: float) -> None:
        if self.status == "up":
            self.status = "down"
            self.outages += ((time, inf),)
