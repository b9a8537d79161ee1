"""Shows a scheme both directions of each link at once, so that it routes a two-way demand as it does any other.

A two-way connection takes its bandwidth on both arcs of every link of its paths. The two arcs may have different
capacities, and one-way connections load them unevenly. So each arc is shown with what both arcs of its link can give.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import and_, or_, sub

from controller_shared.network.topology import Path, reverse
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.interface import Pricing
from controller_shared.routing.view import View


def view_for(view: View, bidirectional: bool | None) -> View:
    """Return the view on which to route a demand. A two-way view is a snapshot, so make it just before its use."""
    return TwoWayView(view) if bidirectional else view


class TwoWayView(View):
    """A view in which both arcs of a link have the smaller of their residuals, pools and idle pools.

    A backup pays for both arcs of a link, and each must have room for its own part. The price is given per
    direction, as half the sum. An active hop then still costs `bandwidth`, so a scheme that weighs one path
    against the other needs no change.
    """

    bidirectional = True

    def __init__(self, by_arc: View) -> None:
        self._by_arc = by_arc
        self.topology, self.risks, self.resource = by_arc.topology, by_arc.risks, by_arc.resource
        self.information, self.probes, self.maintained = by_arc.information, by_arc.probes, by_arc.maintained
        self.backup_profiles, self.active_profiles = by_arc.backup_profiles, by_arc.active_profiles
        if self.topology.grid:
            self.residual = _folded(_free_in_both, by_arc.residual)
            self.backup = _folded(and_, by_arc.backup)
            self.in_use = _folded(or_, by_arc.in_use)
        else:
            self.residual = _folded(min, by_arc.residual)
            self.backup = _folded(min, by_arc.backup)
            idle = _folded(min, list(map(sub, by_arc.backup, by_arc.in_use)))
            self.in_use = list(map(sub, self.backup, idle))
        self.lent = self.in_use
        self.peak, self.total = by_arc.peak, by_arc.total
        if not self.risks.shift:  # Each arc is a risk of its own, and the connection is exposed to both.
            self.peak = _folded(or_ if self.topology.grid else max, self.peak)
            self.total = _folded(max, self.total)

    def name_of_full(self, arc: int) -> str:
        """Name the direction of an arc's link that has less room, since the request needs both."""
        return self.topology.arc_name(min(arc, reverse(arc), key=self._by_arc.residual.__getitem__))

    def probe(self, paths: Sequence[Path], bidirectional: bool = True) -> Sequence[Mapping[int, int] | None]:
        return self._by_arc.probe(paths, bidirectional)

    def choose_run(
        self, path: Path, active: Path, labels: LabelSet, bidirectional: bool = True
    ) -> LabelSet | None:
        return self._by_arc.choose_run(path, active, labels, bidirectional)

    def pricing_against(
        self,
        exposed: Sequence[int],
        forbidden: frozenset[int],
        source: int,
        bandwidth: int,
        gathered: Mapping[int, int] | None = None,
    ) -> Pricing:
        """Return the pricing against the risks of both directions. Its exposures are still those of single arcs."""
        if not self.risks.shift:
            exposed = (*exposed, *map(reverse, exposed))
        return self._by_arc.pricing_against(exposed, forbidden, source, bandwidth, gathered)

    def prices(self, pricing: Pricing) -> Callable[[int], int | None]:
        residual, forbidden = self.residual, pricing.forbidden
        price_of = self._by_arc.prices(pricing._replace(forbidden=frozenset()))

        def price(arc: int) -> int | None:
            if arc in forbidden or residual[arc] == UNUSABLE:
                return None
            forth, back = price_of(arc), price_of(reverse(arc))
            return None if forth is None or back is None else (forth + back + 1) // 2

        return price


def _folded(join: Callable[[int, int], int], by_arc: list[int]) -> list[int]:
    """Return a list in which both arcs of each link have what `join` makes of their two values."""
    folded = by_arc[:]
    folded[::2] = folded[1::2] = list(map(join, by_arc[::2], by_arc[1::2]))
    return folded


def _free_in_both(forth: int, back: int) -> int:
    return UNUSABLE if UNUSABLE in (forth, back) else forth & back
