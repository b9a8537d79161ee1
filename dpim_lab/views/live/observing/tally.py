"""Counts requests, blocking and earnings since the observer began to listen, and keeps their history for charts."""

from collections import deque

from controller_shared.network.topology import Topology
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import Accepted, Blocked, Connect
from dpim_lab.lab.remote.recent import Recent
from dpim_lab.views.page.shapes import Json, sample
from scenarios.accounting.earnings import Tariff
from scenarios.accounting.ledger import Entry
from scenarios.scenario import Request, Scenario

MAX_SAMPLES = 360
_MAX_TICKETS = 10_000
_MAX_DURATION = 1e15  # so that no sum becomes infinite


class RunningTotals:
    """Running totals of requests, blocking and earnings.

    A request earns for its whole duration as soon as it is accepted, since an observer knows no scenario time.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._tariff = Tariff(Scenario(topology.name, topology, ()))
        # By client and ticket; a request is replaced by None once it is answered.
        self._tickets: Recent[tuple[int, int], Request | None] = Recent(_MAX_TICKETS)
        self.requests = self.blocked = 0
        self.earnings = 0.0
        self.series: deque[Json] = deque(maxlen=MAX_SAMPLES)

    def record_request(self, client: int, ingress: int, command: Connect) -> Request | None:
        """Remember a request until its answer comes, and return it. Return None if the command is a retransmission."""
        if (client, command.ticket) in self._tickets:
            return None
        ends = (self._topology.nodes[ingress], self._topology.nodes[command.target])
        duration = command.duration and min(command.duration, _MAX_DURATION)
        request = Request(
            0,
            *ends,
            to_units(command.bandwidth),
            duration,
            command.connection,
            command.service,
            bidirectional=command.bidirectional,
        )
        if command.constraints:
            request.rules = command.constraints.in_names(self._topology)
        self._tickets[client, command.ticket] = request
        return request

    def record_answer(self, answer: Accepted | Blocked) -> None:
        ticket = answer.receipt[:2]
        if (request := self._tickets.get(ticket)) is None:
            return
        self._tickets[ticket] = None
        self.requests += 1
        if isinstance(answer, Blocked):
            self.blocked += 1
        elif request.source != request.target:
            self.earnings += self._tariff.earned(Entry(request, "up"))

    def take_sample(self, time: float, bandwidth: Json) -> bool:
        """Add a point to the charts if anything has changed, and return whether one was added.

        Idle time adds no points, so that it does not push the last run off the charts.
        """
        point = sample(time, self.earnings, self.requests, self.blocked) | bandwidth
        if self.series and self.series[-1] | {"time": time} == point:
            return False
        self.series.append(point)
        return True
