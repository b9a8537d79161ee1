"""The facts about a protected segment that recovery decides on, and what follows from them."""

from typing import Protocol

from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.routing.scheme import Demand


class SegmentFacts(Protocol):
    """A stretch of active path with the backup that protects it. An unprotected connection has a segment too."""

    @property
    def demand(self) -> Demand: ...

    @property
    def service(self) -> Service: ...

    @property
    def active_path(self) -> Path: ...

    @property
    def backup_path(self) -> Path:
        """Return the backup, which is empty if the segment has none."""

    @property
    def active_cut_at(self) -> int:
        """Return the time stamp of the earliest cut on the active path, or 0 if the path is whole."""

    @property
    def backup_cut_at(self) -> int:
        """Return the time stamp of the earliest cut on the backup, or 0 if there is no such cut."""

    @property
    def backup_answers(self) -> bool:
        """Return whether the segment has a backup that is whole and whose controllers all answer."""

    @property
    def backup_activated(self) -> bool:
        """Return whether the backup has been asked to carry the traffic."""

    @property
    def on_pool(self) -> bool:
        """Return whether every hop has switched the traffic on: the backup's, or a preemptible connection's."""

    @property
    def uncovered(self) -> bool:
        """Return whether others' traffic is on bandwidth that the idle backup would need."""

    @property
    def preempted(self) -> bool:
        """Return whether the traffic was refused backup bandwidth, or lost it, and is waiting to try again."""


def is_on_backup(segment: SegmentFacts) -> bool:
    """Return whether the backup is whole and carries the traffic."""
    if not segment.backup_activated or segment.backup_cut_at:
        return False
    # A 1+1 connection is sent on both paths all the time, so it does not wait for the hops.
    return segment.on_pool or not segment.service.needs_activation


def is_up(segment: SegmentFacts) -> bool:
    """Return whether the traffic gets through, on either path."""
    if segment.service.is_preemptible:
        return segment.on_pool and not segment.active_cut_at
    return not segment.active_cut_at or is_on_backup(segment)


def is_protected(segment: SegmentFacts) -> bool:
    """Return whether the traffic is on the active path, and would survive a cut of that path."""
    if segment.active_cut_at or is_on_backup(segment):
        return False
    return _can_switch(segment) and not segment.uncovered


def lacks_backup(segment: SegmentFacts) -> bool:
    """Return whether the backup is missing or cut, or its activation would need a controller that is silent."""
    return segment.service.has_backup and not (_can_switch(segment) or is_on_backup(segment))


def is_contested(segment: SegmentFacts) -> bool:
    """Return whether others' traffic is on the backup bandwidth that the segment needs, or counts on."""
    return segment.preempted or segment.uncovered


def _can_switch(segment: SegmentFacts) -> bool:
    if segment.service.needs_activation:
        return segment.backup_answers and not segment.backup_cut_at
    return bool(segment.backup_path) and not segment.backup_cut_at
