"""Emulates the delay of the links, by holding up each message at the node that receives it."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from heapq import heappop, heappush

from controller_shared.network.topology import Topology, link_of
from dpim_node.core.scheduler import Scheduler, Timer

_MAX_UNDER_WAY = 100_000


class DelayLine:
    """Delivers each sender's messages in order, after that sender's delay."""

    def __init__(self, scheduler: Scheduler, delay_s: Mapping[int, float]) -> None:
        self._scheduler = scheduler
        self._delay_s = delay_s
        self._under_way: dict[int, deque[tuple[float, Callable[[], None]]]] = {}

    def put(self, sender: int, deliver: Callable[[], None]) -> None:
        """Call `deliver` once a message that has just come from `sender` would have crossed the links."""
        queue = self._under_way.setdefault(sender, deque(maxlen=_MAX_UNDER_WAY))
        queue.append((self._scheduler.now + self._delay_s[sender], deliver))
        self._deliver_arrived(sender)

    def _deliver_arrived(self, sender: int) -> None:
        queue, scheduler = self._under_way[sender], self._scheduler
        while queue and queue[0][0] <= scheduler.now:
            queue.popleft()[1]()
        if queue:
            scheduler.set(
                (Timer.PROPAGATION, sender),
                queue[0][0] - scheduler.now,
                partial(self._deliver_arrived, sender),
            )


def delays_from(topology: Topology, node: int) -> dict[int, float]:
    """Return the seconds that a message takes between `node` and each other node, or nothing if no link has a delay.

    A neighbour's message takes the quickest direct link, and any other message takes the quickest path.
    """
    if not any(link.delay_ms for link in topology.links):
        return {}
    delays: dict[int, float] = {}
    heap = [(0.0, node)]
    while heap:
        delay, reached = heappop(heap)
        if reached not in delays:
            delays[reached] = delay
            for arc, head in topology.exits[reached]:
                heappush(heap, (delay + topology.links[link_of(arc)].delay_ms / 1000, head))
    direct = [(topology.links[link_of(arc)].delay_ms / 1000, head) for arc, head in topology.exits[node]]
    return delays | {head: delay for delay, head in sorted(direct, reverse=True)}
