"""The router's own search for paths.

It is used for the classes that no scheme routes, and where a scheme's paths break a request's rules.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

from controller_shared.network.risks import booked_arcs
from controller_shared.network.service import Service
from controller_shared.network.topology import Path, link_of
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.limits import Limits
from controller_shared.routing.most_disjoint import Overlap
from controller_shared.routing.refusal import Refusal, RefusalCode, no_room
from controller_shared.routing.scheme import Demand, Route
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View

CANDIDATES = 50
"""At most this many active paths are tried in the search for one that has a backup."""


def limits_of(view: View, demand: Demand) -> Limits:
    most = demand.constraints.limits if demand.constraints else {}
    return Limits(view.topology, demand.source, demand.target, most)


class ConstrainedSearch:
    """Finds paths for one demand that have room, keep within its limits, and share no more than `overlap`.

    An active path needs no more room on the arcs of `held`, the active path that it replaces. The search asks
    for no probes, so it ends in one call and gives the same paths on every engine.
    """

    def __init__(
        self, view: View, demand: Demand, service: Service, overlap: Overlap, held: Path = ()
    ) -> None:
        self.view = view_for(view, demand.bidirectional)
        self._demand, self._service, self._overlap = demand, service, overlap
        self._held = booked_arcs(held, demand.bidirectional)
        self.limits = limits_of(view, demand)
        self.shares = view.shares(service)

    def allows(self, path: Path) -> bool:
        """Return whether a path keeps within the limits and off the arcs to avoid."""
        return set(self._demand.avoid).isdisjoint(path) and not self.limits.broken_by(path)

    def active(self) -> Path | None:
        """Return the active path with the fewest hops."""
        return self.limits.cheapest(lambda arc: 0 if self._has_room(arc) else None)

    def actives(self, preferred: Iterable[Path] = ()) -> Iterator[Path]:
        """Yield the active paths that are worth trying for a backup: the `preferred` first, then by hops."""
        for path in (*preferred, *self._overlap.actives):
            if self.allows(path) and all(map(self._has_room, path)):
                yield path
        yield from islice(self.limits.paths(self._has_room), CANDIDATES)

    def backup(self, active: Path) -> Path | None:
        """Return the cheapest backup of `active` that keeps within the limits."""
        view, bandwidth = self.view, self._demand.bandwidth
        forbidden = view.risks.forbidden_arcs(active, self._overlap.risks)
        price = view.prices(view.exact_pricing(active, bandwidth, None)._replace(forbidden=forbidden))

        def cost(arc: int) -> int | None:
            if arc in forbidden or view.residual[arc] == UNUSABLE:
                return None
            if arc in active:  # The active path's booking serves for both.
                return 0
            return price(arc) if self.shares else 0 if view.residual[arc] >= bandwidth else None

        return self.limits.cheapest(cost)

    def route(self, preferred: Iterable[Path] = ()) -> Route | None:
        """Return the first of the `actives` that has a backup, or just an active path if the class has no backup."""
        if not self._service.has_backup:
            return Route(active, ()) if (active := self.active()) else None
        for active in self.actives(preferred):
            if backup := self.backup(active):
                return Route(active, backup)
        return None

    def why_blocked(self) -> Refusal:
        """Return a refusal that names a limit which is too tight by itself, or else names all the limits."""
        limits, culprits = self.limits, self.limits
        for name in limits.most if len(limits.most) > 1 else ():
            self.limits = limits.only(name)
            if not self.route():
                culprits = self.limits
                break
        self.limits = limits
        what = "pair of paths" if self._service.has_backup else "path"
        return Refusal(RefusalCode.LIMITS, f"no {what} with room keeps within {culprits.in_words()}")

    def fault_of_explicit(self, active: Path, backup: Path) -> Refusal | None:
        """Return a refusal if the paths that a request names are invalid, whatever room they have."""
        reason = self._why_invalid(active, backup)
        return Refusal(RefusalCode.EXPLICIT_PATH, reason) if reason else None

    def _why_invalid(self, active: Path, backup: Path) -> str | None:
        view, topology = self.view, self.view.topology
        if backup and not self._service.has_backup:
            return f"a connection of class {self._service.value} takes no backup_path"
        for role, path in ("active_path", active), ("backup_path", backup):
            if path and topology.ends(path) != self._demand[:2]:
                return f"{role} does not lead from the source to the target"
            if limit := self.limits.broken_by(path):
                return f"{role} breaks {self.limits.only(limit).in_words()}"
            for arc in path:
                if arc in self._demand.avoid:
                    return f"{role} takes {topology.arc_name(arc)}, which it is to avoid"
                if view.residual[arc] == UNUSABLE:
                    return f"{role} takes {topology.arc_name(arc)}, which is out of service"
        if crossed := view.risks.forbidden_arcs(active, self._overlap.risks).intersection(backup):
            shared = [risk for risk in view.risks.shared(active, backup) if risk not in self._overlap.risks]
            what = (
                view.risks.name(shared[0]) if shared else f"link {topology.links[link_of(min(crossed))].id}"
            )
            return f"backup_path shares {what} with active_path"
        return None

    def shortage_on_explicit(self, active: Path) -> Refusal | None:
        """Return a refusal if an explicit active path crosses a full arc.

        An explicit backup is left for the hops to admit, because only they know exactly what it can share.
        """
        full = (arc for arc in active if not self._has_room(arc))
        return next((no_room("active_path", self.view.name_of_full(arc)) for arc in full), None)

    def _has_room(self, arc: int) -> bool:
        view, bandwidth = self.view, self._demand.bandwidth
        if self._service.is_preemptible:
            return view.residual[arc] != UNUSABLE and view.backup[arc] - view.in_use[arc] >= bandwidth
        return view.residual[arc] >= bandwidth or (arc in self._held and view.residual[arc] != UNUSABLE)
