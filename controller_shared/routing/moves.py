"""Where to move an established shared backup."""

from collections.abc import Iterable, Mapping
from math import exp

from controller_shared.network.topology import Path
from controller_shared.routing.scheme import Demand
from controller_shared.routing.search import cheapest_path
from controller_shared.routing.view import UNUSABLE, View

LOOSE_MOVES = 4
"""After so many moves a backup moves only for a gain. Loosening alone might go round for ever."""
_LOOSER_BY = 0.2
_TIE = 1 / 64  # of a quantum, so that tightness only tells equal prices apart


def better_backup(
    view: View,
    demand: Demand,
    active: Path,
    exposure: Mapping[int, int],
    freed: Mapping[int, int],
    *,
    loosen: bool,
) -> Path | None:
    """A backup that lowers the total or, with `loosen`, keeps it and leaves pools easier to lower.

    `freed` holds, for each arc of the present backup, what leaving it would give back. A pool that two risks
    fill to the top shrinks only when both are relieved, so the first of those two moves gains nothing.
    """
    bandwidth = demand.bandwidth
    pricing = view.exact_pricing(active, bandwidth, exposure)

    def price(arc: int) -> int | None:
        if arc in freed:
            return None if view.residual[arc] == UNUSABLE else freed[arc]
        return view.price(pricing, arc)

    def tightness(arc: int) -> float:
        """1 where this connection's risks would fill the pool, and less the more room they leave."""
        level = pricing.exposure.get(arc, pricing.elsewhere) + (0 if arc in freed else bandwidth)
        return exp(min(0, level - view.backup[arc]) / bandwidth) if loosen else 0

    def cost(arc: int) -> float | None:
        return None if (amount := price(arc)) is None else amount + _TIE * tightness(arc)

    def rank(prices: Iterable[int | None], arcs: Iterable[int]) -> tuple[int, float]:
        return sum(amount or 0 for amount in prices), sum(map(tightness, arcs))

    if path := cheapest_path(view.topology, demand.source, demand.target, cost):
        present_price, present_tightness = rank(freed.values(), freed)
        if rank(map(price, path), path) < (present_price, present_tightness - _LOOSER_BY):
            return path
    return None
