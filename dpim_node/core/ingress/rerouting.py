"""Moving connections off links under maintenance, make before break (RFC 3209)."""

from functools import partial

from controller_shared.protocol.signalling import Verdict
from controller_shared.routing.maintenance import move_off
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.router import Router
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection
from dpim_node.core.ingress.signaller import Signaller
from dpim_node.core.ingress.states import Event, State
from dpim_node.core.scheduler import Timer


class Rerouting:
    """Sets new paths up beside the old, and puts the traffic on them once every hop has booked them."""

    def __init__(self, context: Context, router: Router, signaller: Signaller) -> None:
        self._context = context
        self._router = router
        self._signaller = signaller

    def is_due(self, connection: Connection) -> bool:
        closed = self._context.view.maintained
        return bool(closed) and not all(map(closed.isdisjoint, connection.route))

    def begin(self, connection: Connection) -> None:
        """If the decision needs probes they are sent, and it is to be begun again on their answer."""
        closed = self._context.view.maintained
        if connection.state is State.WAITING_TO_RESTORE and closed.isdisjoint(connection.route.active):
            connection.revert_at = self._context.now  # its active path is the nearest way off
            connection.wake()
        present, on_backup = connection.route, bool(connection.backup and connection.backup.rank)
        about = (connection.demand, connection.service, present, on_backup)
        route = self._signaller.decide(connection, partial(move_off, self._router, *about))
        if isinstance(route, Refusal):
            connection.stays = route.reason
            connection.wake()
        elif route and route.active == present.active and not on_backup:
            connection.next_backup = self._signaller.open(
                connection, route.backup, route.active, is_backup=True
            )
        elif route:
            connection.next_route = self._signaller.open_route(connection, route)

    def update(self, connection: Connection) -> None:
        """Act on the answers about its new paths."""
        signaller, new = self._signaller, connection.next_route
        if new and not any(own.pending and signaller.reachable(own) for own in new):
            connection.next_route = []
            if any(own.pending or own.verdict is not Verdict.DONE or signaller.cut(own) for own in new):
                connection.stays = "a hop did not take its new path"
                for own in new:
                    signaller.tear(connection, own)
            else:
                signaller.tear_all(connection)
                connection.take_on(new)
                connection.failed_at, connection.rank, connection.preempted = 0, 0, False
                self._context.scheduler.cancel((Timer.WAIT_TO_RESTORE, connection))
                self._context.counters["connections_rerouted"] += 1
                connection.take(Event.REROUTED)
        if connection.stays and not self.is_due(connection):
            connection.stays = None
