"""The ingress's end of signalling: each message is repeated until its answer has come all the way back.

One that has no answer within the request time-out is overdue, and its connection is woken to take the next step.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.signalling import (
    PREEMPTIBLE_RANK,
    Ack,
    Disown,
    Gathered,
    Lsp,
    Probe,
    Signal,
    Tear,
    Verdict,
)
from controller_shared.routing.scheme import Route
from controller_shared.routing.view import OfferNeeded, ProbeNeeded
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLsp
from dpim_node.core.scheduler import Timer

PROBE_ROUNDS = 3  # the view may keep changing under a request; after this it is routed on scalars
_T = TypeVar("_T")


class Signaller:
    """Sends the Signals, Tears and Probes of this ingress's connections, and matches the answers."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.lsps: dict[int, tuple[Connection, OwnLsp]] = {}  # by serial
        self._probes: dict[int, tuple[Connection, Probe]] = {}

    def cut(self, own: OwnLsp) -> int:
        """When its path was cut, or 0."""
        return self._context.view.cut_since(own.lsp.path)

    def reachable(self, own: OwnLsp) -> bool:
        """Whether an answer along its path can be expected."""
        return not own.overdue and self._context.view.unusable.isdisjoint(own.lsp.path)

    def awaits_answer(self, connection: Connection, across_cuts: bool = True) -> bool:
        """Whether something is under way that is worth waiting for. Signalling still crosses a cut link."""
        return any(
            own.pending and not own.overdue and (self.reachable(own) or (across_cuts and self.cut(own)))
            for own in (*connection.lsps, *connection.tearing_down)
        )

    def open(
        self, connection: Connection, path: Path, other_path: Path, *, is_backup: bool, rank: int = 0
    ) -> OwnLsp:
        bandwidth = connection.demand.bandwidth
        replacement = path if connection.backup else ()
        claim = self._context.view.claim(other_path, bandwidth, replacement) if is_backup else 0
        about = (connection.id, connection.owner, connection.service, bandwidth)
        own = OwnLsp(
            Lsp(
                self._context.stamp(),
                *about,
                is_backup,
                path,
                other_path,
                claim,
                connection.demand.constraints,
            )
        )
        self.lsps[own.lsp.serial] = (connection, own)
        self.signal(own, rank)
        return own

    def open_route(self, connection: Connection, route: Route) -> list[OwnLsp]:
        """The active LSP, and the backup if there is one. That is the longer as a rule, so it leaves first."""
        active, backup = route
        backups = [self.open(connection, backup, active, is_backup=True)] if backup else []
        rank = PREEMPTIBLE_RANK if connection.service is Service.PREEMPTIBLE else 0
        return [self.open(connection, active, backup, is_backup=False, rank=rank), *backups]

    def signal(self, own: OwnLsp, rank: int) -> None:
        own.rank, own.verdict = rank, Verdict.DONE
        own.carrying &= bool(rank)
        self._send(own, Signal(own.lsp, self._context.stamp(), rank))

    def tear(self, connection: Connection, own: OwnLsp) -> None:
        connection.tearing_down.append(own)
        self._send(own, Tear((self._context.me, own.lsp.serial), self._context.stamp()))

    def tear_all(self, connection: Connection) -> None:
        for own in connection.lsps:
            self.tear(connection, own)
        connection.active = connection.backup = connection.next_backup = None
        connection.next_route = []
        self.forget_probes(connection)

    def on_ack(self, ack: Ack) -> Connection | None:
        """Returns the connection that was waiting for it."""
        serial = ack.key[1]
        connection, own = self.lsps.get(serial, (None, None))
        if connection is None or own is None or not own.pending or own.version != ack.version:
            return None
        self._context.scheduler.cancel((Timer.RETRANSMISSION, serial))
        own.pending, own.verdict, own.refused_at = False, ack.verdict, ack.refused_at
        own.overdue, own.verified = False, True
        own.carrying = bool(own.rank) and ack.verdict is Verdict.DONE
        if own in connection.tearing_down:
            self._forget(connection, own)
        return connection

    def decide(self, connection: Connection, choose: Callable[[], _T]) -> _T | None:
        """Run a routing decision. If it needs probes, they are sent, and `connection.probes` is left non-empty."""
        view = self._context.view
        view.gathered, view.may_probe = connection.gathered, connection.probe_rounds < PROBE_ROUNDS
        view.offers = connection.offers
        try:
            choice = choose()
        except ProbeNeeded as needed:
            connection.probe_rounds += 1
            for path in dict.fromkeys(needed.paths):
                self.probe(connection, tuple(map(int, path)))
            return None
        except OfferNeeded as needed:
            connection.probe_rounds += (needed.path, needed.active) in connection.offers
            self._send_probe(
                connection, Probe(self._context.stamp(), needed.path, 0, needed.active, needed.labels)
            )
            return None
        finally:
            view.gathered, view.offers, view.may_probe = {}, {}, False
        self.forget_probes(connection)
        return choice

    def probe(self, connection: Connection, path: Path, backup: int = 0) -> None:
        self._send_probe(connection, Probe(self._context.stamp(), path, backup))

    def _send_probe(self, connection: Connection, probe: Probe) -> None:
        context = self._context
        connection.probes.add(probe.serial)
        self._probes[probe.serial] = (connection, probe)
        context.insist(
            (Timer.RETRANSMISSION, probe.serial),
            partial(context.send, context.me, probe),
            context.round_trip_s(probe.path),
        )

    def on_gathered(self, gathered: Gathered) -> Connection | None:
        connection, probe = self._probes.pop(gathered.probe.serial, (None, None))
        if connection and probe:
            self._context.scheduler.cancel((Timer.RETRANSMISSION, probe.serial))
            connection.probes.remove(probe.serial)
            if probe.protects and probe.labels and gathered.probe.labels:
                connection.offers[probe.path, probe.protects] = probe.labels, gathered.probe.labels
            else:
                connection.gathered[probe.path] = dict(zip(gathered.arcs, gathered.amounts, strict=True))
        return connection

    def forget_probes(self, connection: Connection) -> None:
        while connection.probes:
            serial = connection.probes.pop()
            self._context.scheduler.cancel((Timer.RETRANSMISSION, serial))
            del self._probes[serial]
        connection.gathered.clear()
        connection.offers.clear()
        connection.probe_rounds = 0

    def _send(self, own: OwnLsp, message: Signal | Tear) -> None:
        context = self._context
        own.version, own.pending = message.version, True
        repeat = partial(self._repeat, own, message, context.now)
        context.insist((Timer.RETRANSMISSION, own.lsp.serial), repeat, context.round_trip_s(own.lsp.path))

    def _repeat(self, own: OwnLsp, message: Signal | Tear, first_sent: float) -> None:
        context = self._context
        if (waited_s := context.now - first_sent) > 0:
            context.counters["retransmissions"] += 1
        context.send(context.me, message)
        if waited_s >= context.timers.request_timeout_s and (not own.overdue or isinstance(message, Tear)):
            self._time_out(own)

    def _time_out(self, own: OwnLsp) -> None:
        context, connection = self._context, self.lsps[own.lsp.serial][0]
        own.overdue = True
        context.counters["timeouts"] += 1
        context.note(connection.id, f"no answer along {'>'.join(context.topology.node_names(own.lsp.path))}")
        if own in connection.tearing_down:
            # The hops that can be reached let it go now; beyond them it expires as an orphan.
            context.send(context.me, Disown(((context.me, own.lsp.serial),)))
            self._forget(connection, own)
        connection.wake()

    def _forget(self, connection: Connection, own: OwnLsp) -> None:
        self._context.scheduler.cancel((Timer.RETRANSMISSION, own.lsp.serial))
        connection.tearing_down.remove(own)
        del self.lsps[own.lsp.serial]
