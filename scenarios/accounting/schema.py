"""The JSON form of a result and of a journal. `run_data` writes these records, and readers check files against them."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from controller_shared.network.grid import MAX_SLOTS
from controller_shared.network.service import Service
from scenarios.accounting.ledger import Outcome

Finite = Annotated[float, Field(ge=-1e100, le=1e100)]
SlotRun = tuple[Annotated[int, Field(ge=0, lt=MAX_SLOTS)], Annotated[int, Field(ge=1, le=MAX_SLOTS)]]
"""A run of slots, as its first slot and the number of slots."""
Role = Literal["active", "backup"]
_FIRST_KEYS = dict.fromkeys(("id", "source", "target", "bandwidth", "class", "time", "duration"))
_RUNS = ("active_slots", "backup_slots")
_ONLY_WHERE_SET = ("reason", "lab_id", "warm_up", "rules", *_RUNS)


@dataclass
class ConnectionDocument:
    """A connection with its nodes and links by name, as both a node's state and a result list it."""

    id: str
    source: str
    target: str
    bandwidth: Finite
    service: Annotated[Service, Field(alias="class")]
    status: Outcome
    carried_on: Role
    protected: bool
    active: list[str]
    backup: list[str]
    active_links: list[str]
    backup_links: list[str]
    bidirectional: bool = field(default=False, kw_only=True)  # older files and nodes leave it out
    rules: dict[str, Any] | None = field(default=None, kw_only=True)  # the rules that its request set
    shared_risks: list[str] | None = field(default=None, kw_only=True)  # with `--disjoint most`
    active_slots: SlotRun | None = field(default=None, kw_only=True)  # with `--slots`
    backup_slots: SlotRun | None = field(default=None, kw_only=True)


@dataclass
class ConnectionRecord(ConnectionDocument):
    """A request, and how it stood at the end."""

    time: Finite
    duration: float | None
    earnings: Finite
    setup_ms: float | None
    reason: str = ""
    lab_id: str | None = None
    warm_up: bool = False  # whether the request was replayed but not counted

    def to_dict(self) -> dict[str, Any]:
        row = _FIRST_KEYS | {"class" if key == "service" else key: value for key, value in vars(self).items()}
        row["class"] = self.service.value
        if self.shared_risks is None:
            del row["shared_risks"]
        return {key: value for key, value in row.items() if value or key not in _ONLY_WHERE_SET}


@dataclass
class ArcRecord:
    """What an arc held at the end, in the user's unit."""

    source: str
    target: str
    link: str
    capacity: float | None
    active: Finite
    backup: Finite
    unshared: Finite
    carried: Finite
    preemptible: Finite
    down: bool
    slots: dict[str, list[SlotRun]] | None = None  # the runs by use; on a grid, the amounts above count slots

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "slots"}


@dataclass
class OutcomeRecord:
    """What became of a connection that a failure hit, and for how long its packets were lost."""

    id: str
    outcome: Literal["switched", "rerouted", "down"]
    outage_ms: Finite | None


@dataclass
class FailureRecord:
    """A failure, with the ids of the connections that it touched."""

    time: Finite
    kind: str
    a: str
    b: str | None
    hit: list[str]
    restored: list[str]
    down: list[str]
    preempted: list[str]
    restoration_ms: dict[Literal["median", "worst"], Finite | None]
    # Older files have none of the fields below.
    outage_ms: dict[Literal["median", "worst"], Finite | None] = field(default_factory=dict)
    outage_parts_ms: dict[str, Finite] | None = None  # the parts of the worst outage
    outcomes: list[OutcomeRecord] = field(default_factory=list)


@dataclass
class Moved:
    """A connection that left a link under maintenance, with its new paths. `path` says which had to leave."""

    id: str
    path: Role
    active: list[str]
    backup: list[str]


@dataclass
class Stayed:
    """A connection that could not leave a link under maintenance. `path` is `backup` if only the backup is there."""

    id: str
    path: Role
    reason: str


@dataclass
class MaintenanceRecord:
    """What the start of maintenance did.

    `unprotected` lists the connections that moved, but have no backup or cannot switch to it at present.
    """

    time: Finite
    kind: str
    a: str
    b: str | None
    moved: list[Moved]
    stayed: list[Stayed]
    unprotected: list[str]


@dataclass
class SampleRecord:
    """The bandwidth in use at one time, in the user's unit."""

    time: Finite
    active: Finite
    backup: Finite
    unshared: Finite


class _Audit(BaseModel, defer_build=True):
    """What the audit found."""

    violations: list[str]


class SavedResult(BaseModel, defer_build=True):
    """The parts of a saved result that are read back. The rest follows from these and from the scenario."""

    format: Literal[1]
    engine: str
    seed: int
    audit: _Audit
    already_held: int
    setup_ms: dict[str, Finite | None]
    warnings: list[str]
    failures: list[FailureRecord]
    maintenance: list[MaintenanceRecord] = []
    utilisation_pct: Finite | None = None
    fragmentation_pct: Finite | None = None
    connections: list[ConnectionRecord]
    arcs: list[ArcRecord]
    series: list[SampleRecord]


@dataclass(kw_only=True)
class JournalLine:
    """A connection just after it changed."""

    format: Literal[1]
    id: str
    status: Outcome
    reason: str | None
    carried_on: Role
    lab_id: str | None = None
    active: list[str]
    backup: list[str]
    active_links: list[str]
    backup_links: list[str]
    backups_share: bool | None = None  # whether the run's scheme shares backups; older journals do not say
    active_slots: SlotRun | None = None
    backup_slots: SlotRun | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _RUNS}
