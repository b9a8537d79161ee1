"""Where a connection goes when links on its paths are put under maintenance."""

from controller_shared.network.service import Service
from controller_shared.routing.refusal import Refusal, RefusalCode
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Route


def move_off(
    router: Router, demand: Demand, service: Service, present: Route, on_backup: bool
) -> Route | Refusal:
    """Its new paths, or why it must stay.

    Traffic comes first: it moves even if no backup is left for it. A backup that has nowhere to go is kept.
    """
    topology, closed, active = router.view.topology, router.view.maintained, present.active
    if not closed.isdisjoint(demand.explicit.active + demand.explicit.backup):
        return Refusal(RefusalCode.EXPLICIT_PATH, "its path is explicit")
    for end, inward in (demand.source, 0), (demand.target, 1):
        if all(arc ^ inward in closed for arc in topology.arcs_out[end]):
            verb = "ends" if inward else "starts"
            reason = f"it {verb} at node {topology.nodes[end]}, whose links are all under maintenance"
            return Refusal(RefusalCode.NO_PATH, reason)
    only_backup = closed.isdisjoint(active) and not on_backup
    if only_backup:
        backup = router.new_backup(demand, service, active, replacing=present.backup)
        if isinstance(backup, tuple):
            return Route(active, backup)
    route = router.route(demand, service, replacing=present)
    if isinstance(route, Route):
        return route
    if only_backup:
        return Refusal(route.code, f"its backup has nowhere to go: {route}")
    if demand.explicit.active or not (alone := router.new_active(demand, service, replacing=present)):
        return route if demand.explicit.active or not service.has_backup else _why_no_path(router, demand)
    backup = router.new_backup(demand, service, alone) if service.has_backup else None
    return Route(alone, backup if isinstance(backup, tuple) else ())


def _why_no_path(router: Router, demand: Demand) -> Route | Refusal:
    return router.route(demand, Service.UNPROTECTED)
