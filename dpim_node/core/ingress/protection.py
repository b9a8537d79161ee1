"""Keeping an established connection up: switching over, going back, and taking on a new backup.

`steer` is called after anything that may matter. It compares what is with what should be, and signals the gap.
"""

from collections.abc import Callable
from functools import partial

from controller_shared.network.service import WITH_BACKUP, Service
from controller_shared.protocol.commands import Changed, ConnectionState
from controller_shared.protocol.signalling import Verdict
from dpim_node.core.context import Context
from dpim_node.core.ingress.connection import Connection, OwnLeg
from dpim_node.core.ingress.signaller import Signaller
from dpim_node.core.knowledge import Knowledge

RIDING = 1
"""The `carry` of a preemptible connection."""


class Protection:
    def __init__(
        self, context: Context, view: Knowledge, signaller: Signaller, wake: Callable[[Connection], None]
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
            self._carry(connection, connection.active, RIDING)
        else:
            self._replace_backup(connection, connection.active)
            self._follow_active(connection, connection.active)
            if connection.backup:
                self._carry(connection, connection.backup, connection.failed_at)
            self._time_switch_over(connection)
        # After a restart the state of the path is unknown until its hops have answered.
        if connection.reported or not connection.signalling:
            self._report(connection)

    def needs_backup(self, connection: Connection) -> bool:
        if connection.service not in WITH_BACKUP or connection.spare:
            return False
        return connection.backup is None or bool(self._cut(connection.backup))

    def state_of(self, connection: Connection) -> ConnectionState:
        active, backup = connection.active, connection.backup
        assert active is not None
        whole = not self._cut(active)
        on_backup = protected = False
        if backup and not self._cut(backup):
            # A 1+1 connection is sent on both paths all the time, so it waits for no activation.
            on_backup = backup.carrying or (connection.service is Service.DEDICATED and bool(backup.carry))
            protected = whole and not on_backup and not backup.uncovered_at
        up = whole and active.carrying if connection.service is Service.PREEMPTIBLE else whole or on_backup
        about = (connection.id, connection.owner, connection.service, connection.demand.bandwidth)
        paths = (active.leg.path, backup.leg.path if backup else ())
        return ConnectionState(
            *about, *paths, up, on_backup, protected, connection.failed_at, *connection.restoration
        )

    def _cut(self, own: OwnLeg) -> int:
        return self._view.cut_since(own.leg.path)

    def _replace_backup(self, connection: Connection, active: OwnLeg) -> None:
        """Make before break: the old backup goes only once the new one is booked from end to end."""
        signaller, backup, spare = self._signaller, connection.backup, connection.spare
        if backup and backup.verdict is Verdict.NOT_BOOKED:
            signaller.tear(connection, backup)
            backup = None
        if spare and not spare.pending:
            connection.spare = None
            in_use = backup and backup.carry and not self._cut(backup)
            if spare.verdict is not Verdict.DONE or self._cut(spare) or in_use:
                signaller.tear(connection, spare)
            else:
                moved = backup and not self._cut(backup)
                self._context.counters["backups_moved" if moved else "backups_replaced"] += 1
                if backup:
                    signaller.tear(connection, backup)
                backup, connection.yielded = spare, False
        connection.backup = backup
        if active.leg.mate != (mate := backup.leg.path if backup else ()):
            active.leg = active.leg._replace(mate=mate)
            signaller.signal(active, 0)

    def _follow_active(self, connection: Connection, active: OwnLeg) -> None:
        """`failed_at` is set for as long as traffic belongs on the backup."""
        alarms, backup = self._context.alarms, connection.backup
        if cut_at := self._cut(active):
            connection.switching |= not connection.failed_at
            connection.failed_at, connection.revert_at = connection.failed_at or cut_at, None
        elif connection.failed_at and (connection.reported or not active.pending):
            if connection.revert_at is None and backup and backup.carrying:
                wait_s = self._context.timers.wait_to_restore_s
                connection.revert_at = alarms.now + wait_s
                alarms.set(connection, wait_s, partial(self._wake, connection))
            worth_waiting = backup and backup.carrying and not self._cut(backup)
            if not worth_waiting or alarms.now >= (connection.revert_at or 0):
                if backup and backup.carrying and not worth_waiting:
                    self._note_restored(connection, self._cut(backup))
                connection.failed_at, connection.revert_at = 0, None
                connection.switching = connection.yielded = False

    def _carry(self, connection: Connection, own: OwnLeg, carry: int) -> None:
        if own.verdict is Verdict.NOT_CARRIED:
            connection.yielded = True
            if connection.restoration[0] == carry:
                connection.restoration = (0, 0.0)  # it had won only for a moment
        wanted = 0 if connection.yielded or self._cut(own) else carry
        if own.carry != wanted:
            self._signaller.signal(own, wanted)

    def _time_switch_over(self, connection: Connection) -> None:
        cuts = [self._cut(own) for own in (connection.active, connection.backup) if own]
        if len(cuts) == 2 and all(0 < cut_at <= connection.restoration[0] for cut_at in cuts):
            connection.restoration = (0, 0.0)  # word of the other path's cut was only slower
        if not connection.switching:
            return
        if self.state_of(connection).on_backup:
            self._note_restored(connection, connection.failed_at)
        elif connection.yielded or not connection.backup or self._cut(connection.backup):
            connection.switching = False

    def _note_restored(self, connection: Connection, cut_at: int) -> None:
        connection.switching = False
        connection.restoration = (cut_at, max(0.0, self._context.alarms.now * 1000 - cut_at / 1000))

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
