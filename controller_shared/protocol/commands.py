"""What clients ask of a node, and what nodes report. A command's ticket comes back in its answer."""

from typing import NamedTuple

from controller_shared.network.service import Service
from controller_shared.protocol.fields import (
    ArcIndex,
    Bandwidth,
    BookedArcs,
    ConnectionId,
    Constraints,
    LinkIndex,
    NodeIndex,
    Number,
    Quantity,
    Stamp,
)
from controller_shared.protocol.refusal_codes import RefusalCode
from controller_shared.protocol.signalling import Mark

After = tuple[tuple[NodeIndex, Stamp], ...]
"""Adverts that the node is to have heard before it acts."""


class Connect(NamedTuple):
    """Set a connection up from this node."""

    ticket: Number
    connection: ConnectionId
    target: NodeIndex
    bandwidth: Bandwidth
    service: Service
    duration: float | None  # only for observers, to count earnings by
    after: After
    constraints: Constraints | None = None


class Release(NamedTuple):
    """End a connection that starts at this node."""

    ticket: Number
    connection: ConnectionId
    only_own: bool  # leave it if another client asked for it


class Inject(NamedTuple):
    """Stands in for the loss, or the return, of light on some of the node's links."""

    ticket: Number
    marks: tuple[Mark, ...]


class Settle(NamedTuple):
    """Answer once nothing is under way, after mending or moving backups if told to."""

    ticket: Number
    mend: bool
    move: bool
    reverted: bool  # a wait to restore counts as under way
    after: After


class Query(NamedTuple):
    """Report the books, with a page of connections from `offset` on."""

    ticket: Number
    offset: Number
    connection: ConnectionId | None = None  # if given, the page holds only the connection with this id


class Receipt(NamedTuple):
    """Says which command an answer is for."""

    client: Number
    ticket: Number
    advert: Stamp = 0  # of the advert that tells the other nodes, if one is on its way


class ConnectionState(NamedTuple):
    """A connection as its ingress reports it."""

    connection: ConnectionId
    owner: Number
    service: Service
    bandwidth: Bandwidth
    active: BookedArcs
    backup: BookedArcs
    up: bool
    on_backup: bool
    protected: bool
    failed_at: Stamp  # when its active path was cut, or 0
    restored_from: Stamp = 0  # the last cut that it switched away from at the first try,
    restoration_ms: float = 0.0  # and how long after that cut
    constraints: Constraints | None = None
    stays: str | None = None  # why it cannot leave a link under maintenance


class Accepted(NamedTuple):
    """The connection is up."""

    receipt: Receipt
    state: ConnectionState


class Blocked(NamedTuple):
    """The connection was not set up."""

    receipt: Receipt
    connection: ConnectionId
    reason: str
    undone: bool  # if not, the client follows up with a Release
    code: RefusalCode | None = None  # only where a client acts on it: see `RefusalCode.on_the_wire`


class Released(NamedTuple):
    """The connection is gone, or never was."""

    receipt: Receipt
    connection: ConnectionId


class Injected(NamedTuple):
    """The node has stored the marks."""

    receipt: Receipt
    down: tuple[LinkIndex, ...]  # the node's links that are down now
    maintained: tuple[LinkIndex, ...] | None = None


class Settled(NamedTuple):
    """Nothing is under way at the node."""

    receipt: Receipt
    changes: Number  # how often a connection of this node has changed
    needs_mending: bool


class ArcSlots(NamedTuple):
    """Which slots of an arc are put to each use, as bit masks."""

    active: Quantity = 0
    dedicated: Quantity = 0
    shared: Quantity = 0
    carried: Quantity = 0
    preemptible: Quantity = 0


class ArcBooks(NamedTuple):
    """What a node says of one of its arcs: the input of the audit, and of results."""

    arc: ArcIndex
    active: Number = 0
    backup: Number = 0  # shared and dedicated
    carried: Number = 0  # traffic on activated shared backups
    preemptible: Number = 0
    down: bool = False
    shared: Number = 0
    unshared: Number = 0  # what its backups would take without sharing
    maintained: bool | None = None
    slots: ArcSlots | None = None  # on a grid, where the amounts above count slots

    @property
    def dedicated(self) -> int:
        return self.backup - self.shared


class Books(NamedTuple):
    """One page of the answer to a Query."""

    receipt: Receipt
    stamp: Stamp  # a state message with a later stamp follows
    arcs: tuple[ArcBooks, ...]
    connections: tuple[ConnectionState, ...]
    next_offset: Number  # 0 on the last page
    busy: bool
    counters: tuple[tuple[str, Number], ...]
    scheme_failure: str  # how a user's scheme last failed to give a new backup


class Changed(NamedTuple):
    """A connection went down, switched over, came back, or has another backup."""

    state: ConnectionState


class Lost(NamedTuple):
    """A hop forgot the connection and has no room for it now."""

    connection: ConnectionId
    reason: str


class Alive(NamedTuple):
    """Tells clients the node's epoch. Commands addressed to another epoch are not carried out."""

    ready: bool


class Failed(NamedTuple):
    """An exception in the node's core. Repeated with every page of its books."""

    error: str


Command = Connect | Release | Inject | Settle | Query
Answer = Accepted | Blocked | Released | Injected | Settled | Books
