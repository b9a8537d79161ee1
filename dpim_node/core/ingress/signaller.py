"""The ingress's end of signalling: each message is repeated until its answer has come all the way back."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from controller_shared.network.topology import Path
from controller_shared.protocol.codec import Message
from controller_shared.protocol.signalling import Ack, Gathered, Leg, Probe, Signal, Tear, Verdict
from controller_shared.routing.view import ProbeNeeded
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLeg
from dpim_node.core.knowledge import Knowledge

_PROBE_ROUNDS = 3  # the view may keep changing under a request; after this it is routed on scalars
_T = TypeVar("_T")


class Signaller:
    def __init__(self, context: Context, view: Knowledge) -> None:
        self._context = context
        self._view = view
        self.legs: dict[int, tuple[Connection, OwnLeg]] = {}  # by serial
        self._probes: dict[int, tuple[Connection, Probe]] = {}

    def open(
        self, connection: Connection, path: Path, mate: Path, *, is_backup: bool, carry: int = 0
    ) -> OwnLeg:
        bandwidth = connection.demand.bandwidth
        claim = self._view.claim(mate, bandwidth) if is_backup else 0
        about = (connection.id, connection.owner, connection.service, bandwidth)
        own = OwnLeg(Leg(self._context.stamp(), *about, is_backup, path, mate, claim))
        self.legs[own.leg.serial] = (connection, own)
        self.signal(own, carry)
        return own

    def signal(self, own: OwnLeg, carry: int) -> None:
        own.carry, own.verdict = carry, Verdict.DONE
        own.carrying &= bool(carry)
        self._send(own, Signal(own.leg, self._context.stamp(), carry))

    def tear(self, connection: Connection, own: OwnLeg) -> None:
        connection.dying.append(own)
        self._send(own, Tear((self._context.me, own.leg.serial), self._context.stamp()))

    def tear_all(self, connection: Connection) -> None:
        for own in connection.legs:
            self.tear(connection, own)
        connection.active = connection.backup = connection.spare = None
        self.forget_probes(connection)

    def on_ack(self, ack: Ack) -> Connection | None:
        """Returns the connection that was waiting for it."""
        serial = ack.key[1]
        connection, own = self.legs.get(serial, (None, None))
        if connection is None or own is None or not own.pending or own.version != ack.version:
            return None
        self._context.alarms.cancel(serial)
        own.pending, own.verdict, own.refused_at = False, ack.verdict, ack.refused_at
        own.carrying = bool(own.carry) and ack.verdict is Verdict.DONE
        if own in connection.dying:
            connection.dying.remove(own)
            del self.legs[serial]
        return connection

    def decide(self, connection: Connection, choose: Callable[[], _T]) -> _T | None:
        """Run a routing decision. If it needs probes, they are sent, and `connection.probes` is left non-empty."""
        view = self._view
        view.gathered, view.may_probe = connection.gathered, connection.probe_rounds < _PROBE_ROUNDS
        try:
            choice = choose()
        except ProbeNeeded as needed:
            connection.probe_rounds += 1
            for path in dict.fromkeys(needed.paths):
                self.probe(connection, tuple(map(int, path)))
            return None
        finally:
            view.gathered, view.may_probe = {}, False
        self.forget_probes(connection)
        return choice

    def probe(self, connection: Connection, path: Path, backup: int = 0) -> None:
        context = self._context
        probe = Probe(context.stamp(), path, backup)
        connection.probes.add(probe.serial)
        self._probes[probe.serial] = (connection, probe)
        context.insist(probe.serial, partial(context.send, context.me, probe), context.round_trip_s(path))

    def on_gathered(self, gathered: Gathered) -> Connection | None:
        connection, probe = self._probes.pop(gathered.probe.serial, (None, None))
        if connection and probe:
            self._context.alarms.cancel(probe.serial)
            connection.probes.remove(probe.serial)
            connection.gathered[probe.path] = dict(zip(gathered.arcs, gathered.amounts, strict=True))
        return connection

    def forget_probes(self, connection: Connection) -> None:
        while connection.probes:
            serial = connection.probes.pop()
            self._context.alarms.cancel(serial)
            del self._probes[serial]
        connection.gathered.clear()
        connection.probe_rounds = 0

    def _send(self, own: OwnLeg, message: Signal | Tear) -> None:
        context = self._context
        own.version, own.pending = message.version, True
        context.insist(own.leg.serial, _Sender(context, message), context.round_trip_s(own.leg.path))


class _Sender:
    """Hands a message to this node's own hop, and counts the repeats."""

    __slots__ = ("_context", "_message", "_sent")

    def __init__(self, context: Context, message: Message) -> None:
        self._context = context
        self._message = message
        self._sent = False

    def __call__(self) -> None:
        if self._sent:
            self._context.counters["retransmissions"] += 1
        self._sent = True
        self._context.send(self._context.me, self._message)
