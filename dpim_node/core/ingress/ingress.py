"""The connections that start at this node, each moved on whenever something happens to it."""

from collections.abc import Iterable

from controller_shared.network.service import Service
from controller_shared.protocol.signalling import WAITING, Ack, Gathered, Noted, Notice, Verdict
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Scheme
from dpim_node.core.adverts import Adverts
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLeg, Phase
from dpim_node.core.ingress.lifecycle import Lifecycle
from dpim_node.core.ingress.protection import RIDING, Protection
from dpim_node.core.ingress.signaller import Signaller
from dpim_node.core.ingress.upkeep import Upkeep
from dpim_node.core.knowledge import Knowledge
from dpim_node.core.reservation import Reservation


class Ingress:
    def __init__(self, context: Context, scheme: Scheme, view: Knowledge, adverts: Adverts) -> None:
        self._context = context
        self._view = view
        self._adverts = adverts
        router = Router(scheme, view)
        self._signaller = Signaller(context, view, self.advance)
        self.protection = Protection(context, view, self._signaller, self.advance)
        self.lifecycle = Lifecycle(context, router, self._signaller, self.protection, adverts)
        self.upkeep = Upkeep(context, view, router, self._signaller, self.protection)
        self.connections = self.lifecycle.connections

    @property
    def busy(self) -> bool:
        """A loser's next try does not count: it is made over and over, and changes nothing until it succeeds."""
        return any(
            each.phase is not Phase.ESTABLISHED
            or (each.signalling and not each.yielded and self._signaller.awaits_answer(each))
            for each in self.connections.values()
        )

    @property
    def reverting(self) -> bool:
        return any(connection.revert_at is not None for connection in self.connections.values())

    def advance(self, connection: Connection | None) -> None:
        if connection is None:
            return
        if connection.phase is Phase.SETTING_UP:
            self.lifecycle.set_up(connection)
        if connection.phase is Phase.ESTABLISHED:
            if connection.active and connection.active.verdict is Verdict.NOT_BOOKED:
                self.lifecycle.lose(connection)
            else:
                self.protection.steer(connection)
                self._adverts.publish_soon()
        if connection.phase is Phase.CLOSING:
            self.lifecycle.finish_closing(connection)
        self.upkeep.track(connection)

    def on_ack(self, ack: Ack) -> None:
        self._adverts.collect(ack)
        self.advance(self._signaller.on_ack(ack))

    def on_gathered(self, gathered: Gathered) -> None:
        self.advance(self._signaller.on_gathered(gathered))

    def on_notice(self, sender: int, notice: Notice) -> None:
        self._view.learn_arcs(notice.arcs)
        self.follow_failures()
        self._context.send(sender, Noted(notice.number))
        for serial in notice.recheck:
            connection, own = self._signaller.legs.get(serial, (None, None))
            if connection and own and own in connection.legs:
                self._signaller.signal(own, own.carry)
        uncovered = set(notice.uncovered)
        for connection, own in list(self._signaller.legs.values()):
            if (sender in own.uncovered_at) != (own.leg.serial in uncovered) and own in connection.legs:
                own.uncovered_at ^= {sender}
                self.advance(connection)

    def follow_failures(self) -> None:
        flipped, self._view.flipped = self._view.flipped, set()
        for connection in list(self.connections.values()) if flipped else ():
            if any(not flipped.isdisjoint(own.leg.path) for own in connection.legs):
                self.advance(connection)

    def adopt(self, recovered: Iterable[Reservation]) -> None:
        """After a restart: keep the connections that were whole, verify them, and undo the rest."""
        by_id: dict[str, list[Reservation]] = {}
        for held in sorted(recovered, key=lambda held: held.key):
            by_id.setdefault(held.leg.connection, []).append(held)
        for name, legs in by_id.items():
            kept = _established(legs)
            leg = (kept or legs)[0].leg
            demand = Demand(self._context.me, self._context.topology.head[leg.path[-1]], leg.bandwidth)
            phase = Phase.ESTABLISHED if kept else Phase.CLOSING
            self.connections[name] = connection = Connection(name, leg.owner, demand, leg.service, phase)
            for held in legs:
                own = OwnLeg(held.leg, verified=False, carrying=bool(held.carry))
                self._signaller.legs[held.leg.serial] = (connection, own)
                if held not in kept:
                    self._signaller.tear(connection, own)
                elif held.leg.is_backup:
                    connection.backup = own
                    connection.failed_at, connection.rank = held.carry % WAITING, held.carry
                    self._signaller.signal(own, held.carry)
                else:
                    connection.active = own
                    self._signaller.signal(own, RIDING if leg.service is Service.PREEMPTIBLE else 0)
            self.advance(connection)


def _established(legs: list[Reservation]) -> list[Reservation]:
    """The active and the backup leg of a connection whose set-up had ended, or nothing."""
    standing = [held for held in legs if held.confirmed_at and not held.closing]
    actives = [held for held in standing if not held.leg.is_backup]
    if not actives:
        return []
    backups = [held for held in standing if held.leg.is_backup and held.leg.mate == actives[-1].leg.path]
    # In the middle of a move there are two: the one that carries traffic stays, or else the older.
    backups.sort(key=lambda held: not held.carry)
    return [actives[-1], *backups[:1]] if backups or not actives[-1].leg.mate else []
