"""The routing decisions of an ingress, the same on every engine."""

import traceback
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePath

from controller_shared.network.information import Information
from controller_shared.network.service import WITH_BACKUP, Service, Use, use_of
from controller_shared.network.topology import Path, Topology
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.obstacles import AROUND, obstacle, outage
from controller_shared.routing.registry import PACKAGE
from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.search import shortest_path
from controller_shared.routing.view import View

SCHEME_FAILED = "scheme failed"
_PROTECTED = Service.PROTECTED  # looked up once, not for every request


class Router:
    """Routes each service class, keeps to a demand's constraints, and checks what a user's scheme gives."""

    def __init__(self, scheme: Scheme, view: View) -> None:
        self.scheme = scheme
        self.view = view
        self.built_in = type(scheme).__module__.startswith(PACKAGE)
        self._obstacle = lru_cache(maxsize=4096)(partial(obstacle, view.risks))

    def route(self, demand: Demand, service: Service) -> Route | str:
        """The paths of a new connection, or the reason why it is blocked."""
        if not demand.constraints:
            return self._route(demand, service)
        with self.view.without(demand.avoid):
            route = self._route(demand, service)
        if isinstance(route, str) or set(demand.avoid).isdisjoint(route.active + route.backup):
            return route
        return "the scheme chose an arc that the request avoids"

    def new_backup(self, demand: Demand, service: Service, active: Path) -> Path | str | None:
        """A backup for a connection that has lost its own, or how a user's scheme failed to give one."""
        with self.view.without(demand.avoid):
            backup = self._new_backup(demand, service, active)
        return backup if not isinstance(backup, tuple) or set(demand.avoid).isdisjoint(backup) else None

    def _route(self, demand: Demand, service: Service) -> Route | str:
        view = self.view
        if service is not _PROTECTED:
            route = (
                shortest_pair(view, demand) if service is Service.DEDICATED else self._alone(demand, service)
            )
        elif self.built_in:
            route = self.scheme.route(view, demand)
        else:
            try:
                route = self._checked(demand, self.scheme.route(view, demand))
            except Exception as error:
                return _failure(error)
        if route is not None:
            return route
        if reason := self._obstacle(demand.source, demand.target, service in WITH_BACKUP):
            return reason
        lacking = "no idle backup capacity" if service is Service.PREEMPTIBLE else "no capacity"
        if UNUSABLE not in view.residual:
            return lacking
        return outage(view, demand.source, demand.target, service in WITH_BACKUP) or f"{lacking} {AROUND}"

    def _new_backup(self, demand: Demand, service: Service, active: Path) -> Path | str | None:
        view = self.view
        if use_of(service, True, view.information is not Information.RESIDUAL) is not Use.SHARED:
            forbidden = view.risks.forbidden_arcs(active)
            return self._shortest(
                demand, lambda arc: arc not in forbidden and view.residual[arc] >= demand.bandwidth
            )
        try:
            backup = self.scheme.backup_path(view, demand, active)
            return self._disjoint(demand, active, tuple(map(int, backup))) if backup else None
        except Exception as error:
            if self.built_in:
                raise
            return _failure(error)

    def _alone(self, demand: Demand, service: Service) -> Route | None:
        view, bandwidth = self.view, demand.bandwidth
        if service is Service.UNPROTECTED:
            path = self._shortest(demand, lambda arc: view.residual[arc] >= bandwidth)
        else:
            path = self._shortest(
                demand,
                lambda arc: (
                    view.residual[arc] != UNUSABLE and view.backup[arc] - view.in_use[arc] >= bandwidth
                ),
            )
        return Route(path, ()) if path else None

    def _shortest(self, demand: Demand, usable: Callable[[int], bool]) -> Path | None:
        return shortest_path(self.view.topology, demand.source, demand.target, usable)

    def _checked(self, demand: Demand, route: Route | None) -> Route | None:
        """A user's scheme is not trusted to keep the promises of protection."""
        if route is None:
            return None
        active, backup = (tuple(map(int, path)) for path in route)
        _require_path(self.view.topology, demand, active, "active")
        return Route(active, self._disjoint(demand, active, backup))

    def _disjoint(self, demand: Demand, active: Path, backup: Path) -> Path:
        _require_path(self.view.topology, demand, backup, "backup")
        if not self.view.risks.forbidden_arcs(active).isdisjoint(backup):
            raise ValueError("the backup path shares a risk with the active path")
        return backup


def _failure(error: Exception) -> str:
    """With the innermost line that is not ours."""
    places = [
        f" at {PurePath(frame.f_code.co_filename).name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("controller_shared.")
    ]
    return f"{SCHEME_FAILED}: {type(error).__name__}{''.join(places[-1:])}: {error}"[:500]


def _require_path(topology: Topology, demand: Demand, path: Path, role: str) -> None:
    if topology.ends(path) != demand[:2]:
        raise ValueError(f"the {role} path {path} is no simple path from the source to the target")
