"""Fits the protocol's timers to a lab's size, to the delay of its links and to the speed of its equipment.

The nodes, the clients, the driver and the audit all take their times from here. In a lab whose equipment takes no
time, and whose links have the delays of real fibre, the timers are those of `Timers`.
"""

from dataclasses import replace

from controller_shared.network.topology import Topology
from controller_shared.protocol.equipment import Equipment
from controller_shared.protocol.timers import MAX_TIMER_S, Timers

_TRIPS_PER_REQUEST = 6  # A set-up may need probes, and may be refused, torn down and tried again.
_LONGEST_QUEUE = 2_000  # A sender waits for at most this many other connections before it repeats a message.
_QUEUE_TO_TIME_OUT = 10_000  # It gives up after the time that this many connections would take.


class Timing:
    """The times that follow from a lab's description, in seconds."""

    def __init__(self, topology: Topology, given: Timers, slowest: Equipment) -> None:
        self._nodes = len(topology.nodes)
        delays_s = sorted((link.delay_ms / 1000 for link in topology.links), reverse=True)
        self.detection_s = slowest.detection_ms / 1000
        # A hop spends this long on one connection: on a message, on its answer, and on the table.
        self.hop_s = (2 * slowest.processing_ms + slowest.cross_connect_ms) / 1000
        self.fibre_s = sum(delays_s[: self._nodes])  # No path has a longer delay than this.
        self.round_trip_s = 2 * self.fibre_s + self._nodes * self.hop_s
        timers = given.scaled(self._nodes)
        # A timer that the user has set is left as it is.
        if given.request_timeout_s == Timers().request_timeout_s:
            trip_s = 2 * sum(delays_s[: _long_path_hops(topology)]) if self.fibre_s else 0
            needed_s = 2 * self.detection_s + _TRIPS_PER_REQUEST * trip_s + _QUEUE_TO_TIME_OUT * self.hop_s
            timers = replace(
                timers, request_timeout_s=min(MAX_TIMER_S, max(given.request_timeout_s, needed_s))
            )
        if not given.hello_s:
            timers = replace(timers, hello_s=min(MAX_TIMER_S, max([timers.hello_s, *delays_s[:1]])))
        self.timers = timers
        # By this time the hellos have shown up an orphaned reservation, and its hops have dropped it.
        self.orphan_s = 3 * timers.hello_s + 2 * self.round_trip_s

    def equipment_s(self, hops: int, outstanding: int = 1) -> float:
        """Return how long to allow the equipment along a path for answering a message, before it is repeated.

        A sender cannot see the queues at other nodes. It reckons that every node has as many messages `outstanding`
        as it has itself, so the senders that could cause a storm of repeats are those that wait longest.
        """
        return self.hop_s * (hops + 1 + min(_LONGEST_QUEUE, self._nodes * outstanding))


def _long_path_hops(topology: Topology) -> int:
    """Return the hops of a long backup, which is taken to be twice as long as any shortest path can be."""
    reached, front, rings = {0}, {0}, 0
    while front := {head for node in front for head in topology.neighbours(node)} - reached:
        reached |= front
        rings += 1
    most = len(topology.nodes) - 1
    return min(most, 4 * rings) if len(reached) > most else most
