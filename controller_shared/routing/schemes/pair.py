"""Schemes that take the shortest disjoint pair."""

from controller_shared.network.information import Information
from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.view import View


class DpimSpp(Scheme):
    """Shortest disjoint pair, with DPIM's exact allocation."""

    def route(self, view: View, demand: Demand) -> Route | None:
        return shortest_pair(view, demand)


class NoSharing(DpimSpp):
    """Shortest disjoint pair; every backup reserves its full bandwidth."""

    information = Information.RESIDUAL
