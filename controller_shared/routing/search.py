"""Searches for cheapest paths, by A* with hop distances as the estimate.

Of two paths that cost the same, the one with fewer hops wins, and then a fixed order decides.

Each search asks the compiled kernel first, which answers `NotImplemented` if it cannot hold the numbers. The
Python searches write their costs and `reverse(arc)` inline, because a call for each arc would double their
time.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from heapq import heappop, heappush
from math import inf
from operator import add

from controller_shared import kernel
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.resources.interface import Pricing
from controller_shared.routing.view import View

HOP = 2.0**-12
"""Each hop costs this much extra, to break ties. Costs are in quanta, so it never outweighs a real difference."""

_BOTH_WAYS_FROM = 64  # With fewer nodes than this, searching from both ends costs more than it saves.

ArcCost = Callable[[int], float | None]


def cheapest_path(
    topology: Topology, source: int, target: int, cost: ArcCost, least: float = 0
) -> Path | None:
    """Return the cheapest path from `source` to `target`, or None if there is no path.

    `cost(arc)` returns None for an arc to avoid. If you know that no arc costs less than `least`, saying so
    speeds the search.
    """
    if kernel.native:
        found: Path | None = kernel.native.cheapest_path(topology, source, target, cost, least)
        if found is not NotImplemented:
            return found
    exits, hops = topology.exits, topology.hops_to(target)
    best, via = [inf] * len(exits), [0] * len(exits)
    best[source] = 0.0
    least += HOP
    heap = [(0.0, source, 0.0)]
    while heap:
        _, node, spent = heappop(heap)
        if node == target:
            return _walk_back(topology, via, source, target)
        if spent > best[node]:
            continue
        for arc, head in exits[node]:
            if best[head] > spent and (step := cost(arc)) is not None:
                if step < 0:
                    raise ValueError(f"arc {topology.arc_name(arc)} has a negative cost")
                reached = spent + step + HOP
                if reached < best[head]:
                    best[head], via[head] = reached, arc
                    heappush(heap, (reached + least * hops[head], head, reached))
    return None


def cheapest_active(
    view: View, source: int, target: int, bandwidth: int, base: float, slope: float, load: Sequence[int]
) -> Path | None:
    """Return the cheapest path over the arcs that have room for `bandwidth`.

    An arc costs `base + slope * load[risk]`, for the most loaded of the risks that it adds to the path.
    """
    if kernel.native:
        found: Path | None = kernel.native.cheapest_active(view, source, target, bandwidth, base, slope, load)
        if found is not NotImplemented:
            return found
    topology, residual, shift = view.topology, view.residual, view.risks.shift
    if slope and not view.risks.simple:
        load, shift = view.by_arc(load, target), 0
    exits, hops = topology.exits, topology.hops_to(target)
    best, via = [inf] * len(exits), [0] * len(exits)
    best[source] = 0.0
    base += HOP
    heap = [(0.0, source, 0.0)]
    while heap:
        _, node, spent = heappop(heap)
        if node == target:
            return _walk_back(topology, via, source, target)
        if spent > best[node]:
            continue
        spent += base
        for arc, head in exits[node]:
            if spent < best[head] and residual[arc] >= bandwidth:
                reached = spent + slope * load[arc >> shift]
                if reached < best[head]:
                    best[head] = reached
                    via[head] = arc
                    heappush(heap, (reached + base * hops[head], head, reached))
    return None


def backup_of(view: View, source: int, target: int, bandwidth: int, active: Path) -> Path | None:
    """Return the cheapest backup of `active`, at the best prices that the view allows."""
    if kernel.native and not (view.probes or view.topology.grid or view.bidirectional):
        found: Path | None = kernel.native.backup_of(view, source, target, bandwidth, active)
        if found is not NotImplemented:
            return found
    return cheapest_backup(view, source, target, view.pricing(active, bandwidth))


def cheapest_backup(view: View, source: int, target: int, pricing: Pricing) -> Path | None:
    """Return the cheapest backup at the prices that `View.prices` gives for `pricing`."""
    if kernel.native and not (view.topology.grid or view.bidirectional):
        found: Path | None = kernel.native.cheapest_backup(view, source, target, pricing)
        if found is not NotImplemented:
            return found
    topology, price_of = view.topology, view.prices(pricing)
    if len(topology.nodes) >= _BOTH_WAYS_FROM:
        return _from_both_ends(topology, source, target, price_of)
    exits, hops = topology.exits, topology.hops_to(target)
    # Many arcs cost a backup nothing, so hop distances are a weak bound. But every path must pay at least
    # the price of the cheapest arc into the target, and that lets the search stop early.
    last_hop = min(
        [price for away, _ in exits[target] if (price := price_of(away ^ 1)) is not None], default=0
    )
    best, via = [inf] * len(exits), [0] * len(exits)
    best[source] = 0.0
    heap, enough = [(0.0, source, 0.0)], inf
    while heap:
        bound, node, spent = heappop(heap)
        if bound >= enough:
            break
        if spent > best[node]:
            continue
        spent += HOP
        for arc, head in exits[node]:
            if spent < best[head] and (price := price_of(arc)) is not None and spent + price < best[head]:
                best[head] = reached = spent + price
                via[head] = arc
                if head == target:
                    enough = reached - last_hop
                else:
                    heappush(heap, (reached + HOP * hops[head], head, reached))
    return _walk_back(topology, via, source, target) if enough < inf else None


def _from_both_ends(topology: Topology, source: int, target: int, cost: ArcCost) -> Path | None:
    """Search by bidirectional Dijkstra, in which the side with the smaller frontier takes the next step."""
    exits, size = topology.exits, len(topology.exits)
    ahead, behind, via_ahead, via_behind = [inf] * size, [inf] * size, [0] * size, [0] * size
    ahead[source] = behind[target] = 0.0
    outward, inward = [(0.0, source)], [(0.0, target)]
    sides = (outward, ahead, behind, via_ahead, 0), (inward, behind, ahead, via_behind, 1)
    cheapest, meeting = inf, None
    while outward and inward and outward[0][0] + inward[0][0] < cheapest:
        heap, best, opposite, via, backward = sides[len(inward) < len(outward)]
        spent, node = heappop(heap)
        if spent > best[node]:
            continue
        spent += HOP
        for away, head in exits[node]:
            if (
                spent < best[head]
                and (step := cost(away ^ backward)) is not None
                and spent + step < best[head]
            ):
                best[head] = reached = spent + step
                via[head] = away
                heappush(heap, (reached, head))
                if reached + opposite[head] < cheapest:
                    cheapest, meeting = reached + opposite[head], head
    if meeting is None:
        return None
    rest = [reverse(away) for away in reversed(_walk_back(topology, via_behind, target, meeting))]
    return (*_walk_back(topology, via_ahead, source, meeting), *rest)


def shortest_path(topology: Topology, source: int, target: int, usable: Callable[[int], bool]) -> Path | None:
    """Return the path with the fewest hops over the `usable` arcs."""
    return cheapest_path(topology, source, target, lambda arc: 0 if usable(arc) else None)


def added_up(costs: Iterable[float]) -> float:
    """Add costs strictly from left to right.

    From Python 3.12 on, `sum` rounds floats in another way, and would break ties differently.
    """
    return reduce(add, costs, 0)


def _walk_back(topology: Topology, via: Sequence[int], source: int, node: int) -> Path:
    tail, arcs = topology.tail, []
    while node != source:
        arcs.append(arc := via[node])
        node = tail[arc]
    arcs.reverse()
    return tuple(arcs)
