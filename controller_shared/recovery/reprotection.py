"""Decides where a segment's new backup goes, and whether a new backup takes over from the old one."""

from collections.abc import Iterable, Set
from typing import NamedTuple

from controller_shared.network.topology import Path
from controller_shared.recovery.contention import crowded_arcs
from controller_shared.recovery.maintenance import must_move
from controller_shared.recovery.segment import SegmentFacts, is_contested, lacks_backup
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.router import Router
from controller_shared.routing.view import View


class Avoidance(NamedTuple):
    """What one search for a new backup keeps away from."""

    arcs: Set[int] = frozenset()  # The backup does not use these arcs.
    traffic_on: Set[int] = frozenset()  # The backup does not count on bandwidth that carries traffic here.


def is_degraded(view: View, segment: SegmentFacts) -> bool:
    """Return whether a segment needs attention: a second try, a new backup, or a move off maintenance."""
    return is_contested(segment) or lacks_backup(segment) or must_move(view, segment)


def searches_for_backup(
    view: View, segment: SegmentFacts, suspects: Set[int] = frozenset()
) -> list[Avoidance]:
    """Return the searches to try for a new backup, strictest first. There are none if a new one would not help.

    `suspects` are arcs along which an earlier message got no answer. A segment that has no usable backup takes any
    that it can get. A segment whose backup is only contested moves only to a backup that has room.
    """
    if not segment.service.has_backup or (segment.backup_path and segment.demand.explicit.backup):
        return []
    lacking = lacks_backup(segment)
    if not (lacking or is_contested(segment)):
        return []
    crowded = crowded_arcs(view, segment.demand.bandwidth, segment.demand.bidirectional)
    if not lacking and crowded.isdisjoint(segment.backup_path):
        return []
    searches = [Avoidance(suspects, crowded)] if suspects else []
    if crowded:
        searches.append(Avoidance(traffic_on=crowded))
    if lacking:
        searches.append(Avoidance())
    return searches


def find_new_backup(
    router: Router, segment: SegmentFacts, searches: Iterable[Avoidance]
) -> Path | Refusal | None:
    """Return the backup that the first successful search finds. A `Refusal` says how a user's scheme failed."""
    for arcs, traffic_on in searches:
        backup = router.new_backup(
            segment.demand,
            segment.service,
            segment.active_path,
            arcs,
            traffic_on,
            replacing=segment.backup_path,
        )
        if backup:
            return backup
    return None


def must_keep_backup(segment: SegmentFacts) -> bool:
    """Return whether a new backup has come too late, because the old one has been activated in the meantime."""
    return segment.backup_activated and not segment.preempted and not lacks_backup(segment)
