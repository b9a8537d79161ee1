"""The state machine that sets a connection up, with crankback (RFC 4920), and releases it.

The table is at the end of this file, and the docstring of `dpim_node.core.ingress` explains its states.
"""

from collections import OrderedDict
from functools import partial

from controller_shared.protocol.commands import Accepted, Blocked, Lost, Receipt, Released
from controller_shared.protocol.table_log import Milestone
from controller_shared.routing.refusal import Refusal, RefusalCode, no_room
from controller_shared.routing.router import Router
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch.branch_node import BranchNode
from dpim_node.core.branch.lsp import LspState
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import ConnectionStage, IngressConnection, IngressConnections
from dpim_node.core.machine import StateMachine, Transition
from dpim_node.core.scheduler import Timer

MAX_ATTEMPTS = 8
_MAX_REFUSALS_KEPT = 1024
_OUT_OF_ATTEMPTS = Refusal(
    RefusalCode.NO_CAPACITY, f"refused {MAX_ATTEMPTS} times: the hops had no room for the paths chosen"
)


class Provisioning:
    """Holds the connections of an ingress, and carries out the actions of their state machine."""

    def __init__(self, context: Context, router: Router, branch: BranchNode, adverts: Adverts) -> None:
        self._context = context
        self._router = router
        self._branch = branch
        self._adverts = adverts
        self.connections = IngressConnections()
        self.unsettled: set[IngressConnection] = set()  # These are being set up, or are closing.
        # A repeated request must be refused again, because the client may already have acted on the first refusal.
        self.refusals: OrderedDict[Receipt, Blocked] = OrderedDict()

    def add(self, connection: IngressConnection) -> None:
        """Enter a connection that is new, or that was recovered after a restart."""
        self.connections.add(connection)
        self._branch.segments[connection.segment] = None
        if not connection.established:
            self.unsettled.add(connection)
        if connection.requester:
            timeout_s = self._context.timers.request_timeout_s
            self._context.scheduler.set((Timer.SET_UP, connection), timeout_s, partial(_time_out, connection))

    def advance(self, connection: IngressConnection) -> None:
        TRANSITIONS.run(self, connection)

    def refuse(self, blocked: Blocked) -> None:
        """Tell a client that its request is blocked, and remember the answer in case the request is repeated."""
        self.refusals[Receipt(blocked.receipt.client, blocked.receipt.ticket)] = blocked
        if len(self.refusals) > _MAX_REFUSALS_KEPT:
            self.refusals.popitem(last=False)
        self._context.note(blocked.connection, f"blocked: {blocked.reason}")
        self._context.report(blocked)

    # These are the actions of the table.

    def attempt(self, connection: IngressConnection) -> None:
        """Route the connection and signal its paths. The decision may send Probes first, or find no route."""
        segment = connection.segment
        if connection.attempts == MAX_ATTEMPTS:
            connection.final_refusal = _OUT_OF_ATTEMPTS
            return
        route = self._branch.prober.decide(
            segment, partial(self._router.route, segment.demand, segment.service)
        )
        if isinstance(route, Refusal):
            connection.final_refusal = route
        elif route:
            connection.attempts += 1
            segment.adopt(self._branch.signaller.open_route(segment, route))

    def crank_back(self, connection: IngressConnection) -> None:
        """Tear both paths down after a hop has refused one. The next attempt follows when they are gone."""
        context, segment = self._context, connection.segment
        refused = next(lsp for lsp in segment.lsps if lsp.state is not LspState.CONFIRMED)
        place = None if refused.refused_at is None else context.topology.arc_name(refused.refused_at)
        # Another attempt would choose an explicit backup again. With slots it might choose another run, and there
        # the LSP's path, which includes its run, is never equal to the explicit one.
        if place and refused is segment.backup and refused.path == segment.demand.explicit.backup:
            connection.final_refusal = no_room("backup_path", place)
        context.counters["crankbacks"] += 1
        context.note(connection.id, f"refused at {place}" if place else "refused")
        context.log_own(connection.id, Milestone.UNDONE)
        self._branch.signaller.tear_all(segment)

    def accept(self, connection: IngressConnection) -> None:
        self.unsettled.remove(connection)
        self._branch.protection.start(connection.segment)
        connection.reported = connection.describe()
        self._context.note(connection.id, "established")
        self._context.report(Accepted(self._take_requester(connection), connection.reported))

    def block(self, connection: IngressConnection) -> None:
        """Refuse the request. Nothing of it is booked any more."""
        refusal, receipt = connection.final_refusal, self._take_requester(connection)
        assert refusal is not None
        self.refuse(
            Blocked(receipt, connection.id, refusal.reason, undone=True, code=refusal.code.on_the_wire)
        )
        self.close(connection)

    def give_up(self, connection: IngressConnection) -> None:
        seconds = self._context.timers.request_timeout_s
        self._abort(connection, f"signalling got no answer within {seconds:g} s")

    def cancel(self, connection: IngressConnection) -> None:
        self._abort(connection, "released before it was set up")

    def report_loss(self, connection: IngressConnection) -> None:
        self._context.report(
            Lost(connection.id, "after a restart, a node on its active path no longer holds it")
        )
        self.close(connection)

    def close(self, connection: IngressConnection) -> None:
        self.unsettled.add(connection)
        self._branch.close(connection.segment)

    def forget(self, connection: IngressConnection) -> None:
        """Drop a connection whose LSPs are all gone, advertise the freed bandwidth, and confirm the release."""
        self.connections.remove(connection)
        self.unsettled.remove(connection)
        del self._branch.segments[connection.segment]
        advert = self._adverts.publish()
        self._context.note(connection.id, "gone")
        for receipt in connection.releasers:
            self._context.report(Released(receipt._replace(advert=advert), connection.id))

    def _abort(self, connection: IngressConnection, reason: str) -> None:
        """Refuse a request whose paths may still be booked, and start to tear them down."""
        self._context.log_own(connection.id, Milestone.UNDONE)
        self.refuse(Blocked(self._take_requester(connection), connection.id, reason, undone=False))
        self.close(connection)

    def _take_requester(self, connection: IngressConnection) -> Receipt:
        """End the set-up: advertise what it has changed, and return the receipt with which to answer the request."""
        receipt, connection.requester = connection.requester, None
        assert receipt is not None
        self._context.scheduler.cancel((Timer.SET_UP, connection))
        return Receipt(receipt.client, receipt.ticket, self._adverts.publish())


def _time_out(connection: IngressConnection) -> None:
    connection.timed_out = True
    connection.segment.wake()


def _is_signalling(connection: IngressConnection) -> bool:
    segment = connection.segment
    return bool(segment.tearing_down) or segment.awaits_probes or any(lsp.unanswered for lsp in segment.lsps)


# These are the guards of the table. Their names label the arrows of the diagram in docs/protocol.md.


def a_client_releases_it(connection: IngressConnection) -> bool:
    return bool(connection.releasers)


def time_has_run_out(connection: IngressConnection) -> bool:
    return connection.timed_out


def no_route_is_left(connection: IngressConnection) -> bool:
    return connection.final_refusal is not None and not _is_signalling(connection)


def it_has_no_paths_yet(connection: IngressConnection) -> bool:
    return connection.segment.active is None and not _is_signalling(connection)


def its_paths_are_confirmed(connection: IngressConnection) -> bool:
    lsps = connection.segment.lsps
    return bool(lsps) and all(lsp.state is LspState.CONFIRMED for lsp in lsps)


def a_hop_has_refused(connection: IngressConnection) -> bool:
    """Return whether a hop has refused a path, and the other path has its answer too."""
    refused = any(lsp.state is not LspState.CONFIRMED for lsp in connection.segment.lsps)
    return refused and not _is_signalling(connection)


def a_hop_has_lost_the_active_path(connection: IngressConnection) -> bool:
    active = connection.segment.active
    return active is not None and active.state is LspState.REFUSED


def its_paths_are_torn_down(connection: IngressConnection) -> bool:
    return not connection.segment.tearing_down


SETTING_UP, ESTABLISHED, CLOSING, GONE = ConnectionStage

# Of the rows for one state, the first whose guard is true is taken.
TRANSITIONS = StateMachine[Provisioning, IngressConnection](
    Transition(SETTING_UP, a_client_releases_it, Provisioning.cancel, CLOSING),
    Transition(SETTING_UP, time_has_run_out, Provisioning.give_up, CLOSING),
    Transition(SETTING_UP, no_route_is_left, Provisioning.block, CLOSING),
    Transition(SETTING_UP, it_has_no_paths_yet, Provisioning.attempt, SETTING_UP),
    Transition(SETTING_UP, its_paths_are_confirmed, Provisioning.accept, ESTABLISHED),
    Transition(SETTING_UP, a_hop_has_refused, Provisioning.crank_back, SETTING_UP),
    Transition(ESTABLISHED, a_client_releases_it, Provisioning.close, CLOSING),
    Transition(ESTABLISHED, a_hop_has_lost_the_active_path, Provisioning.report_loss, CLOSING),
    Transition(CLOSING, its_paths_are_torn_down, Provisioning.forget, GONE),
)
