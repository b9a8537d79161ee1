"""Unhurried work on established connections: new backups, second tries, rerouting, and cheaper backups.

Jobs run one at a time, so that each is decided on what the last one left.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

from controller_shared.network.information import Information
from controller_shared.network.service import WITH_BACKUP, Service
from controller_shared.network.topology import Path
from controller_shared.routing.contention import KeepOff, crowded, id_order
from controller_shared.routing.moves import LOOSE_MOVES, RoundRobin, Rounds, better_backup, may_move
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.router import Router
from dpim_node.core.context import Context
from dpim_node.core.ingress.backups import Backups
from dpim_node.core.ingress.connection import Connection
from dpim_node.core.ingress.protection import Protection
from dpim_node.core.ingress.rerouting import Rerouting
from dpim_node.core.ingress.signaller import PROBE_ROUNDS, Signaller
from dpim_node.core.ingress.states import ESTABLISHED
from dpim_node.core.scheduler import Timer

Step = Callable[[Connection], "Step | None"]
"""Does one part of a job, and returns the part to do once the connection's messages are answered."""


class Reprotection:
    """Re-protection and re-optimisation, at each turn of the timer `upkeep_s` or of a driver."""

    def __init__(
        self,
        context: Context,
        router: Router,
        signaller: Signaller,
        protection: Protection,
        backups: Backups,
        rerouting: Rerouting,
    ) -> None:
        self._context = context
        self._router = router
        self._signaller = signaller
        self._protection = protection
        self._backups = backups
        self._rerouting = rerouting
        self.degraded: dict[Connection, None] = {}
        self.scheme_failure = ""  # the latest; no request is waiting to be told of it
        self._turns = RoundRobin[Connection]()
        self._jobs: deque[tuple[Connection, Step]] = deque()
        self._current: tuple[Connection, Step | None] | None = None
        self._revision = 0
        self._rounds = Rounds(0, 0)  # since the view last changed

    @property
    def working(self) -> bool:
        return bool(self._current or self._jobs)

    @property
    def _in_step(self) -> bool:
        """Only then is it worth waiting for an answer across a cut, whose far end may be dead unnoticed."""
        view = self._context.view
        return self._context.spec.paced and view.unusable <= view.down_since.keys()

    def start(self) -> None:
        if self._context.spec.reoptimise and not self._context.spec.paced:
            self._wind_up()

    def track(self, connection: Connection) -> None:
        established = connection.state in ESTABLISHED
        if established and (
            self._backups.is_contested(connection)
            or self._backups.is_lacking(connection)
            or self._rerouting.is_due(connection)
        ):
            self.degraded[connection] = None
            if Timer.UPKEEP not in self._context.scheduler and self._on_own_timer(connection):
                self._wind_up()
        else:
            self.degraded.pop(connection, None)
        if not established:
            self._turns.pop(connection, None)
        elif self._context.spec.reoptimise and connection.service is Service.PROTECTED:
            self._turns.setdefault(connection)

    def queue_mending(self) -> None:
        self._jobs += [(connection, self._retry) for connection in self._degraded_in_order()]

    def queue_moves(self) -> None:
        self._jobs += [(each, self._survey) for each in self._turns.take_turn(self._context.spec.reoptimise)]

    def proceed(self) -> None:
        """Take the job at hand as far as it goes without an answer, then start on the next."""
        while self._current or self._jobs:
            if self._current is None:
                self._current = self._jobs.popleft()
                self._context.scheduler.set(Timer.JOB, self._context.timers.request_timeout_s, self._time_out)
            connection, step = self._current
            if connection.state in ESTABLISHED and (
                connection.probes or self._signaller.awaits_answer(connection, self._in_step)
            ):
                return
            if step is None or connection.state not in ESTABLISHED:
                self._current = None
                self._context.scheduler.cancel(Timer.JOB)
            else:
                self._current = (connection, step(connection))

    def _time_out(self) -> None:
        """The job's probes got no answer, so it goes on with what the scalars tell."""
        if self._current:
            self._signaller.forget_probes(self._current[0])
            self._current[0].probe_rounds = PROBE_ROUNDS

    def _degraded_in_order(self) -> list[Connection]:
        return sorted(self.degraded, key=lambda connection: id_order(connection.id))

    def _on_own_timer(self, connection: Connection) -> bool:
        """In lockstep the driver gives the turns, but it knows nothing of controllers that fall silent."""
        backup = connection.backup
        if not self._context.spec.paced or connection.suspects:
            return True
        if backup is None:
            return connection.service in WITH_BACKUP and not self._context.view.maintained
        return not self._signaller.reachable(backup) and not self._signaller.cut(backup)

    def _wind_up(self, staggered: bool = False) -> None:
        """One cut starts many ingresses' timers. In step, two could refuse each other's new paths for ever."""
        context = self._context
        early = context.me / (2 * len(context.topology.nodes)) if staggered else 0
        context.scheduler.set(Timer.UPKEEP, (1 - early) * context.timers.upkeep_s, self._tick)

    def _tick(self) -> None:
        spec = self._context.spec
        due = list(filter(self._on_own_timer, self._degraded_in_order()))
        reoptimise = 0 if spec.paced else spec.reoptimise
        if due or reoptimise:
            self._wind_up(staggered=bool(due))
        for connection in due:  # traffic is waiting, so not behind the jobs
            self._protection.retry(connection)
        if self.working:
            return
        self._jobs += [(connection, self._reroute) for connection in due]
        if self._revision != self._context.view.revision:
            self._revision, self._rounds = self._context.view.revision, Rounds(len(self._turns), reoptimise)
        if self._rounds:
            self._rounds.count(changed=False)
            self.queue_moves()

    def _retry(self, connection: Connection) -> Step | None:
        self._protection.retry(connection)
        return self._reroute

    def _reroute(self, connection: Connection) -> Step | None:
        if connection.next_backup or connection.next_route or not self._rerouting.is_due(connection):
            return self._mend(connection)
        self._rerouting.begin(connection)
        return self._reroute if connection.probes else self._mend

    def _mend(self, connection: Connection) -> Step | None:
        active, avoiding = connection.active, self._backups.to_avoid(connection)
        if active is None or connection.next_backup or connection.next_route or not avoiding:
            self._signaller.forget_probes(connection)
            return None
        answers = self._signaller.reachable(active) or (self._in_step and self._signaller.cut(active))
        if not answers and self._context.view.probes:  # those go along the active path
            connection.probe_rounds = PROBE_ROUNDS
        backup = self._signaller.decide(
            connection, partial(self._new_backup, connection, active.lsp.path, avoiding)
        )
        if isinstance(backup, Refusal):
            self._context.counters["scheme_failures"] += 1
            self._context.note(connection.id, backup.reason)
            self.scheme_failure = f"new backup for connection {connection.id}: {backup}"
        else:
            self._open_next_backup(connection, active.lsp.path, backup)
        return self._mend if connection.probes else None

    def _new_backup(
        self, connection: Connection, active: Path, avoiding: list[KeepOff]
    ) -> Path | Refusal | None:
        old = connection.backup.lsp.path if connection.backup else ()
        for keep_off in avoiding:
            if backup := self._router.new_backup(
                connection.demand, connection.service, active, *keep_off, replacing=old
            ):
                return backup
        return None

    def _survey(self, connection: Connection) -> Step | None:
        """Ask both paths what a move would gain."""
        if connection.active is None or connection.backup is None or connection.failed_at:
            return None
        if connection.next_backup or not all(map(self._signaller.reachable, connection.lsps)):
            return None
        if connection.next_route or not may_move(self._context.view, connection.demand, *connection.route):
            return None
        if self._context.view.information is not Information.COMPLETE:
            self._signaller.probe(connection, connection.active.lsp.path)
        self._signaller.probe(connection, connection.backup.lsp.path, connection.backup.lsp.serial)
        return self._move

    def _move(self, connection: Connection) -> Step | None:
        active, backup, gathered = connection.active, connection.backup, connection.gathered
        if active and backup and not connection.failed_at:
            path, freed = active.lsp.path, gathered.get(backup.lsp.path, {})
            if freed.keys() == set(backup.lsp.path) and connection not in self.degraded:
                freed = {arc: freed[arc] for arc in backup.lsp.path}
                loosen, exposure = connection.moves < LOOSE_MOVES, gathered.get(path, {})
                view = self._context.view
                # Only during a failure: otherwise it is preemptible traffic, which gives way.
                off = crowded(view, connection.demand.bandwidth) if view.down_since else ()
                better = better_backup(view, connection.demand, path, exposure, freed, loosen=loosen, off=off)
                connection.moves += bool(better)
                self._open_next_backup(connection, path, better)
        self._signaller.forget_probes(connection)
        return None

    def _open_next_backup(self, connection: Connection, active: Path, path: Path | None) -> None:
        if path:
            connection.next_backup = self._signaller.open(connection, path, active, is_backup=True)
