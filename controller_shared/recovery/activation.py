"""Decides with which priority a segment's traffic should be on backup bandwidth."""

from controller_shared.protocol.priority import Priority
from controller_shared.recovery.segment import SegmentFacts, is_on_backup


def priority_after_cuts(segment: SegmentFacts, present: Priority) -> Priority:
    """Return the segment's entitlement to its backup's bandwidth, given the one that it has had so far.

    The entitlement dates from the cut that took the traffic off the active path. It keeps that date until the whole
    path is repaired, even if that cut is repaired before a later one.
    """
    if not present.answers_a_cut and (cut_at := segment.active_cut_at):
        return Priority.after_cut(cut_at)
    return present


def may_wait_to_restore(segment: SegmentFacts) -> bool:
    """Return whether traffic whose active path is repaired can stay on its backup until the wait is over."""
    return segment.on_pool and is_on_backup(segment)


def priority_to_ask(segment: SegmentFacts, entitlement: Priority, retrying: bool) -> Priority:
    """Return the priority to ask of the hops, or `Priority.NONE` if they should carry no traffic for the segment.

    A path that is cut, or that has lost a contention at one hop, gives up the bandwidth at all its other hops. A
    loser asks again only while it is `retrying`.
    """
    if segment.preempted and not retrying:
        return Priority.NONE
    if segment.service.is_preemptible:
        return Priority.NONE if segment.active_cut_at else Priority.PREEMPTIBLE
    return Priority.NONE if segment.backup_cut_at else entitlement
