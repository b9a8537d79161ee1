"""The demands of a plan, each with the paths that it may take."""

from collections.abc import Sequence
from typing import Self

from controller_shared.errors import InputError
from controller_shared.network.risks import Disjoint, Risks, apart_from, booked_arcs
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.routing.limits import Limits
from controller_shared.routing.most_disjoint import least_overlap
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.scheme import Demand, Route, Scheme
from dpim_lab.analysis.bound.pricing import MAGNIFIED, for_both_directions
from dpim_lab.engines.central import CentralController
from scenarios.scenario import Request

_MOST_NAMED = 5


class Need:
    """One demand of a plan, with the rules for its paths. It is never split, since it becomes one connection."""

    def __init__(self, risks: Risks, request: Request) -> None:
        self.risks, self.request, self.service = risks, request, request.service
        self.demand = demand = Demand.of(
            risks.topology,
            request.source,
            request.target,
            request.bandwidth,
            request.rules,
            request.bidirectional,
        )
        self.bandwidth = demand.bandwidth
        self.may_share = frozenset[int]()
        if risks.disjoint is Disjoint.MOST and self.service.has_backup:
            self.may_share = least_overlap(risks, demand.source, demand.target, demand.avoid).risks
        most = demand.constraints.limits if demand.constraints else {}
        self._limits = Limits(risks.topology, demand.source, demand.target, most)
        self._explicit = demand.explicit

    def as_class(self, service: Service) -> Self:
        """Return this demand as it would be in another service class. A demand without a backup stays as it is."""
        if not self.service.has_backup:
            return self
        unnamed = {} if service.has_backup else {"backup_path": None}
        return type(self)(self.risks, self.request._replace(service=service, **unnamed))

    def working_arcs(self, active: Path) -> list[int]:
        """Return the arcs on which an active path needs capacity, which for a two-way demand includes those back."""
        return list(booked_arcs(active, self.demand.bidirectional))

    def exposed(self, active: Path) -> list[int]:
        """Return the risks whose failure would move this demand from an active path to its backup."""
        return list(self.risks.exposed(active, self.demand.bidirectional))

    def spare_arcs(self, route: Route) -> list[int]:
        """Return the arcs on which the backup needs capacity: those that it does not share with the active path."""
        return list(
            booked_arcs(apart_from(*route) if self.may_share else route.backup, self.demand.bidirectional)
        )

    def admits(self, route: Route) -> bool:
        """Return whether `route`, which was found without regard to this demand's rules, happens to keep them."""
        for path, explicit in zip(route[: 1 + self.service.has_backup], self._explicit, strict=False):
            if self.risks.topology.ends(path) != self.demand[:2] or explicit not in ((), path):
                return False
            if self._limits.broken_by(path) or not set(self.demand.avoid).isdisjoint(path):
                return False
        return self.risks.forbidden_arcs(route.active, self.may_share).isdisjoint(route.backup)

    def cheapest_active(self, tolls: Floats) -> Path | None:
        return self._explicit.active or self._cheapest(self._costs(tolls))

    def cheapest_backup(self, active: Path, tolls: Floats) -> Path | None:
        if self._explicit.backup:
            return self._explicit.backup
        costs = self._costs(tolls)
        # An arc that both paths may use is booked only once, so the backup gets it for nothing.
        for arc in active:
            costs[arc] = 0
        for arc in self.risks.forbidden_arcs(active, self.may_share):
            costs[arc] = None
        return self._cheapest(costs)

    def _costs(self, tolls: Floats) -> list[float | None]:
        """Return what it costs this demand to route a path over each arc."""
        return list(
            ((for_both_directions(tolls) if self.demand.bidirectional else tolls) * MAGNIFIED).tolist()
        )

    def _cheapest(self, costs: list[float | None]) -> Path | None:
        for arc in self.demand.avoid:
            costs[arc] = None
        return self._limits.cheapest(costs.__getitem__)


def first_routes(risks: Risks, needs: Sequence[Need]) -> list[Route]:
    """Return the route that each demand gets in the empty network. Raise `InputError` if any demand gets none."""
    router, routes, blocked = CentralController(risks, Scheme()).router, [], []
    lacks_pair = False
    for need in needs:
        if isinstance(route := router.route(need.demand, need.service), Refusal):
            lacks_pair |= route.code is RefusalCode.NO_DISJOINT_PAIR
            blocked.append(f"  {need.request.source} to {need.request.target}: {route}")
        else:
            routes.append(route)
    if blocked:
        lines = [
            f"no capacity would let {len(blocked)} of {len(needs)} demands through:",
            *blocked[:_MOST_NAMED],
        ]
        lines += [f"  and {len(blocked) - _MOST_NAMED} more"] * (len(blocked) > _MOST_NAMED)
        if risks.disjoint is Disjoint.FULL and lacks_pair:
            lines.append("--disjoint most plans for all the protection that the network allows")
        raise InputError("\n".join(lines))
    return routes
