"""From a request to an established connection, and from there to nothing."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from controller_shared.protocol.commands import (
    Accepted,
    Blocked,
    Connect,
    Lost,
    Receipt,
    Release,
    Released,
)
from controller_shared.protocol.signalling import Verdict
from controller_shared.routing.refusal import Refusal, RefusalCode, no_room
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Route
from dpim_node.core.adverts import Adverts
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLsp
from dpim_node.core.ingress.protection import Protection
from dpim_node.core.ingress.signaller import Signaller
from dpim_node.core.ingress.states import ESTABLISHED, Event, State
from dpim_node.core.scheduler import Timer

MAX_ATTEMPTS = 8
MAX_CONNECTIONS = 50_000
_MAX_REFUSALS_KEPT = 1024
_MAX_RELEASERS = 8


class Provisioning:
    """Sets connections up, with crankback (RFC 4920), and releases them."""

    def __init__(
        self, context: Context, router: Router, signaller: Signaller, protection: Protection, adverts: Adverts
    ) -> None:
        self._context = context
        self._router = router
        self._signaller = signaller
        self._protection = protection
        self._adverts = adverts
        self.connections: dict[str, Connection] = {}
        # A repeated request must get the same no: the client may already have acted on the first.
        self._refusals: OrderedDict[tuple[int, int], Blocked] = OrderedDict()

    def connect(
        self, client: int, request: Connect, advance: Callable[[Connection], None]
    ) -> Connection | None:
        """Returns the connection if it is new."""
        context, receipt = self._context, Receipt(client, request.ticket)
        known = self.connections.get(request.connection)
        if refusal := self._refusals.get((client, request.ticket)):
            context.report(refusal)
        elif known and known.owner != client and known.state is not State.CLOSING:
            self._refuse(
                Blocked(receipt, request.connection, "its id is in use", True, RefusalCode.ID_IN_USE)
            )
        elif known:
            if known.state in ESTABLISHED and known.reported:
                context.report(Accepted(receipt, known.reported))
        elif request.target == context.me:
            self._refuse(
                Blocked(receipt, request.connection, "source and target are the same node", undone=True)
            )
        elif len(self.connections) >= MAX_CONNECTIONS:
            reason = f"the ingress is at its limit of {MAX_CONNECTIONS} connections"
            self._refuse(Blocked(receipt, request.connection, reason, undone=True))
        else:
            demand = Demand(context.me, request.target, request.bandwidth).within(request.constraints)
            connection = Connection(
                request.connection, client, demand, request.service, advance, asked=receipt
            )
            self.connections[connection.id] = connection
            context.scheduler.set(
                (Timer.SET_UP, connection),
                context.timers.request_timeout_s,
                partial(self._give_up, connection),
            )
            return connection
        return None

    def release(self, client: int, request: Release) -> Connection | None:
        """Returns the connection if there is one to close."""
        receipt, connection = Receipt(client, request.ticket), self.connections.get(request.connection)
        if connection is None or (request.only_own and connection.owner != client):
            self._context.report(Released(receipt, request.connection))
            return None
        if receipt not in connection.releasers:
            connection.releasers = [*connection.releasers[-_MAX_RELEASERS:], receipt]
        self._block(connection, "released before it was set up", undone=False)
        self._close(connection)
        return connection

    def set_up(self, connection: Connection) -> None:
        if connection.signalling:
            return
        lsps = connection.lsps
        if not lsps:
            self._attempt(connection)
        elif refused := [own for own in lsps if own.verdict is not Verdict.DONE]:
            self._crank_back(connection, refused[0])
        else:
            connection.take(Event.CONFIRMED)
            connection.reported = self._protection.state_of(connection)
            self._context.note(connection.id, "established")
            self._context.report(Accepted(self._answering(connection), connection.reported))

    def lose(self, connection: Connection) -> None:
        self._context.report(
            Lost(connection.id, "after a restart, a node on its active path no longer holds it")
        )
        self._close(connection)

    def finish_closing(self, connection: Connection) -> None:
        if connection.tearing_down:
            return
        connection.take(Event.TORN_DOWN)
        del self.connections[connection.id]
        advert = self._adverts.publish()
        self._context.note(connection.id, "gone")
        for receipt in connection.releasers:
            self._context.report(Released(receipt._replace(advert=advert), connection.id))

    def _attempt(self, connection: Connection) -> None:
        signaller, service = self._signaller, connection.service
        route: Route | Refusal | None = Refusal(
            RefusalCode.NO_CAPACITY,
            f"refused {MAX_ATTEMPTS} times: the hops had no room for the paths chosen",
        )
        if connection.last_word:
            route = connection.last_word
        elif connection.attempts < MAX_ATTEMPTS:
            route = signaller.decide(connection, partial(self._router.route, connection.demand, service))
        if route is None:
            return
        if isinstance(route, Refusal):
            self._block(connection, route.reason, undone=True, code=route.code.on_the_wire)
            self._close(connection)
            return
        connection.attempts += 1
        connection.take_on(signaller.open_route(connection, route))

    def _crank_back(self, connection: Connection, refused: OwnLsp) -> None:
        context, arc = self._context, refused.refused_at
        # With slots, another run may do.
        if (
            refused.lsp.is_backup
            and connection.demand.explicit.backup == refused.lsp.path
            and arc is not None
        ):
            connection.last_word = no_room("backup_path", context.topology.arc_name(arc))
        connection.take(Event.REFUSED)
        context.counters["crankbacks"] += 1
        context.note(
            connection.id, "refused" if arc is None else f"refused at {context.topology.arc_name(arc)}"
        )
        self._signaller.tear_all(connection)

    def _give_up(self, connection: Connection) -> None:
        seconds = self._context.timers.request_timeout_s
        self._block(connection, f"signalling got no answer within {seconds:g} s", undone=False)
        self._close(connection)
        self.finish_closing(connection)

    def _close(self, connection: Connection) -> None:
        connection.take(Event.ENDED)
        self._context.scheduler.cancel((Timer.WAIT_TO_RESTORE, connection))
        self._context.scheduler.cancel((Timer.SET_UP, connection))
        self._signaller.tear_all(connection)

    def _block(
        self, connection: Connection, reason: str, *, undone: bool, code: RefusalCode | None = None
    ) -> None:
        if connection.asked:
            self._refuse(Blocked(self._answering(connection), connection.id, reason, undone, code))

    def _answering(self, connection: Connection) -> Receipt:
        receipt, connection.asked = connection.asked, None
        assert receipt is not None
        self._context.scheduler.cancel((Timer.SET_UP, connection))
        return Receipt(receipt.client, receipt.ticket, self._adverts.publish())

    def _refuse(self, blocked: Blocked) -> None:
        self._refusals[blocked.receipt.client, blocked.receipt.ticket] = blocked
        if len(self._refusals) > _MAX_REFUSALS_KEPT:
            self._refusals.popitem(last=False)
        self._context.note(blocked.connection, f"blocked: {blocked.reason}")
        self._context.report(blocked)
