"""Measures how long a failure kept a connection's packets from arriving, and what that time was spent on."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

from controller_shared.network.topology import Path, link_of
from controller_shared.protocol.forwarding import ConnectionKey, Copy
from controller_shared.protocol.table_log import Milestone, TimedMilestone
from scenarios.accounting.restoration_audit import Remedy, Restoration
from scenarios.accounting.walk.history import NEVER, TableHistory
from scenarios.accounting.walk.packets import ROUNDING_US, Fate, follow, losses

OUTCOMES = ("switched", "rerouted", "down")
_AT = attrgetter("at")


class Parts(NamedTuple):
    """What an outage was spent on, in milliseconds. The parts add up to the outage."""

    detection: float = 0.0
    notification: float = 0.0  # This includes the packets that were already on their way to the cut.
    queueing: float = 0.0  # This includes any wait for a round of re-protection.
    signalling: float = 0.0
    cross_connection: float = 0.0


class Outcome(NamedTuple):
    """What became of a connection that a failure hit."""

    outcome: Literal["switched", "rerouted", "down"]
    outage_ms: float | None = None  # This is None if it stayed down, or if a node's log could not be read.
    parts: Parts | None = None

    @classmethod
    def unmeasured(cls, restoration: Restoration | None) -> "Outcome":
        if restoration is None:
            return cls("down")
        return cls("rerouted" if restoration.remedy is Remedy.NEW_PATH else "switched")


class Hit(NamedTuple):
    """A connection whose traffic was on a link at the moment when that link was cut."""

    connection: ConnectionKey
    path: Path  # the path that its traffic was on
    cut_links: Collection[int]
    cut_at: int
    restoration: Restoration | None  # its return, as the ingress reported it


class _Gap(NamedTuple):
    """The packets that one direction of a connection lost."""

    start: int
    lost_us: int
    detection_us: int
    by_selector: bool  # The receiving end of a 1+1 connection ended the loss by itself.


def measure(history: TableHistory, hit: Hit) -> Outcome:
    """Return a connection's outcome. A two-way connection has the outage of its worse direction."""
    outcome, topology = Outcome.unmeasured(hit.restoration), history.spec.topology
    ends = hit.connection.ingress, topology.head[hit.path[-1]]
    is_two_way = ends[1] in history.senders.get(hit.connection, ())
    gaps = [_gap(history, hit, sender) for sender in ends[: 1 + is_two_way]]
    if None in gaps:
        return outcome
    gap = max(filter(None, gaps), key=attrgetter("lost_us"))
    if gap.by_selector:
        detection_us = min(gap.lost_us, gap.detection_us)
        return Outcome("switched", gap.lost_us / 1000, _in_ms([detection_us, gap.lost_us - detection_us]))
    assert hit.restoration
    # The wait for the driver's turn gives way to the wait for the ingress's own timer, as in the restoration time.
    shift_us = round(1000 * (hit.restoration.reported_ms - hit.restoration.elapsed_ms)) if gap.lost_us else 0
    total_us = max(0, gap.lost_us + shift_us)
    return Outcome(outcome.outcome, total_us / 1000, _divide_up(history, hit, gap, total_us, shift_us))


def _restored_at(hit: Hit) -> int:
    return hit.cut_at + round(1000 * hit.restoration.elapsed_ms) if hit.restoration else hit.cut_at


def _gap(history: TableHistory, hit: Hit, sender: int) -> _Gap | None:
    """Return what one direction lost, or None if that is not known or the loss did not end."""
    spec, is_forward = history.spec, sender == hit.connection.ingress
    links = [link_of(arc) for arc in (hit.path if is_forward else hit.path[::-1])]
    cut_place = max((place for place, link in enumerate(links) if link in hit.cut_links), default=0)
    # No packet that was sent before this time can have met the failure.
    start = hit.cut_at - sum(history.delay_us[link] for link in links[:cut_place])
    sent_from, restored_at = start - 2 * ROUNDING_US, _restored_at(hit)
    # The ingress of a 1+1 connection may report its return before the far end has selected the backup.
    slowest_us = round(1000 * spec.slowest_equipment.detection_ms)
    settled_at = restored_at + history.longest_flight_us + slowest_us + 2 * ROUNDING_US
    bursts = follow(history, hit.connection, sender, sent_from, settled_at + 2 * ROUNDING_US)
    lost = [each for each in losses(history, bursts) if each.start <= restored_at and each.end > start]
    spare = next((each for each in bursts if each.copy is Copy.BACKUP and each.end > start), None)
    by_selector = spare is not None and spare.start <= start and all(each.end < spare.end for each in lost)
    if lost and lost[-1].end > settled_at and hit.restoration:
        # The change that ends the loss was still waiting for the equipment when the ingress made its report.
        later = losses(history, follow(history, hit.connection, sender, lost[-1].start, NEVER // 2))
        lost[-1] = later[0]
    if lost and (lost[-1].end == NEVER // 2 or not (hit.restoration or by_selector)):
        return None
    if not (lost or hit.restoration or by_selector):
        return None
    # A dead controller's log cannot be read. That is no matter if it is on the path that is known to be cut.
    on_old_path = {spec.topology.tail[arc] for arc in hit.path[1:]}
    for each in bursts:
        is_in_doubt = each.fate is Fate.UNKNOWN and any(each.start < loss.end for loss in lost)
        if is_in_doubt and (each.node not in on_old_path or each.end > settled_at):
            return None
    if spare and by_selector:
        detection_ms = spec.equipment_at(spare.node).detection_ms
    else:
        near_ends = [spec.topology.tail[arc] for arc in hit.path if link_of(arc) in hit.cut_links]
        detection_ms = min((spec.equipment_at(node).detection_ms for node in near_ends), default=0)
    lost_us = sum(each.end - max(start, each.start) for each in lost)
    return _Gap(
        max(start, lost[0].start) if lost else start, lost_us, round(1000 * detection_ms), by_selector
    )


def _divide_up(history: TableHistory, hit: Hit, gap: _Gap, total_us: int, shift_us: int) -> Parts:
    """Divide an outage by the milestones that the nodes logged. What they do not account for is signalling."""
    logged = history.milestones.get(hit.connection, [])
    during = logged[
        bisect_left(logged, hit.cut_at, key=_AT) : bisect_right(
            logged, _restored_at(hit) + ROUNDING_US, key=_AT
        )
    ]
    notified_at = min(
        (each.at for each in during if each.milestone is Milestone.NOTIFIED), default=hit.cut_at
    )
    asked_at = max(
        (each.at for each in during if each.milestone is Milestone.ACTIVATING), default=notified_at
    )
    last_try = [each for each in during if each.at > asked_at]
    detection_us = min(gap.detection_us, notified_at - hit.cut_at)
    wanted = (
        detection_us,
        notified_at - gap.start - detection_us,
        _time_spent(last_try, Milestone.CROSS_CONNECTED),
        asked_at - notified_at + shift_us + _time_spent(last_try, Milestone.QUEUED),
    )
    parts = []
    for part_us in wanted:
        parts.append(max(0, min(part_us, total_us)))
        total_us -= parts[-1]
    detection_us, notification_us, cross_connection_us, queueing_us = parts
    return _in_ms([detection_us, notification_us, queueing_us, total_us, cross_connection_us])


def _time_spent(milestones: Sequence[TimedMilestone], kind: Milestone) -> int:
    return sum(each.took_us for each in milestones if each.milestone is kind)


def _in_ms(parts_us: Sequence[int]) -> Parts:
    return Parts(*(part / 1000 for part in parts_us))
