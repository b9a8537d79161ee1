"""The records of the log that a node keeps of its forwarding table. Clients work out outages from them."""

from enum import IntEnum
from typing import NamedTuple

from controller_shared.protocol.fields import Number, Stamp
from controller_shared.protocol.forwarding import ConnectionKey, CrossConnect


class TimedEntry(NamedTuple):
    """An entry of a forwarding table, with the span of time for which it was there."""

    number: Number  # An entry is logged when it is added and again when it is removed, with the same number.
    entry: CrossConnect
    since: Stamp
    until: Stamp  # This is 0 while the entry is still in the table.


class Milestone(IntEnum):
    """The things that a node logs about a connection, because they explain what happened to its packets."""

    ESTABLISHED = 0  # The ingress has put the connection into service.
    ENDED = 1  # The ingress has taken it out of service.
    NOTIFIED = 2  # The ingress has learnt that the active path is cut.
    ACTIVATING = 3  # The ingress has asked the hops to switch the backup on.
    CUT_OFF = 4  # The traffic was preempted, or gave up borrowed bandwidth because of a cut.
    QUEUED = 5  # A message or a change for the backup has waited for the equipment.
    CROSS_CONNECTED = 6  # The equipment has made a change for the backup.
    UNDONE = 7  # The ingress has begun to tear down paths that were never put into service.


class TimedMilestone(NamedTuple):
    connection: ConnectionKey
    milestone: Milestone
    at: Stamp
    took_us: Number  # For the last two kinds, this is how long the wait or the work lasted.
