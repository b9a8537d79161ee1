"""Takes clients' requests and releases, and tells the clients of every change to a connection."""

from collections.abc import Iterable
from functools import partial

from controller_shared.network.service import Service
from controller_shared.protocol.commands import (
    Accepted,
    Blocked,
    Changed,
    Connect,
    Receipt,
    Release,
    Released,
)
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.table_log import Milestone
from controller_shared.routing.refusal import RefusalCode
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch.branch_node import BranchNode
from dpim_node.core.branch.lsp import SignalledLsp
from dpim_node.core.branch.segment import Segment
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import ConnectionStage, IngressConnection
from dpim_node.core.ingress.provisioning import Provisioning
from dpim_node.core.ingress.recovered import RecoveredConnection, recovered_connections
from dpim_node.core.reservation import Reservation

MAX_CONNECTIONS = 50_000
# A connection remembers only this many Releases. Earlier ones are answered when they are repeated.
_MAX_RELEASERS = 8


class Ingress:
    """The head end of the connections that start at this node."""

    def __init__(self, context: Context, router: Router, branch: BranchNode, adverts: Adverts) -> None:
        self._context = context
        self._branch = branch
        self._provisioning = Provisioning(context, router, branch, adverts)
        self.connections = self._provisioning.connections
        # This counts the `Changed` reports, so that a driver can tell when nothing changes any more.
        self.changes = 0

    @property
    def busy(self) -> bool:
        """Return whether a set-up, a release or any other signalling of this node's connections is under way."""
        return (
            bool(self._provisioning.unsettled)
            or self._context.scheduler.has_backlog
            or self._branch.signaller.busy
        )

    def connect(self, receipt: Receipt, request: Connect) -> None:
        """Start to set a connection up or, if the request is a repeat, give the answer that it already has."""
        context, known = self._context, self.connections.get(request.connection)
        if refusal := self._provisioning.refusals.get(receipt):
            context.report(refusal)
        elif known and known.segment.owner != receipt.client and known.state is not ConnectionStage.CLOSING:
            self._refuse(receipt, request, "its id is in use", RefusalCode.ID_IN_USE)
        elif known:
            # If the connection is still being set up or is closing, the client's next repeat gets the answer.
            if known.established and known.reported:
                context.report(Accepted(receipt, known.reported))
        elif request.target == context.me:
            self._refuse(receipt, request, "source and target are the same node")
        elif len(self.connections) >= MAX_CONNECTIONS:
            self._refuse(receipt, request, f"the ingress is at its limit of {MAX_CONNECTIONS} connections")
        else:
            demand = Demand(
                context.me,
                request.target,
                request.bandwidth,
                request.constraints,
                bool(request.bidirectional),
            )
            connection = self._new_connection(request.connection, receipt.client, demand, request.service)
            connection.requester = receipt
            self._provisioning.add(connection)
            self._advance(connection)

    def release(self, receipt: Receipt, request: Release) -> None:
        connection = self.connections.get(request.connection)
        if connection is None or (request.only_own and connection.segment.owner != receipt.client):
            self._context.report(Released(receipt, request.connection))
            return
        if receipt not in connection.releasers:
            connection.releasers = [*connection.releasers, receipt][-_MAX_RELEASERS:]
        self._advance(connection)

    def take_back(self, first_hops: Iterable[Reservation]) -> None:
        """Rebuild the connections after a restart, from the reservations whose ingress is this node.

        Every connection is in the table at once, so that none seems lost to a client. Each is then signalled again,
        which checks that its hops still hold it and brings back the state of its links.
        """
        rebuilt = list(map(self._rebuild, recovered_connections(first_hops)))
        self._context.scheduler.in_slices(partial(self._verify, connection) for connection in rebuilt)

    def _advance(self, connection: IngressConnection) -> None:
        """Look at a connection again, after anything has happened to it or to its segment."""
        self._provisioning.advance(connection)
        if connection.established:
            self._branch.advance(connection.segment)
            # After a restart, the state of the paths is unknown until their hops have answered.
            if connection.reported or not connection.segment.expects_any_answer():
                self._report(connection)

    def _report(self, connection: IngressConnection) -> None:
        if (state := connection.describe()) != connection.reported:
            connection.reported = state
            self.changes += 1
            cover = "on its backup" if state.on_backup else "protected" if state.protected else "unprotected"
            self._context.note(connection.id, cover if state.up else "down")
            self._context.report(Changed(state))

    def _refuse(
        self, receipt: Receipt, request: Connect, reason: str, code: RefusalCode | None = None
    ) -> None:
        self._provisioning.refuse(Blocked(receipt, request.connection, reason, undone=True, code=code))

    def _new_connection(self, name: str, owner: int, demand: Demand, service: Service) -> IngressConnection:
        segment = Segment(self._context, name, owner, demand, service, lambda: self._advance(connection))
        connection = IngressConnection(segment)
        return connection

    def _rebuild(self, recovered: RecoveredConnection) -> IngressConnection:
        context, (reservations, kept) = self._context, recovered
        first = (kept or reservations)[0].lsp
        egress = context.topology.head[first.path[-1]]
        demand = Demand(context.me, egress, first.bandwidth, first.constraints, bool(first.bidirectional))
        connection = self._new_connection(first.connection, first.owner, demand, first.service)
        segment = connection.segment
        for reservation in reservations:
            lsp = SignalledLsp(reservation.lsp, verified=False, carrying=bool(reservation.priority))
            self._branch.signaller.register(segment, lsp)
            if reservation not in kept:
                self._branch.signaller.tear(segment, lsp)
            elif reservation.lsp.is_backup:
                segment.backup, lsp.priority = lsp, reservation.priority
            else:
                segment.active = lsp
                lsp.priority = Priority.PREEMPTIBLE if first.service.is_preemptible else Priority.NONE
        connection.state = ConnectionStage.ESTABLISHED if kept else ConnectionStage.CLOSING
        if kept:
            self._branch.protection.start(
                segment, segment.backup.priority if segment.backup else Priority.NONE
            )
        else:
            context.log_own(connection.id, Milestone.UNDONE)
        self._provisioning.add(connection)
        return connection

    def _verify(self, connection: IngressConnection) -> None:
        for lsp in sorted(connection.segment.lsps, key=lambda lsp: lsp.serial):
            self._branch.signaller.signal(lsp, lsp.priority)
        self._advance(connection)
