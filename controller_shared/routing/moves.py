"""Re-optimisation, which decides where an established shared backup should move and whose turn it is."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping
from itertools import islice
from math import ceil, exp
from typing import TypeVar

from controller_shared.network.risks import booked_arcs
from controller_shared.network.topology import Path, reverse
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.routing.constrained import limits_of
from controller_shared.routing.scheme import Demand
from controller_shared.routing.search import added_up
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View

LOOSE_MOVES = 4
"""After this many moves a backup moves only to save bandwidth, since moves that only loosen could go on for ever."""
_LOOSER_BY = 0.2  # A move that saves nothing must lower the tightness by this much.
_TIE = 1 / 64  # This is a fraction of a quantum, so that tightness only decides between equal prices.
_MAX_PASSES = 100
_T = TypeVar("_T")


class RoundRobin(OrderedDict[_T, None]):
    """Queues the shared backups of one ingress in the order in which they are due to be reviewed."""

    def take_turn(self, size: int) -> list[_T]:
        """Return the next `size` backups, and move them to the back of the queue."""
        due = list(islice(self, size))
        for each in due:
            self.move_to_end(each)
        return due


class Rounds:
    """Counts the rounds of re-optimisation that are still worth running.

    It is true until all the `backups` have been reviewed, `size` in each round, without any change.
    """

    def __init__(self, backups: int, size: int) -> None:
        self._a_pass = self._left = ceil(backups / size) if size else 0
        self._budget = self._a_pass * _MAX_PASSES

    def __bool__(self) -> bool:
        return self._left > 0 and self._budget > 0

    def count(self, changed: bool) -> None:
        self._left = self._a_pass if changed else self._left - 1
        self._budget -= 1


def may_move(view: View, demand: Demand, active: Path, backup: Path) -> bool:
    """Return whether a backup may be moved.

    An explicit one may not, nor one that shares a risk with its active path.
    """
    return (
        bool(backup) and not demand.explicit.backup and view.risks.forbidden_arcs(active).isdisjoint(backup)
    )


def better_backup(
    view: View,
    demand: Demand,
    active: Path,
    exposure: Mapping[int, int],
    freed: Mapping[int, int],
    *,
    loosen: bool,
    off: Iterable[int] = (),
) -> Path | None:
    """Return a backup that would lower the total bandwidth reserved, or None.

    `freed` holds, for each arc that the present backup books, the bandwidth that leaving the arc would give back.
    `exposure` is what a probe has gathered along the active path.

    With `loosen`, a backup that costs the same is also returned if it leaves the pools easier to lower. A pool
    that two risks fill to the top shrinks only when both are relieved, so the first of those two moves gains
    nothing by itself.
    """
    bandwidth, two_way = demand.bandwidth, demand.bidirectional
    pricing = view_for(view, two_way).exact_pricing(active, bandwidth, exposure)
    price_of = view.prices(pricing)

    def price(arc: int) -> int | None:
        if arc in freed:
            return None if view.residual[arc] == UNUSABLE else freed[arc]
        return price_of(arc)

    def tightness(arc: int) -> float:
        """Return 1 if this connection's risks would fill the arc's pool, and less the more room they leave."""
        level = pricing.exposure.get(arc, pricing.elsewhere) + (0 if arc in freed else bandwidth)
        return exp(min(0, level - view.backup[arc]) / bandwidth) if loosen else 0

    def cost(arc: int) -> float | None:
        return None if (amount := price(arc)) is None else amount + _TIE * tightness(arc)

    def cost_both_ways(arc: int) -> float | None:
        forth, back = cost(arc), cost(reverse(arc))
        return None if forth is None or back is None else forth + back

    def score(prices: Iterable[int | None], arcs: Iterable[int]) -> tuple[int, float]:
        return sum(amount or 0 for amount in prices), added_up(map(tightness, arcs))

    with view.without((*demand.avoid, *off)):
        path = limits_of(view, demand).cheapest(cost_both_ways if two_way else cost)
    if path:
        present_price, present_tightness = score(freed.values(), freed)
        arcs, looser_by = booked_arcs(path, two_way), _LOOSER_BY * (2 if two_way else 1)
        if score(map(price, arcs), arcs) < (present_price, present_tightness - looser_by):
            return path
    return None
