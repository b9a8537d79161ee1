"""Schemes that take the shortest disjoint pair."""

from controller_shared.network.information import Information
from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.view import View


class DpimSpp(Scheme):
    """Takes the shortest disjoint pair. The hops reserve exactly what the backup cannot share."""

    def route(self, view: View, demand: Demand) -> Route | None:
        return shortest_pair(view, demand)


class NoSharing(DpimSpp):
    """Takes the shortest disjoint pair, and reserves the full bandwidth for every backup."""

    information = Information.RESIDUAL
