"""A connection as its ingress holds it, and the table of all the connections at an ingress."""

from bisect import bisect_left
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import count
from operator import attrgetter

from controller_shared.protocol.commands import ConnectionState, Receipt
from controller_shared.recovery.segment import is_on_backup, is_protected, is_up
from controller_shared.routing.refusal import Refusal
from dpim_node.core.branch.segment import Segment

_NUMBER = attrgetter("number")


class ConnectionStage(StrEnum):
    """How far a connection is in its life. `provisioning` has the transitions."""

    SETTING_UP = "setting up"
    ESTABLISHED = "established"
    CLOSING = "closing"
    GONE = "gone"


@dataclass(slots=True, eq=False)
class IngressConnection:
    """What an ingress knows of a connection beyond its paths, which belong to its segment."""

    segment: Segment
    state: ConnectionStage = ConnectionStage.SETTING_UP
    number: int = 0  # The table numbers its connections in the order in which they came.
    requester: Receipt | None = None  # This is the `Connect` that is still to be answered.
    releasers: list[Receipt] = field(default_factory=list)  # These are the `Release` commands to be answered.
    attempts: int = 0  # This counts the routes that have been signalled.
    # No further attempt could get round this, so the request is to be blocked.
    final_refusal: Refusal | None = None
    timed_out: bool = False  # The set-up has taken longer than the request time-out.
    reported: ConnectionState | None = None  # This is what the clients were last told.

    @property
    def id(self) -> str:
        return self.segment.connection

    @property
    def established(self) -> bool:
        return self.state is ConnectionStage.ESTABLISHED

    def describe(self) -> ConnectionState:
        """Return an established connection's state as the clients see it."""
        segment = self.segment
        return ConnectionState(
            segment.connection,
            segment.owner,
            segment.service,
            segment.demand.bandwidth,
            segment.active_path,
            segment.backup_path,
            is_up(segment),
            is_on_backup(segment),
            is_protected(segment),
            segment.failed_at,
            *segment.switch_over,
            segment.demand.constraints,
            segment.reason_not_moved,
            segment.demand.bidirectional or None,
        )


class IngressConnections(dict[str, IngressConnection]):
    """The connections at one ingress, by their ids. Change the table only through `add` and `remove`."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers = count()
        self._in_order: list[IngressConnection] = []

    def add(self, connection: IngressConnection) -> None:
        connection.number = next(self._numbers)
        self[connection.id] = connection
        self._in_order.append(connection)

    def remove(self, connection: IngressConnection) -> None:
        del self[connection.id]
        del self._in_order[bisect_left(self._in_order, connection.number, key=_NUMBER)]

    def page(self, cursor: int, size: int) -> tuple[list[IngressConnection], int]:
        """Return up to `size` connections from `cursor` on, and the cursor of the next page, or 0 if there is none.

        A cursor is a connection's number, not its place, so a release between two pages makes no other be skipped.
        """
        end = (start := bisect_left(self._in_order, cursor, key=_NUMBER)) + size
        return self._in_order[start:end], self._in_order[end].number if end < len(self._in_order) else 0
