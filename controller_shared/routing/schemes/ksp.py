"""Schemes for slots, which choose among the k shortest paths."""

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

from controller_shared.network.information import Information
from controller_shared.network.lightpath import Lightpath
from controller_shared.network.topology import Path
from controller_shared.routing.spectrum.scheme import SpectrumScheme, cheapest, unshared_backup
from controller_shared.routing.spectrum.view import Offer, Spectrum

MOST_ASKED = 3  # The hops of at most this many routes are asked for one request, over all its active paths.


class _Ksp(SpectrumScheme):
    """Adds the parameter `lean_active`, which tries the active path with the fewest slots in all before the
    shortest.
    """

    defaults: ClassVar[Mapping[str, float]] = {"lean_active": 0}

    def active_lightpaths(self, spectrum: Spectrum) -> Iterable[Lightpath]:
        by_length = super().active_lightpaths(spectrum)
        if not self.params["lean_active"]:
            return by_length
        return sorted(by_length, key=lambda each: each.run.width * len(each))


class KspFirstFit(_Ksp):
    """Gives both paths the lowest free run (first fit). Backups are not shared."""

    information = Information.RESIDUAL

    def backup_lightpath(self, spectrum: Spectrum, active: Path) -> Lightpath | None:
        return unshared_backup(spectrum, active)


class KspSci(_Ksp):
    """Takes the backup that needs the fewest new slots, which it knows from complete information."""

    information = Information.COMPLETE


class KspDpim(_Ksp):
    """Ranks a backup's routes by the advertised sets of slots, and takes the first on which the hops find a run."""

    def backup_lightpath(self, spectrum: Spectrum, active: Path) -> Lightpath | None:
        for _, path in self._ranked(spectrum, active):
            if offer := spectrum.offer(path, active):
                return offer.lightpath
        return None

    def _ranked(self, spectrum: Spectrum, active: Path) -> Iterator[tuple[int, Path]]:
        """Yield each route that may have a run, with its estimated price, cheapest first.

        It stops once the hops of `MOST_ASKED` routes have been asked for this request.
        """
        routes = spectrum.routes(protecting=active) if spectrum.asked < MOST_ASKED else ()
        estimates = [(self._estimate(spectrum, path, active), path) for path in routes]
        possible = [(estimate, path) for estimate, path in estimates if estimate is not None]
        for each in sorted(possible, key=lambda each: each[0]):
            if spectrum.asked < MOST_ASKED:
                yield each

    def _estimate(self, spectrum: Spectrum, path: Path, active: Path) -> int | None:
        """Return an upper bound on the new slots that a backup on `path` takes, or None if it has no run.

        A slot is sure to cost nothing only if it is in the arc's pool and no backup holds it against a risk of
        the active path. This is the counterpart of Eq. 3 for slots.
        """
        exposed = spectrum.exposed(active)
        dear = [~pool | exposed for pool in spectrum.pools(path)]
        return _lowest_price(spectrum, path, spectrum.perhaps_usable(path, active), dear)


class KspDpimPlus(KspDpim):
    """Works as `KspDpim` does, but asks the next route too unless an offer costs at most half that route's
    estimate.
    """

    def backup_lightpath(self, spectrum: Spectrum, active: Path) -> Lightpath | None:
        offers: list[Offer] = []
        for estimate, path in self._ranked(spectrum, active):
            if any(2 * offer.price <= estimate for offer in offers):
                break
            if offer := spectrum.offer(path, active):
                offers.append(offer)
        return cheapest(offers)

    def _estimate(self, spectrum: Spectrum, path: Path, active: Path) -> int | None:
        """Estimate as `KspDpim` does, but exactly on the first arc, whose profile the ingress has."""
        exposed, (own, *others) = spectrum.exposed(active), spectrum.pools(path)
        usable = spectrum.perhaps_usable(path, active) & ~(spectrum.conflicts(path[0], active) or 0)
        dear = [~own, *[~pool | exposed for pool in others]]
        return _lowest_price(spectrum, path, usable, dear)


def _lowest_price(spectrum: Spectrum, path: Path, usable: int, dear: list[int]) -> int | None:
    """Return the lowest price of a run within `usable`. A run pays 1 for each of its slots in each `dear` set."""
    runs = [run.slots for run in spectrum.runs(path, usable)]
    return min([sum([(run & slots).bit_count() for slots in dear]) for run in runs], default=None)
