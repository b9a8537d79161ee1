"""A connection and its LSPs, as the model holds them."""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.priority import Priority
from controller_shared.recovery.contention import id_order
from controller_shared.recovery.segment import is_on_backup, is_protected, is_up
from controller_shared.resources.interface import Booking
from controller_shared.routing.scheme import Demand


@dataclass(slots=True, eq=False)
class BookedLsp:
    """One path of a connection, with what it books. It never changes: a new path is a new LSP."""

    connection: "ModelConnection"
    key: tuple[int, int]  # As on the nodes, an LSP is known by its ingress and a serial.
    path: Path
    arcs: Path  # The booking is on these arcs. A backup leaves out any that its own active path uses.
    booking: Booking


@dataclass(slots=True, eq=False)
class ModelConnection:
    """A connection in the model. It has the `SegmentFacts` that recovery decides on, and only the model changes it."""

    id: str
    demand: Demand
    service: Service
    active: BookedLsp | None = None
    backup: BookedLsp | None = None
    active_path: Path = ()
    backup_path: Path = ()
    active_cut_at: int = 0
    backup_cut_at: int = 0
    backup_answers: bool = False
    uncovered: bool = False
    entitlement: Priority = (
        Priority.NONE
    )  # The traffic is entitled to the backup's bandwidth with this priority.
    asked: Priority = Priority.NONE  # The hops were last asked to carry the traffic with this priority.
    on_pool: bool = False
    preempted: bool = False
    # A preempted connection is to ask the hops once more, as soon as its path is whole.
    retrying: bool = False
    reason_not_moved: str | None = None
    # A lab in lockstep takes connections in this order.
    turn: tuple[int, tuple[int, str]] = field(init=False)

    def __post_init__(self) -> None:
        self.turn = self.demand.source, id_order(self.id)

    @property
    def backup_activated(self) -> bool:
        return bool(self.asked and self.backup)

    @property
    def pool_user(self) -> BookedLsp | None:
        """Return the LSP whose traffic the hops switch on and off: the backup, or a preemptible active path."""
        return self.active if self.service.is_preemptible else self.backup

    @property
    def up(self) -> bool:
        return is_up(self)

    @property
    def on_backup(self) -> bool:
        return is_on_backup(self)

    @property
    def protected(self) -> bool:
        return is_protected(self)

    def state(self) -> tuple[Any, ...]:
        """Return the values of all the fields, for `restore`."""
        return _VALUES(self)

    def restore(self, state: tuple[Any, ...]) -> None:
        for name, value in zip(_FIELDS, state, strict=True):
            setattr(self, name, value)


_FIELDS = [each.name for each in fields(ModelConnection)]
_VALUES = attrgetter(*_FIELDS)
