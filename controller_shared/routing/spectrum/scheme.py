"""The base class of schemes for slots, and the rules that such schemes commonly use."""

from collections.abc import Callable, Iterable, Iterator

from controller_shared.network.lightpath import Lightpath
from controller_shared.network.topology import Path
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.spectrum.view import Offer, Spectrum


class SpectrumScheme(Scheme):
    """A scheme for `--slots`. Override `active_lightpaths`, `backup_lightpath` or both.

    A request takes the first of its active lightpaths that has a backup. Both methods must depend on their
    arguments alone, since they are called again once the hops have answered.
    """

    def active_lightpaths(self, spectrum: Spectrum) -> Iterable[Lightpath]:
        """Return the active lightpaths to try, best first. By default these are the lowest free run of each route."""
        return first_fits(spectrum, spectrum.routes(), spectrum.free)

    def backup_lightpath(self, spectrum: Spectrum, active: Path) -> Lightpath | None:
        """Return a backup of `active`, or None. By default it is the cheapest offer of any route.

        It is also called when an established connection needs a new backup.
        """
        return cheapest(spectrum.offer(path, active) for path in spectrum.routes(protecting=active))


def cheapest(offers: Iterable[Offer | None]) -> Lightpath | None:
    """Return the lightpath of the offer with the fewest new slots. Ties go to the highest run, then to the first."""
    best = min(
        filter(None, offers), key=lambda offer: (offer.price, -offer.lightpath.run.first), default=None
    )
    return best.lightpath if best else None


def first_fits(
    spectrum: Spectrum, routes: Iterable[Path], slots_of: Callable[[Path], int]
) -> Iterator[Lightpath]:
    """Yield a lightpath on the lowest run within `slots_of(route)`, for each route that has such a run."""
    return filter(None, (spectrum.first_fit(path, slots_of(path)) for path in routes))


def unshared_backup(spectrum: Spectrum, active: Path) -> Lightpath | None:
    """Return a backup on the lowest free run of the first route that has one."""
    return next(
        first_fits(spectrum, spectrum.routes(protecting=active), lambda path: spectrum.free(path, active)),
        None,
    )
