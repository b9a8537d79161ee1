"""The routing decisions of an ingress in a network with slots. Every path that it gives is a `Lightpath`."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from math import inf
from typing import TypeVar

from controller_shared.network.lightpath import Lightpath, Run, run_of
from controller_shared.network.service import Service
from controller_shared.network.topology import Path
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.obstacles import outage
from controller_shared.routing.refusal import Refusal, RefusalCode, scheme_failure
from controller_shared.routing.reuse import reusing_active
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.spectrum.candidates import Candidates
from controller_shared.routing.spectrum.scheme import SpectrumScheme, first_fits, unshared_backup
from controller_shared.routing.spectrum.view import Spectrum
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View

_T = TypeVar("_T")


def router_for(scheme: Scheme, view: View) -> Router:
    return SpectrumRouter(scheme, view) if isinstance(scheme, SpectrumScheme) else Router(scheme, view)


class SpectrumRouter(Router):
    """Routes lightpaths.

    The candidate routes keep to a demand's rules, so a scheme that chooses among them does too.
    """

    scheme: SpectrumScheme

    def __init__(self, scheme: SpectrumScheme, view: View) -> None:
        super().__init__(scheme, view)
        self.candidates = Candidates(view.risks)

    def _route(self, demand: Demand, service: Service) -> Route | Refusal | None:
        with self.view.without(demand.avoid):
            return self._fault_of_explicit(demand, service) or self._guarded(
                partial(self._first_route, self._spectrum(demand, service), service)
            )

    def _new_backup(
        self, demand: Demand, service: Service, active: Path, off: Collection[int], crowded: Collection[int]
    ) -> Path | Refusal | None:
        """Avoid only the slots that carry traffic on a `crowded` arc, and take free slots as a last resort."""
        with self.view.without((*demand.avoid, *off)):
            spectrum = self._spectrum(demand, service, crowded)
            backup = self._guarded(partial(self._backup_of, spectrum, service, active))
            return backup or unshared_backup(spectrum, active)

    def _new_active(self, demand: Demand, service: Service, held: Path) -> Path | None:
        if not held:
            return next(iter(self._actives(self._spectrum(demand, service), service)), None)
        return next(iter(self._candidate_actives(demand, service, held)), None)

    def _candidate_actives(self, demand: Demand, service: Service, held: Path) -> Iterable[Path]:
        """Prefer, on each route, free slots and then the run of `held`. Runs that overlap that run come last."""
        if self._fault_of_explicit(demand, service):
            return ()
        spectrum, run = self._spectrum(demand, service), run_of(held)
        on_free = {path: spectrum.first_fit(path, spectrum.free(path)) for path in spectrum.routes()}
        with reusing_active(self.view, demand, held):
            usable = {path: spectrum.free(path) for path in on_free}
        on_same_run = {
            path: Lightpath(path, run) for path in usable if run and run in spectrum.runs(path, usable[path])
        }
        preferred = {path: on_free[path] or on_same_run.get(path) for path in usable}
        overlapping = first_fits(
            spectrum, [path for path in usable if not preferred[path]], usable.__getitem__
        )
        return [*filter(None, preferred.values()), *overlapping]

    def _fault_of_explicit(self, demand: Demand, service: Service) -> Refusal | None:
        explicit = demand.explicit
        return self._search(demand, service).fault_of_explicit(*explicit) if explicit.active else None

    def _spectrum(self, demand: Demand, service: Service, busy: Iterable[int] = ()) -> Spectrum:
        return Spectrum(self.view, self.candidates, demand, self._overlap(demand, service), busy)

    def _first_route(self, spectrum: Spectrum, service: Service) -> Route | None:
        """Return the first of the scheme's active lightpaths that has a backup, or needs none."""
        for active in self._actives(spectrum, service):
            if not service.has_backup:
                return Route(active, ())
            if backup := self._backup_of(spectrum, service, active):
                return Route(active, backup)
        return None

    def _actives(self, spectrum: Spectrum, service: Service) -> Iterable[Lightpath]:
        if service.is_preemptible:
            return first_fits(spectrum, spectrum.routes(), spectrum.idle)
        actives = self.scheme.active_lightpaths(spectrum)
        return actives if self.built_in else (_checked(spectrum, active) for active in actives)

    def _backup_of(self, spectrum: Spectrum, service: Service, active: Path) -> Lightpath | None:
        if not service.shares_backup:
            return unshared_backup(spectrum, active)
        backup = self.scheme.backup_lightpath(spectrum, active)
        if self.built_in or backup is None:
            return backup
        return _checked(spectrum, backup, active, self.view.shares(service))

    def _guarded(self, decide: Callable[[], _T]) -> _T | Refusal:
        """Call `decide`, and turn an error in a user's scheme into a refusal."""
        try:
            return decide()
        except Exception as error:
            if self.built_in:
                raise
            return scheme_failure(error)

    def _too_wide(self, demand: Demand) -> None:
        """Leave this refusal to `_shortage`, because a request's width in slots depends on its route."""

    def _shortage(self, demand: Demand, service: Service, needs_pair: bool) -> Refusal:
        if UNUSABLE in self.view.residual and (
            refusal := outage(
                view_for(self.view, demand.bidirectional), demand.source, demand.target, needs_pair
            )
        ):
            return refusal
        with self.view.without(demand.avoid):
            spectrum = self._spectrum(demand, service)
        routes, grid = spectrum.routes(), spectrum.grid
        if not routes or (service.has_backup and not any(map(spectrum.routes, routes))):
            what = f"pair of paths from the {grid.k} shortest" if routes else "path"
            limits = [self._search(demand, service).limits.in_words()]
            limits += [f"the reach of the modulations ({grid.reach_km:g} km)"] * (grid.reach_km < inf)
            within = " and ".join(filter(None, limits))
            if within:
                return Refusal(RefusalCode.LIMITS, f"no {what} keeps within {within}")
            return Refusal(RefusalCode.NO_DISJOINT_PAIR, f"no disjoint {what}")
        if min(map(spectrum.width, routes)) > grid.slots:
            reason = f"no capacity: the request takes more than the {grid.slots} slots of an arc"
            return Refusal(RefusalCode.NO_CAPACITY, reason)
        if service.is_preemptible:
            return Refusal(RefusalCode.NO_IDLE_CAPACITY, "no idle run of backup slots")
        return Refusal(RefusalCode.NO_CAPACITY, "no capacity: no run of slots")


def _checked(spectrum: Spectrum, given: object, protecting: Path = (), shares: bool = False) -> Lightpath:
    """Check a lightpath from a user's scheme, and raise an error unless it is a candidate with a usable run."""
    role = "backup" if protecting else "active"
    if not isinstance(given, Lightpath):
        raise TypeError(f"the {role} path must be a Lightpath, not {given!r}")
    path, run = tuple(map(int, given)), Run(*map(int, given.run))
    if path not in spectrum.routes(protecting):
        raise ValueError(f"the {role} path {path} is none of the request's routes")
    if run.width != spectrum.width(path) or not 0 <= run.first <= spectrum.grid.slots - run.width:
        raise ValueError(
            f"the {role} path takes {spectrum.width(path)} of {spectrum.grid.slots} slots, not {run}"
        )
    usable = spectrum.perhaps_usable(path, protecting) if shares else spectrum.free(path, protecting)
    if run.slots & ~usable:
        raise ValueError(f"the slots of {run} are taken on the {role} path")
    return Lightpath(path, run)
