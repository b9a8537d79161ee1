"""A protected segment, as its branch node holds it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.priority import Priority
from controller_shared.routing.scheme import Demand
from dpim_node.core.branch.lsp import SignalledLsp
from dpim_node.core.context import Context
from dpim_node.core.te_database import Offers


class SegmentState(StrEnum):
    """Says where a segment's traffic is. `protection` has the transitions, and explains the states."""

    INACTIVE = "inactive"
    WORKING = "working"
    SWITCHING = "switching"
    ON_BACKUP = "on its backup"
    WAITING_TO_RESTORE = "waiting to restore"
    DOWN = "down"


class SwitchOver(NamedTuple):
    """The last cut that a segment's first activation answered, and how long that took. A later try is not timed."""

    cut_at: int = 0
    took_ms: float = 0.0


@dataclass(slots=True)
class Probing:
    """What the hops have been asked, and have answered, for the routing decision that is being made."""

    # These are the serials of the Probes that are still out.
    unanswered: set[int] = field(default_factory=set)
    rounds: int = 0
    # This has the amount by arc for each path.
    gathered: dict[Path, dict[int, int]] = field(default_factory=dict)
    offers: Offers = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class Segment:
    """A stretch of active path and its backup. Its properties are the `SegmentFacts` that recovery decides on."""

    context: Context
    connection: str  # This is the id of the connection that the segment belongs to.
    owner: int  # This is the number of the client that asked for the connection.
    demand: Demand
    service: Service
    wake: Callable[[], None]  # This must be called after any change, so that the segment is looked at again.

    active: SignalledLsp | None = None
    backup: SignalledLsp | None = None
    # These are the new LSPs of a make before break: a backup alone, or an active path and any backup for it.
    replacement: list[SignalledLsp] = field(default_factory=list)
    tearing_down: list[SignalledLsp] = field(default_factory=list)
    probing: Probing | None = None
    # This is true if the egress of a two-way segment may be sending on another path than `active`.
    egress_may_stray: bool = False

    # Only `protection` changes these.
    state: SegmentState = SegmentState.INACTIVE
    # This is when the active path was cut. It is 0 again once the traffic is back on that path.
    failed_at: int = 0
    entitlement: Priority = (
        Priority.NONE
    )  # The traffic is entitled to the backup's bandwidth with this priority.
    preempted: bool = False  # The traffic has lost a contention: a hop refused it, or displaced it.
    retrying: bool = False  # A preempted segment is asking the hops once more.
    revert_at: float = 0  # This is when the wait to restore ends.
    switch_over: SwitchOver = field(default_factory=SwitchOver)

    # These belong to the upkeep of the segment: see `reprotection` and `replacement`.
    suspects: frozenset[int] = frozenset()  # A new backup along some of these arcs got no answer.
    searched_in_vain: object = (
        None  # This has the inputs of the last search for a new backup, if that search found none.
    )
    moves: int = 0  # This counts how often re-optimisation has moved the backup.
    reason_not_moved: str | None = None  # This says why the last attempt to leave a maintained link failed.

    @property
    def in_service(self) -> bool:
        return self.state is not SegmentState.INACTIVE

    @property
    def lsps(self) -> list[SignalledLsp]:
        """Return the LSPs that the segment holds or is setting up, without those that it is tearing down."""
        return [lsp for lsp in (self.active, self.backup, *self.replacement) if lsp]

    @property
    def egress_sends(self) -> bool:
        """Return whether the far end has to choose a path to send on, as a two-way segment's does unless it is 1+1."""
        return self.demand.bidirectional and not self.service.sends_on_both

    @property
    def awaits_probes(self) -> bool:
        return bool(self.probing and self.probing.unanswered)

    @property
    def active_path(self) -> Path:
        return self.active.path if self.active else ()

    @property
    def backup_path(self) -> Path:
        return self.backup.path if self.backup else ()

    @property
    def active_cut_at(self) -> int:
        return self.context.view.cut_since(self.active.path) if self.active else 0

    @property
    def backup_cut_at(self) -> int:
        return self.context.view.cut_since(self.backup.path) if self.backup else 0

    @property
    def backup_answers(self) -> bool:
        return self.backup is not None and self.answers(self.backup)

    @property
    def backup_activated(self) -> bool:
        return bool(self.backup and self.backup.priority)

    @property
    def on_pool(self) -> bool:
        lsp = self.active if self.service.is_preemptible else self.backup
        return bool(lsp and lsp.carrying)

    @property
    def uncovered(self) -> bool:
        return bool(self.backup and self.backup.uncovered_at)

    def adopt(self, lsps: list[SignalledLsp]) -> None:
        """Make some LSPs the segment's own: an active path, followed by its backup if it has one."""
        self.active, self.backup = lsps[0], lsps[1] if lsps[1:] else None

    def is_cut(self, lsp: SignalledLsp) -> bool:
        return bool(self.context.view.cut_since(lsp.path))

    def answers(self, lsp: SignalledLsp) -> bool:
        """Return whether an LSP's path is whole, and no controller on it is known or suspected to be silent."""
        return not lsp.overdue and self.context.view.unusable.isdisjoint(lsp.path)

    def expects_answer(self, lsp: SignalledLsp, across_cuts: bool = True) -> bool:
        """Return whether a message about an LSP is outstanding and worth waiting for.

        Signalling goes through the broker, so it still crosses a link that is cut. But a cut arc is advertised
        as unusable whether or not the controller beyond it is silent too, so a caller
        that must not be held up does not wait `across_cuts`.
        """
        if not lsp.unanswered or lsp.overdue:
            return False
        return self.answers(lsp) or (across_cuts and self.is_cut(lsp))

    def expects_any_answer(self, across_cuts: bool = True) -> bool:
        return any(self.expects_answer(lsp, across_cuts) for lsp in (*self.lsps, *self.tearing_down))
