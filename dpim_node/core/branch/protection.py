"""The state machine of a protected segment: switching to the backup after a cut, and back after the repair.

This is RFC 4872's shared-mesh recovery, with reversion. Every change of a segment's state is in this file.

The states
==========

INACTIVE            The segment is still being set up, or is being released. Nothing here happens to it.
WORKING             The traffic is on the active path.
SWITCHING           The active path has been cut, and the first attempt to activate the backup is under way.
ON_BACKUP           The traffic is on the backup, and the active path is still cut.
WAITING_TO_RESTORE  The active path is whole again, but the traffic stays on the backup for a while in case the
                    link fails again. It no longer has a right to the bandwidth: any real failure displaces it, and
                    it then goes back at once.
DOWN                The active path is cut, and the backup is missing, is cut too, or has lost a contention.

Whether a WORKING segment is also *protected* is no part of its state. That follows from the facts about its backup
(see `controller_shared.recovery.segment`), and `reprotection` looks after the segments that are not.

How the machine runs
====================

`Protection.steer` is called after anything that may matter. It works with the segment's `entitlement`, which is the
priority with which the traffic may use the backup's bandwidth. That is none while the segment is WORKING, the time of
the cut after a cut, and the weakest of all while the segment waits to restore. `steer` takes three steps.

1. If the active path is cut, it raises the entitlement to that of the cut. This is a rule of recovery, which the model
   of a network at rest follows too, so it is `priority_after_cuts` and not a row of the table.
2. It runs `TRANSITIONS`, the table at the end of this file. Each row has a state, a guard, an action and the next
   state. The guards read facts, such as whether the node's view shows a cut on the active path. They do not read
   events, so a cut has the same effect whether it is learnt from a Notice, an advert or an Ack, or is learnt twice.
   The actions send nothing. They keep the times of the failure, run the wait to restore, and lower the entitlement.
3. It compares the entitlement with what the hops were last asked for, and sends one Signal if the two differ. A Signal
   with a priority is the activation, and a Signal with none completes the reversion. It then runs the table once more,
   in case that step has settled the matter.

When the Ack comes back, `steer` runs again and finds the traffic on the backup. The signalling follows the entitlement
and not the state, so a new state that is to hold the activation back must also change steps 1 and 3.

If the Ack says NO_ROOM, the segment is `preempted`. It keeps its entitlement, but asks the hops for nothing, so
that it does not hold bandwidth at some hops that it cannot use. At each round of upkeep, `retry` lets it ask again.

The other service classes
=========================

A 1+1 segment follows the same table, but counts as on its backup as soon as it knows of the cut, because its traffic
is sent on both paths all the time. An unprotected segment has no backup, so it passes through SWITCHING straight to
DOWN. A preemptible segment has no backup either, and its *active* path borrows the pools. It is only ever WORKING or
DOWN, by the short table `PREEMPTIBLE_TRANSITIONS`.

Three changes come from outside the tables: `start` and `stop` put a segment into service and take it out, and
`start_afresh` follows a move to a new active path.
"""

from controller_shared.protocol.priority import Priority
from controller_shared.protocol.table_log import Milestone
from controller_shared.recovery.activation import may_wait_to_restore, priority_after_cuts, priority_to_ask
from controller_shared.recovery.segment import is_on_backup, is_up
from dpim_node.core.branch.lsp import LspState, SignalledLsp
from dpim_node.core.branch.segment import Segment, SegmentState, SwitchOver
from dpim_node.core.branch.signaller import Signaller
from dpim_node.core.context import Context
from dpim_node.core.machine import StateMachine, Transition
from dpim_node.core.scheduler import Timer


class Protection:
    """Moves the traffic of established segments between their two paths."""

    def __init__(self, context: Context, signaller: Signaller) -> None:
        self._context = context
        self._signaller = signaller
        self.waiting_to_restore: set[Segment] = set()

    def start(self, segment: Segment, entitlement: Priority = Priority.NONE) -> None:
        """Put a segment into service. After a restart it may already have an `entitlement` to its backup."""
        self._context.log_own(segment.connection, Milestone.ESTABLISHED)
        segment.state = SegmentState.ON_BACKUP if entitlement else SegmentState.WORKING
        segment.entitlement, segment.failed_at = entitlement, entitlement.cut_at

    def start_afresh(self, segment: Segment) -> None:
        """Forget the failure that a segment may be recovering from, because its traffic is on a new active path."""
        self._end_wait(segment)
        self.start(segment)
        segment.preempted = False

    def stop(self, segment: Segment) -> None:
        self._end_wait(segment)
        if segment.in_service:
            self._context.log_own(segment.connection, Milestone.ENDED)
        segment.state = SegmentState.INACTIVE

    def steer(self, segment: Segment) -> None:
        """Bring a segment's state up to date with the facts, and ask the hops for what that state needs."""
        assert segment.active is not None
        if segment.service.is_preemptible:
            segment.failed_at = segment.active_cut_at
            self._ask_hops(segment, segment.active)
            PREEMPTIBLE_TRANSITIONS.run(self, segment)
            return
        segment.entitlement = priority_after_cuts(segment, segment.entitlement)
        TRANSITIONS.run(self, segment)
        if segment.backup:
            self._ask_hops(segment, segment.backup)
        if segment.backup and segment.failed_at:
            # A 1+1 backup counts as carrying once it is asked, and `_ask_hops` may have marked the segment preempted.
            TRANSITIONS.run(self, segment)
            cuts = (segment.active_cut_at, segment.backup_cut_at)
            if all(0 < cut_at <= segment.switch_over.cut_at for cut_at in cuts):
                # The backup had been cut all along, and only the news of that came later.
                segment.switch_over = SwitchOver()

    def retry(self, segment: Segment) -> None:
        """Let a preempted segment ask the hops once more."""
        if segment.preempted and segment.in_service:
            segment.retrying = True
            segment.wake()

    def revert_now(self, segment: Segment) -> None:
        """Cut a segment's wait to restore short."""
        if segment.state is SegmentState.WAITING_TO_RESTORE:
            segment.revert_at = self._context.now
            segment.wake()

    def forget_preemption(self, segment: Segment) -> None:
        """Let a segment ask for its entitlement again, because it has a new backup."""
        segment.preempted = False

    def _ask_hops(self, segment: Segment, lsp: SignalledLsp) -> None:
        """Read the hops' last answer about the LSP that uses the pools, and signal it if it should change."""
        if lsp.state is LspState.NO_ROOM:
            segment.preempted = bool(segment.entitlement) or segment.service.is_preemptible
            segment.retrying = False
            if segment.entitlement == Priority.after_cut(segment.switch_over.cut_at):
                segment.switch_over = SwitchOver()  # It had won the bandwidth only for a moment.
        elif lsp.carrying:
            segment.preempted = segment.retrying = False
        if lsp.priority != (wanted := priority_to_ask(segment, segment.entitlement, segment.retrying)):
            if lsp is segment.backup and wanted.answers_a_cut:
                self._context.log_own(segment.connection, Milestone.ACTIVATING)
            self._signaller.signal(lsp, wanted)

    def _end_wait(self, segment: Segment) -> None:
        if segment in self.waiting_to_restore:
            self.waiting_to_restore.remove(segment)
            self._context.scheduler.cancel((Timer.WAIT_TO_RESTORE, segment))

    def _record_switch_over(self, segment: Segment, cut_at: int) -> None:
        segment.switch_over = SwitchOver(cut_at, max(0.0, self._context.now * 1000 - cut_at / 1000))

    # These are the actions of the table.

    def note_cut(self, segment: Segment) -> None:
        """Remember when the trouble began. A link that fails again during the wait keeps the first time."""
        self._end_wait(segment)
        self._context.log_own(segment.connection, Milestone.NOTIFIED)
        segment.failed_at = segment.failed_at or segment.active_cut_at

    def note_restored(self, segment: Segment) -> None:
        self._record_switch_over(segment, segment.failed_at)

    def start_wait(self, segment: Segment) -> None:
        """Start the wait to restore, and lower the entitlement so that a real failure can take the bandwidth."""
        wait_s = self._context.timers.wait_to_restore_s
        segment.entitlement = Priority.waiting_to_restore(segment.failed_at)
        segment.revert_at = self._context.now + wait_s
        self.waiting_to_restore.add(segment)
        self._context.scheduler.set((Timer.WAIT_TO_RESTORE, segment), wait_s, segment.wake)

    def revert(self, segment: Segment) -> None:
        """Put the traffic back on the active path, and give up the entitlement to the backup."""
        self._end_wait(segment)
        if segment.on_pool and (cut_at := segment.backup_cut_at):
            self._record_switch_over(segment, cut_at)  # A cut of the backup has forced the traffic back.
        segment.failed_at, segment.entitlement, segment.preempted = 0, Priority.NONE, False


# These are the guards of the table. Their names label the arrows of the diagram in docs/protocol.md.


def active_path_is_cut(segment: Segment) -> bool:
    return bool(segment.active_cut_at)


def active_path_is_whole(segment: Segment) -> bool:
    """Return whether the active path is known to be whole. After a restart, its hops must have said so."""
    return not segment.active_cut_at and bool(segment.active and segment.active.verified)


def backup_carries_traffic(segment: Segment) -> bool:
    return is_on_backup(segment)


def backup_does_not_carry(segment: Segment) -> bool:
    return not is_on_backup(segment)


def backup_cannot_carry(segment: Segment) -> bool:
    return segment.preempted or segment.backup is None or bool(segment.backup_cut_at)


def wait_is_over_or_backup_is_lost(segment: Segment) -> bool:
    return segment.context.now >= segment.revert_at or not may_wait_to_restore(segment)


def path_is_cut_or_pool_is_taken(segment: Segment) -> bool:
    return not is_up(segment)


def path_is_whole_and_has_room(segment: Segment) -> bool:
    return is_up(segment)


WORKING, SWITCHING, DOWN = SegmentState.WORKING, SegmentState.SWITCHING, SegmentState.DOWN
ON_BACKUP, WAITING_TO_RESTORE = SegmentState.ON_BACKUP, SegmentState.WAITING_TO_RESTORE

# Of the rows for one state, the first whose guard is true is taken.
TRANSITIONS = StateMachine[Protection, Segment](
    Transition(WORKING, active_path_is_cut, Protection.note_cut, SWITCHING),
    Transition(SWITCHING, backup_carries_traffic, Protection.note_restored, ON_BACKUP),
    Transition(SWITCHING, active_path_is_whole, Protection.revert, WORKING),
    Transition(SWITCHING, backup_cannot_carry, None, DOWN),
    Transition(ON_BACKUP, backup_does_not_carry, None, DOWN),
    Transition(ON_BACKUP, active_path_is_whole, Protection.start_wait, WAITING_TO_RESTORE),
    Transition(WAITING_TO_RESTORE, active_path_is_cut, Protection.note_cut, ON_BACKUP),
    Transition(WAITING_TO_RESTORE, wait_is_over_or_backup_is_lost, Protection.revert, WORKING),
    Transition(DOWN, backup_carries_traffic, None, ON_BACKUP),
    Transition(DOWN, active_path_is_whole, Protection.revert, WORKING),
)
PREEMPTIBLE_TRANSITIONS = StateMachine[Protection, Segment](
    Transition(WORKING, path_is_cut_or_pool_is_taken, None, DOWN),
    Transition(DOWN, path_is_whole_and_has_room, None, WORKING),
)
