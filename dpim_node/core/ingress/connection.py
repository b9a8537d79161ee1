"""A connection, as its ingress holds it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.commands import ConnectionState, Receipt
from controller_shared.protocol.signalling import Lsp, Verdict
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.scheme import Demand, Route
from dpim_node.core.ingress.states import Event, State, after
from dpim_node.core.te_database import Offers


@dataclass(slots=True, eq=False)
class OwnLsp:
    """An LSP at its ingress, with how its last Signal or Tear stands."""

    lsp: Lsp
    rank: int = 0  # as last signalled
    version: int = 0
    pending: bool = False  # that version has no Ack yet
    overdue: bool = False  # nor has it come within the time-out
    verified: bool = True  # false from a restart until its hops have answered
    verdict: Verdict = Verdict.DONE
    refused_at: int | None = None
    carrying: bool = False
    uncovered_at: frozenset[int] = frozenset()  # hops whose pool is in use by others


@dataclass(slots=True, eq=False)
class Connection:
    """Everything that the ingress knows of one connection. Its `state` changes only through `take`."""

    id: str
    owner: int
    demand: Demand
    service: Service
    advance: Callable[["Connection"], None]
    state: State = State.SETTING_UP
    active: OwnLsp | None = None
    backup: OwnLsp | None = None
    next_backup: OwnLsp | None = None  # while it is being made
    next_route: list[OwnLsp] = field(default_factory=list)  # the same for an active path, with its backup
    stays: str | None = None  # why it last could not leave a link under maintenance
    tearing_down: list[OwnLsp] = field(default_factory=list)
    asked: Receipt | None = None  # the Connect that is still to be answered
    releasers: list[Receipt] = field(default_factory=list)
    attempts: int = 0
    last_word: Refusal | None = None  # a refusal that no other attempt could get round
    moves: int = 0  # of its backup
    probes: set[int] = field(default_factory=set)  # serials that have no answer yet
    probe_rounds: int = 0
    gathered: dict[Path, dict[int, int]] = field(default_factory=dict)
    offers: Offers = field(default_factory=dict)
    failed_at: int = 0  # from the cut of the active path until traffic is back on it
    rank: int = 0  # of its traffic on the backup: the stamp of the cut, while that lasts
    restoration: tuple[int, float] = (0, 0.0)  # the last cut that it switched away from, and the ms taken
    preempted: bool = False  # lost its bandwidth to another; tries again at upkeep
    retrying: bool = False
    suspects: set[int] = field(default_factory=set)  # arcs of new backups that got no answer
    revert_at: float = 0  # the end of its wait to restore
    reported: ConnectionState | None = None

    def take(self, event: Event) -> None:
        self.state = after(self.state, event)

    def take_on(self, route: list[OwnLsp]) -> None:
        self.active, self.backup = route[0], route[1] if route[1:] else None

    def wake(self) -> None:
        """Have the ingress look at it again."""
        self.advance(self)

    @property
    def route(self) -> Route:
        return Route(self.active.lsp.path if self.active else (), self.backup.lsp.path if self.backup else ())

    @property
    def lsps(self) -> list[OwnLsp]:
        return [own for own in (self.active, self.backup, self.next_backup, *self.next_route) if own]

    @property
    def signalling(self) -> bool:
        return bool(self.tearing_down or self.probes) or any(own.pending for own in self.lsps)
