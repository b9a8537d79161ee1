"""The commands that clients send to a node, and the answers and reports that nodes send to all clients.

Each command has a ticket, which is a number that the client chooses. The answer repeats it in its `Receipt`.
"""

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
from controller_shared.protocol.table_log import TimedEntry, TimedMilestone

After = tuple[tuple[NodeIndex, Stamp], ...]
"""Names the adverts that a node must have heard before it acts, each by its sender and its stamp."""


class Connect(NamedTuple):
    """Asks a node to set up a connection that starts there."""

    ticket: Number
    connection: ConnectionId
    target: NodeIndex
    bandwidth: Bandwidth
    service: Service
    duration: float | None  # The node ignores this. Observers use it to count the earnings.
    after: After
    constraints: Constraints | None = None
    # A one-way connection has None here, which keeps the field off the wire.
    bidirectional: bool | None = None


class Release(NamedTuple):
    """Asks a node to release a connection that starts there."""

    ticket: Number
    connection: ConnectionId
    only_own: bool  # If this is true, a connection that another client asked for is left alone.


class Inject(NamedTuple):
    """Tells a node that some of its links are cut, repaired or under maintenance, in place of the loss of light."""

    ticket: Number
    marks: tuple[Mark, ...]


class Settle(NamedTuple):
    """Asks a node to answer once nothing is under way there. It can also give the node a turn at upkeep."""

    ticket: Number
    mend: bool  # The node first gives each degraded connection a second try, and looks for new paths for it.
    move: bool  # The node first looks for cheaper paths for some of its backups.
    reverted: bool  # The node also waits until no connection is waiting to restore.
    after: After


class Query(NamedTuple):
    """Asks a node for its books, with one page of the connections that start there."""

    ticket: Number
    offset: Number  # This is 0 for the first page, and otherwise the `next_offset` of the page before.
    connection: ConnectionId | None = None  # If this is given, the page has only the connection with this id.


class ReadTable(NamedTuple):
    """Asks a node for one page of the log of its forwarding table."""

    ticket: Number
    after: Number  # This is 0 for the first page, and otherwise the `position` of the page before.
    since: Stamp  # What was over before this time may be left out.


class Receipt(NamedTuple):
    """Says which command an answer is for."""

    client: Number
    ticket: Number
    advert: Stamp = 0  # If an advert is telling the other nodes of the command's effect, this is its stamp.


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
    failed_at: Stamp  # This is when the active path was cut. It is 0 while the traffic is on that path.
    restored_from: Stamp = 0  # This is the time of the last cut that it switched away from at the first try.
    restoration_ms: float = 0.0  # This is how long after that cut the switch-over was complete.
    constraints: Constraints | None = None
    reason_not_moved: str | None = None  # This says why it cannot leave a link under maintenance.
    bidirectional: bool | None = None


class Accepted(NamedTuple):
    """Answers a Connect: the connection is up."""

    receipt: Receipt
    state: ConnectionState


class Blocked(NamedTuple):
    """Answers a Connect: the connection was not set up."""

    receipt: Receipt
    connection: ConnectionId
    reason: str
    undone: bool  # Nothing of it is booked any more. If this is false, the client follows up with a Release.
    code: RefusalCode | None = None  # This is sent only if clients act on it: see `RefusalCode.on_the_wire`.


class Released(NamedTuple):
    """Answers a Release: the connection is gone, or never existed."""

    receipt: Receipt
    connection: ConnectionId


class Injected(NamedTuple):
    """Answers an Inject: the node has stored the marks."""

    receipt: Receipt
    down: tuple[LinkIndex, ...]  # These are all the node's links that are now cut.
    maintained: tuple[LinkIndex, ...] | None = None


class Settled(NamedTuple):
    """Answers a Settle: nothing is under way at the node."""

    receipt: Receipt
    changes: Number  # This counts how often any of the node's connections has changed.
    needs_mending: bool  # Some connection is degraded, so the node would like a turn at upkeep.


class ArcSlots(NamedTuple):
    """The slots of an arc that are put to each use, as bit masks."""

    active: Quantity = 0
    dedicated: Quantity = 0
    shared: Quantity = 0
    carried: Quantity = 0
    preemptible: Quantity = 0


class ArcBooks(NamedTuple):
    """The account that a node gives of one of its arcs. The audit checks it, and results show it."""

    arc: ArcIndex
    active: Number = 0
    backup: Number = 0  # This counts both the shared and the dedicated backup bandwidth.
    carried: Number = 0  # This is the traffic on activated shared backups.
    preemptible: Number = 0
    down: bool = False
    shared: Number = 0
    unshared: Number = 0  # This is what the arc's backups would take if none of them shared.
    maintained: bool | None = None
    slots: ArcSlots | None = None  # Only an arc with slots has this, and its amounts then count slots.

    @property
    def dedicated(self) -> int:
        return self.backup - self.shared


class Books(NamedTuple):
    """Answers a Query with the node's arcs, its counters, and one page of its connections."""

    receipt: Receipt
    stamp: Stamp  # The node will shortly publish its state, with a later stamp than this.
    arcs: tuple[ArcBooks, ...]
    connections: tuple[ConnectionState, ...]
    next_offset: Number  # This is a cursor for the next Query, not a count. It is 0 on the last page.
    busy: bool
    counters: tuple[tuple[str, Number], ...]
    scheme_failure: str  # This says how a user's scheme last failed to give a new backup, if it ever did.


class TablePage(NamedTuple):
    """Answers a ReadTable."""

    receipt: Receipt
    began: Stamp  # This is when the log began. A position has no meaning in a log that began at another time.
    complete_from: Stamp  # The log has dropped nothing that was still true at this time or later.
    now: Stamp
    entries: tuple[TimedEntry, ...]
    milestones: tuple[TimedMilestone, ...]
    marks: tuple[Mark, ...]  # These are the latest marks of the node's links.
    position: Number
    more: bool


class Changed(NamedTuple):
    """Reports that a connection has gone down, switched over, come back, or got other paths."""

    state: ConnectionState


class Lost(NamedTuple):
    """Reports that a connection has ended, because a hop forgot it in a restart and has no room for it now."""

    connection: ConnectionId
    reason: str


class Alive(NamedTuple):
    """Tells clients the node's epoch. Commands addressed to another epoch are not carried out."""

    ready: bool


class Failed(NamedTuple):
    """Reports an exception in the node's core. The node repeats this whenever it gets a command."""

    error: str


Command = Connect | Release | Inject | Settle | Query | ReadTable
Answer = Accepted | Blocked | Released | Injected | Settled | Books | TablePage
