"""Decides where a segment's paths go when links on them are put under maintenance."""

from controller_shared.network.service import Service
from controller_shared.network.topology import reverse
from controller_shared.recovery.segment import SegmentFacts
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Route
from controller_shared.routing.view import View

NOT_TAKEN = "a hop did not take its new path"
"""The reason that is given when a segment's new paths were signalled, but a hop did not confirm them."""


def must_move(view: View, segment: SegmentFacts) -> bool:
    """Return whether either of a segment's paths crosses a link under maintenance."""
    closed = view.maintained
    return bool(closed) and not (
        closed.isdisjoint(segment.active_path) and closed.isdisjoint(segment.backup_path)
    )


def may_revert_early(view: View, segment: SegmentFacts) -> bool:
    """Return whether traffic that is waiting to restore can leave the maintained link by going back at once."""
    return view.maintained.isdisjoint(segment.active_path)


def move_off(router: Router, segment: SegmentFacts) -> Route | Refusal:
    """Return the paths that are to replace a segment's own, or the reason why it must stay where it is.

    The route's active path is empty if only the backup is to be replaced. Traffic comes first: it is moved even if
    that leaves it with no backup. But a backup that has nowhere to go is kept, since it still works.
    """
    demand, service, present = (
        segment.demand,
        segment.service,
        Route(segment.active_path, segment.backup_path),
    )
    if refusal := _why_it_cannot_move(router.view, demand):
        return refusal
    traffic_stays = router.view.maintained.isdisjoint(present.active) and not segment.backup_activated
    if traffic_stays:
        backup = router.new_backup(demand, service, present.active, replacing=present.backup)
        if isinstance(backup, tuple):
            return Route((), backup)
    route = router.route(demand, service, replacing=present)
    if isinstance(route, Refusal):
        if traffic_stays:
            return Refusal(route.code, f"its backup has nowhere to go: {route}")
        route = route if demand.explicit.active else _traffic_first(router, segment, route)
    if isinstance(route, Route) and route.active == present.active and not segment.backup_activated:
        return Route((), route.backup)
    return route


def _why_it_cannot_move(view: View, demand: Demand) -> Refusal | None:
    topology, closed = view.topology, view.maintained
    if not closed.isdisjoint(demand.explicit.active + demand.explicit.backup):
        return Refusal(RefusalCode.EXPLICIT_PATH, "its path is explicit")
    ways_out, ways_in = topology.arcs_out[demand.source], map(reverse, topology.arcs_out[demand.target])
    for verb, end, arcs in ("starts", demand.source, ways_out), ("ends", demand.target, ways_in):
        if closed.issuperset(arcs):
            reason = f"it {verb} at node {topology.nodes[end]}, whose links are all under maintenance"
            return Refusal(RefusalCode.NO_PATH, reason)
    return None


def _traffic_first(router: Router, segment: SegmentFacts, no_pair: Refusal) -> Route | Refusal:
    """Look for an active path alone, because there is no room for a pair, and then for any backup that it can get."""
    demand, service = segment.demand, segment.service
    active = router.new_active(demand, service, replacing=Route(segment.active_path, segment.backup_path))
    if not active:
        # The reason should say why there is no single path, not why there is no pair.
        return router.route(demand, Service.UNPROTECTED) if service.has_backup else no_pair
    backup = router.new_backup(demand, service, active) if service.has_backup else None
    return Route(active, backup if isinstance(backup, tuple) else ())
