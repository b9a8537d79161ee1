"""Keeping an established connection up: switching over, going back, and taking on a new backup.

`steer` is called after anything that may matter. It compares what is with what should be, and signals the gap.
"""

from collections.abc import Callable
from functools import partial

from controller_shared.network.service import WITH_BACKUP, Service
from controller_shared.protocol.commands import Changed, ConnectionState
from controller_shared.protocol.signalling import WAITING, Verdict
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLsp
from dpim_node.core.ingress.signaller import Signaller
from dpim_node.core.te_database import TeDatabase

PREEMPTIBLE_RANK = 1
"""The `rank` of a preemptible connection."""


class Protection:
    def __init__(
        self, context: Context, view: TeDatabase, signaller: Signaller, wake: Callable[[Connection], None]
    ) -> None:
        self._context = context
        self._view = view
        self._signaller = signaller
        self._wake = wake
        self.changes = 0

    def steer(self, connection: Connection) -> None:
        assert connection.active is not None
        if connection.service is Service.PREEMPTIBLE:
            connection.failed_at = self._cut(connection.active)
            self._activate(connection, connection.active, PREEMPTIBLE_RANK)
        else:
            self._replace_backup(connection, connection.active)
            self._follow_active(connection, connection.active)
            if connection.backup:
                self._activate(connection, connection.backup, connection.rank)
            self._time_switch_over(connection)
        # After a restart the state of the path is unknown until its hops have answered.
        if connection.reported or not self._signaller.awaits_answer(connection):
            self._report(connection)

    def retry(self, connection: Connection) -> None:
        if connection.preempted:
            connection.retrying = True
            self.steer(connection)

    def lacks_backup(self, connection: Connection) -> bool:
        """Its backup is gone or cut, or would have to be switched by a controller that does not answer."""
        if (backup := connection.backup) is None:
            return connection.service in WITH_BACKUP
        return bool(self._cut(backup)) or not (backup.carrying or self._can_switch(backup))

    def in_doubt(self, connection: Connection) -> bool:
        """Others' traffic is on the bandwidth that it counts on."""
        return connection.preempted or bool(connection.backup and connection.backup.uncovered_at)

    def to_avoid(self, connection: Connection) -> list[set[int]]:
        """The arcs that a new backup should keep off, strictest first. Empty if it needs no new one."""
        backup, crowded = connection.backup, self._view.crowded(connection.demand.bandwidth)
        if self.lacks_backup(connection):
            suspects = connection.suspects | (self._through(backup) if backup and backup.overdue else set())
            return [crowded | suspects] * bool(suspects) + [crowded] * bool(crowded) + [set()]
        if backup and self.in_doubt(connection) and not crowded.isdisjoint(backup.lsp.path):
            return [crowded | connection.suspects] * bool(connection.suspects) + [crowded]
        return []

    def _through(self, own: OwnLsp) -> set[int]:
        """The arcs out of the nodes between a path's ends, one of which has not answered."""
        topology = self._context.topology
        return {out for arc in own.lsp.path[1:] for out in topology.arcs_out[topology.tail[arc]]}

    def state_of(self, connection: Connection) -> ConnectionState:
        active, backup = connection.active, connection.backup
        assert active is not None
        whole = not self._cut(active)
        on_backup = protected = False
        if backup and not self._cut(backup):
            # A 1+1 connection is sent on both paths all the time, so it waits for no activation.
            on_backup = backup.carrying or (connection.service is Service.DEDICATED and bool(backup.rank))
            protected = whole and not on_backup and not backup.uncovered_at and self._can_switch(backup)
        up = whole and active.carrying if connection.service is Service.PREEMPTIBLE else whole or on_backup
        about = (connection.id, connection.owner, connection.service, connection.demand.bandwidth)
        paths = (active.lsp.path, backup.lsp.path if backup else ())
        return ConnectionState(
            *about, *paths, up, on_backup, protected, connection.failed_at, *connection.restoration
        )

    def _cut(self, own: OwnLsp) -> int:
        return self._view.cut_since(own.lsp.path)

    def _can_switch(self, backup: OwnLsp) -> bool:
        return backup.lsp.service is Service.DEDICATED or self._signaller.reachable(backup)

    def _replace_backup(self, connection: Connection, active: OwnLsp) -> None:
        """Make before break: the old backup goes only once the new one is booked from end to end."""
        signaller, backup, next_backup = self._signaller, connection.backup, connection.next_backup
        if backup and backup.verdict is Verdict.NOT_BOOKED:
            signaller.tear(connection, backup)
            backup = connection.backup = None
        if next_backup and not (next_backup.pending and signaller.reachable(next_backup)):
            connection.next_backup = None
            if next_backup.overdue:
                connection.suspects.update(self._through(next_backup))
            in_use = backup and backup.rank and not connection.preempted and not self.lacks_backup(connection)
            if (
                next_backup.pending
                or next_backup.verdict is not Verdict.DONE
                or self._cut(next_backup)
                or in_use
            ):
                signaller.tear(connection, next_backup)
            else:
                moved = not self.lacks_backup(connection) and not self.in_doubt(connection)
                self._context.counters["backups_moved" if moved else "backups_replaced"] += 1
                if backup:
                    signaller.tear(connection, backup)
                backup, connection.preempted = next_backup, False
                connection.suspects.clear()
        connection.backup = backup
        if active.lsp.other_path != (other_path := backup.lsp.path if backup else ()):
            active.lsp = active.lsp._replace(other_path=other_path)
            signaller.signal(active, 0)

    def _follow_active(self, connection: Connection, active: OwnLsp) -> None:
        """`failed_at` is set for as long as traffic belongs on the backup."""
        scheduler, backup = self._context.scheduler, connection.backup
        if cut_at := self._cut(active):
            connection.switching |= not connection.failed_at
            connection.failed_at, connection.revert_at = connection.failed_at or cut_at, None
            connection.rank = connection.rank if 0 < connection.rank < WAITING else cut_at
        elif connection.failed_at and active.verified:
            connection.rank = WAITING + connection.failed_at
            if connection.revert_at is None and backup and backup.carrying:
                wait_s = self._context.timers.wait_to_restore_s
                connection.revert_at = scheduler.now + wait_s
                scheduler.set(connection, wait_s, partial(self._wake, connection))
            worth_waiting = backup and backup.carrying and not self._cut(backup)
            if not worth_waiting or scheduler.now >= (connection.revert_at or 0):
                if backup and backup.carrying and not worth_waiting:
                    self._note_restored(connection, self._cut(backup))
                connection.failed_at, connection.rank, connection.revert_at = 0, 0, None
                connection.switching = connection.preempted = False

    def _activate(self, connection: Connection, own: OwnLsp, rank: int) -> None:
        if own.verdict is Verdict.NO_ROOM:
            connection.preempted, connection.retrying = bool(rank), False
            if connection.restoration[0] == rank:
                connection.restoration = (0, 0.0)  # it had won only for a moment
        elif own.carrying:
            connection.preempted = connection.retrying = False
        wanted = 0 if (connection.preempted and not connection.retrying) or self._cut(own) else rank
        if own.rank != wanted:
            self._signaller.signal(own, wanted)

    def _time_switch_over(self, connection: Connection) -> None:
        cuts = [self._cut(own) for own in (connection.active, connection.backup) if own]
        if len(cuts) == 2 and all(0 < cut_at <= connection.restoration[0] for cut_at in cuts):
            connection.restoration = (0, 0.0)  # word of the other path's cut was only slower
        if not connection.switching:
            return
        if self.state_of(connection).on_backup:
            self._note_restored(connection, connection.failed_at)
        elif connection.preempted or not connection.backup or self._cut(connection.backup):
            connection.switching = False

    def _note_restored(self, connection: Connection, cut_at: int) -> None:
        connection.switching = False
        connection.restoration = (cut_at, max(0.0, self._context.scheduler.now * 1000 - cut_at / 1000))

    def _report(self, connection: Connection) -> None:
        if (state := self.state_of(connection)) != connection.reported:
            connection.reported = state
            self.changes += 1
            self._context.note(connection.id, _in_words(state))
            self._context.report(Changed(state))


def _in_words(state: ConnectionState) -> str:
    if not state.up:
        return "down"
    return "on its backup" if state.on_backup else "protected" if state.protected else "unprotected"
