"""An accepted request earns `rate * bandwidth` for each unit of time that it is up.

A two-way request earns in both directions, as much as the two one-way requests that it stands for.
"""

from controller_shared.network.risks import Protect, Risks
from controller_shared.routing.disjoint import disjoint_pair
from scenarios.accounting.ledger import Entry
from scenarios.scenario import Scenario


class Tariff:
    """A scenario's earning rates."""

    def __init__(self, scenario: Scenario) -> None:
        self._links = Risks(scenario.topology, Protect.LINK)
        self._rates = dict(scenario.rates)
        self._class_rates = scenario.settings.class_rates

    def rate(self, source: str, target: str) -> float:
        """Return what a unit of bandwidth between two nodes earns in a unit of time.

        A rate that the user gave comes first. Otherwise the rate is the number of hops in the shortest pair of
        link-disjoint paths or, if there is no such pair, twice the hops of the shortest path.
        """
        if (rate := self._rates.get((source, target))) is None:
            topology = self._links.topology
            a, b = topology.node(source), topology.node(target)
            pair = disjoint_pair(self._links, a, b, topology.capacity, 0)
            rate = self._rates[source, target] = sum(map(len, pair)) if pair else 2 * topology.hops_to(b)[a]
        return rate

    def earned(self, entry: Entry) -> float:
        """Return what a request earned while it was up. A request with no duration earns for one unit of time."""
        if entry.status == "blocked":
            return 0
        start, source, target, bandwidth, duration, _, service = entry.request
        paid = 1 if duration is None else duration
        end = start + paid
        for down, up in entry.outages:
            paid -= max(0, min(up, end) - max(down, start))
        rate = self.rate(source, target) + (self.rate(target, source) if entry.request.bidirectional else 0)
        return rate * self._class_rates.get(service, 1) * bandwidth * max(0, paid)
