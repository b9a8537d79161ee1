"""A scheme for a disjoint pair whose arcs cost differently in each role (Li, McCormick and Simchi-Levi, 1992).

The method takes the shortest pair on the mean of an arc's two costs. An active hop costs the bandwidth. A
backup hop is priced by Eq. 3, with the network's largest peak standing in for the unknown active path. No pool
exceeds that peak, so a backup hop costs the bandwidth too, and the pair is simply the one with the fewest hops.
The scheme gains only by choosing which of the two paths is the active one.
"""

from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.view import View


class DpimSpp2(Scheme):
    """Takes the shortest disjoint pair, and makes active whichever path gives the lower total price."""

    def route(self, view: View, demand: Demand) -> Route | None:
        def cost(route: Route) -> int:
            price = view.prices(view.pricing(route.active, demand.bandwidth))
            return demand.bandwidth * len(route.active) + sum(price(arc) or 0 for arc in route.backup)

        pair = shortest_pair(view, demand)
        return pair and min(pair, Route(pair.backup, pair.active), key=cost)
