"""The routing decisions of an ingress, which are the same on every engine."""

from collections.abc import Collection, Iterable
from functools import lru_cache, partial

from controller_shared.network.risks import Disjoint, booked_arcs
from controller_shared.network.service import Service
from controller_shared.network.topology import Path, Topology
from controller_shared.network.units import to_units
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.constrained import ConstrainedSearch
from controller_shared.routing.most_disjoint import Overlap, least_overlap
from controller_shared.routing.obstacles import obstacle, out_of_service, outage
from controller_shared.routing.refusal import Refusal, RefusalCode, scheme_failure
from controller_shared.routing.registry import PACKAGE
from controller_shared.routing.reuse import reusing_backup
from controller_shared.routing.scheme import Demand, Route, Scheme, shortest_pair
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View

_CACHED_ENDS = 4096
_MORE_ROOM_MAY_HELP = (RefusalCode.NO_CAPACITY, RefusalCode.LIMITS, RefusalCode.EXPLICIT_PATH)


class Router:
    """Routes each service class, keeps to a demand's constraints, and checks what a user's scheme gives.

    The scheme is asked first. The router searches by itself where the scheme's paths break a limit, or where
    they would have to share a risk.

    A connection that is already up names its present paths in `replacing`. If the usual search finds nothing,
    the router searches again, and lets each new path reuse what the old path in the same role holds.

    For a two-way demand, the scheme and the searches are shown a view that is folded for both directions.
    """

    def __init__(self, scheme: Scheme, view: View) -> None:
        self.scheme = scheme
        self.view = view
        self.built_in = type(scheme).__module__.startswith(PACKAGE)
        self._may_share_risks = view.risks.disjoint is Disjoint.MOST
        self._obstacle = lru_cache(_CACHED_ENDS)(partial(obstacle, view.risks))
        self._least_overlap = lru_cache(_CACHED_ENDS)(partial(least_overlap, view.risks))

    def route(self, demand: Demand, service: Service, *, replacing: Route | None = None) -> Route | Refusal:
        """Return the paths for a connection, or the refusal that says why there are none."""
        route = self._route(demand, service) or self.why_blocked(demand, service)
        if replacing and isinstance(route, Refusal) and route.code in _MORE_ROOM_MAY_HELP:
            with self.view.without(demand.avoid):
                return self._route_reusing(demand, service, replacing) or route
        return route

    def new_backup(
        self,
        demand: Demand,
        service: Service,
        active: Path,
        off: Iterable[int] = (),
        crowded: Iterable[int] = (),
        *,
        replacing: Path = (),
    ) -> Path | Refusal | None:
        """Return a new backup for `active`, None if there is none, or a refusal if a user's scheme failed.

        The backup avoids the arcs in `off`, and the traffic on the arcs in `crowded`.
        `replacing` is the present backup of `active`, if the hops still hold one.
        """
        return self._backup_reusing(demand, service, active, Route(active, replacing), (*off,), (*crowded,))

    def new_active(self, demand: Demand, service: Service, *, replacing: Route | None = None) -> Path | None:
        """Return another active path for a connection, whether or not a backup exists for that path."""
        with self.view.without(demand.avoid):
            return self._new_active(demand, service, _reusable_active(service, replacing))

    def why_blocked(self, demand: Demand, service: Service) -> Refusal:
        """Explain why the search for a demand's paths found nothing."""
        needs_pair = service.has_backup and not self._overlap(demand, service).actives
        return (
            self._too_wide(demand)
            or self._obstacle(demand.source, demand.target, needs_pair, demand.avoid)
            or self._shortage(demand, service, needs_pair)
        )

    def _route(self, demand: Demand, service: Service) -> Route | Refusal | None:
        if demand.constraints or self._may_share_risks:
            with self.view.without(demand.avoid):
                return self._constrained(demand, service)
        return self._unconstrained(demand, service)

    def _route_reusing(self, demand: Demand, service: Service, old: Route) -> Route | Refusal | None:
        """Return the first active path that has a backup, where both may reuse what the `old` paths hold."""
        for active in self._candidate_actives(demand, service, _reusable_active(service, old)):
            if not service.has_backup:
                return Route(active, ())
            if backup := self._backup_reusing(demand, service, active, old):
                return backup if isinstance(backup, Refusal) else Route(active, backup)
        return None

    def _backup_reusing(
        self,
        demand: Demand,
        service: Service,
        active: Path,
        old: Route,
        off: Collection[int] = (),
        crowded: Collection[int] = (),
    ) -> Path | Refusal | None:
        """Search for a backup of `active` as usual and, failing that, with credit for the `old` backup."""
        backup = self._new_backup(demand, service, active, off, crowded)
        if backup or not old.backup:
            return backup
        with reusing_backup(self.view, demand, service, active, old, crowded):
            return self._new_backup(demand, service, active, off, crowded)

    def _new_backup(
        self, demand: Demand, service: Service, active: Path, off: Collection[int], crowded: Collection[int]
    ) -> Path | Refusal | None:
        off = {*off, *crowded}
        with self.view.without((*demand.avoid, *off)):
            if not (explicit := demand.explicit.backup):
                backup = self._backup(demand, service, active)
                arcs = booked_arcs(backup, demand.bidirectional) if isinstance(backup, tuple) else ()
                return backup if off.isdisjoint(arcs) else None
            arcs = booked_arcs(explicit, demand.bidirectional)
            return None if any(self.view.residual[arc] == UNUSABLE for arc in arcs) else explicit

    def _new_active(self, demand: Demand, service: Service, held: Path) -> Path | None:
        return self._search(demand, service, held).active()

    def _candidate_actives(self, demand: Demand, service: Service, held: Path) -> Iterable[Path]:
        """Return the active paths to try, best first, for a connection that may reuse the path `held`."""
        search = self._search(demand, service, held)
        if explicit := demand.explicit.active:
            unfit = search.fault_of_explicit(*demand.explicit) or search.shortage_on_explicit(explicit)
            return () if unfit else (explicit,)
        shortest = search.active()
        return search.actives(preferred=[shortest]) if shortest else ()

    def _overlap(self, demand: Demand, service: Service) -> Overlap:
        """Return the risks that the two paths may share, which is none unless the network forces it."""
        if self._may_share_risks and service.has_backup:
            return self._least_overlap(demand.source, demand.target, demand.avoid)
        return Overlap()

    def _search(self, demand: Demand, service: Service, held: Path = ()) -> ConstrainedSearch:
        return ConstrainedSearch(self.view, demand, service, self._overlap(demand, service), held)

    def _unconstrained(self, demand: Demand, service: Service) -> Route | Refusal | None:
        """Route a demand as if it had no limits. Only the class with shared backups is the scheme's to route."""
        if not service.has_backup:
            return self._search(demand.within(None), service).route()
        view = view_for(self.view, demand.bidirectional)
        if not service.shares_backup:
            return shortest_pair(view, demand)
        if self.built_in:
            return self.scheme.route(view, demand)
        try:
            return self._checked_route(demand, self.scheme.route(view, demand))
        except Exception as error:
            return scheme_failure(error)

    def _constrained(self, demand: Demand, service: Service) -> Route | Refusal | None:
        search = self._search(demand, service)
        if demand.explicit.active:
            return self._explicit(demand, service, search)
        if self._overlap(demand, service).actives:
            return search.route() or (
                search.why_blocked() if search.limits.most and self._unlimited(demand, service) else None
            )
        route = self._unconstrained(demand, service)
        if not isinstance(route, Route) or all(map(search.allows, route)):
            return route
        return search.route(preferred=route) or (search.why_blocked() if search.limits.most else None)

    def _unlimited(self, demand: Demand, service: Service) -> Route | None:
        """Return what the router's own search would find if the demand had no limits."""
        return ConstrainedSearch(
            self.view, demand.within(None), service, self._overlap(demand, service)
        ).route()

    def _explicit(self, demand: Demand, service: Service, search: ConstrainedSearch) -> Route | Refusal:
        active, backup = demand.explicit
        if refusal := search.fault_of_explicit(active, backup) or search.shortage_on_explicit(active):
            return refusal
        if backup or not service.has_backup:
            return demand.explicit
        found = self._backup(demand, service, active)
        if found is None:
            within = f" within {search.limits.in_words()}" if search.limits.most else ""
            return Refusal(RefusalCode.EXPLICIT_PATH, f"active_path leaves no backup with room{within}")
        return found if isinstance(found, Refusal) else Route(active, found)

    def _backup(self, demand: Demand, service: Service, active: Path) -> Path | Refusal | None:
        search = self._search(demand, service)
        if not search.shares or self._overlap(demand, service).actives:
            return search.backup(active)
        try:
            if not (given := self.scheme.backup_path(search.view, demand, active)):
                return None
            backup = self._checked_backup(demand, active, tuple(map(int, given)))
        except Exception as error:
            if self.built_in:
                raise
            return scheme_failure(error)
        return backup if search.allows(backup) else search.backup(active)

    def _too_wide(self, demand: Demand) -> Refusal | None:
        if demand.bandwidth > (widest := self.view.topology.widest):
            reason = f"no capacity: the request is wider than every link; the widest has {to_units(widest)}"
            return Refusal(RefusalCode.NO_CAPACITY, reason)
        return None

    def _shortage(self, demand: Demand, service: Service, needs_pair: bool) -> Refusal:
        """Explain why a request is blocked although the shape of the network would allow it."""
        view = view_for(self.view, demand.bidirectional)
        if service.is_preemptible:
            refusal = Refusal(RefusalCode.NO_IDLE_CAPACITY, "no idle backup capacity")
        else:
            refusal = Refusal(RefusalCode.NO_CAPACITY, "no capacity")
        if UNUSABLE in view.residual:
            cut_off = outage(view, demand.source, demand.target, needs_pair)
            return cut_off or refusal.qualified(f"around what is {out_of_service(view)}")
        return refusal.qualified("off what it is to avoid") if demand.avoid else refusal

    def _checked_route(self, demand: Demand, route: Route | None) -> Route | None:
        """Check the paths that a user's scheme gave, and raise ValueError if they would not protect."""
        if route is None:
            return None
        active, backup = (tuple(map(int, path)) for path in route)
        _require_path(self.view.topology, demand, active, "active")
        return Route(active, self._checked_backup(demand, active, backup))

    def _checked_backup(self, demand: Demand, active: Path, backup: Path) -> Path:
        _require_path(self.view.topology, demand, backup, "backup")
        if not self.view.risks.forbidden_arcs(active).isdisjoint(backup):
            raise ValueError("the backup path shares a risk with the active path")
        return backup


def _reusable_active(service: Service, present: Route | None) -> Path:
    """Return the path whose bandwidth a new active path may reuse. Preemptible traffic has reserved none."""
    return () if present is None or service.is_preemptible else present.active


def _require_path(topology: Topology, demand: Demand, path: Path, role: str) -> None:
    if topology.ends(path) != (demand.source, demand.target):
        raise ValueError(f"the {role} path {path} is no simple path from the source to the target")
