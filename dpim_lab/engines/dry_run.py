"""What maintenance would do to a running lab, worked out on a copy of its books."""

from controller_shared.client.reading import Reading
from controller_shared.network.failures import failed_links
from controller_shared.protocol.spec import LabSpec
from controller_shared.recovery.contention import id_order
from controller_shared.recovery.maintenance import move_off
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.registry import BUILT_IN, load_scheme
from controller_shared.routing.scheme import Demand, Route, Scheme
from controller_shared.routing.spectrum.scheme import SpectrumScheme
from dpim_lab.engines.central import CentralController
from scenarios.accounting.ledger import Entry
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.scenario import Fault


def rehearse_maintenance(spec: LabSpec, reading: Reading, fault: Fault) -> MaintenanceReport:
    """The ingresses take turns, as they do in the lab, until a round moves nothing."""
    topology, links = spec.topology, failed_links(spec.topology, fault.kind, fault.a, fault.b)
    closed = {arc for arc, report in enumerate(reading.arcs) if report.maintained or arc >> 1 in links}
    unusable = closed | {
        either
        for arc, report in enumerate(reading.arcs)
        if report.down or topology.tail[arc] in reading.silent
        for either in (arc, arc ^ 1)
    }
    controller = CentralController(spec.risks, _scheme_of(spec))
    controller.view.maintained = closed
    in_turn = sorted(reading.connections, key=lambda key: (key[0], id_order(key[1])))
    entries = [Entry.reported(topology, reading.connections[key]) for key in in_turn]
    for entry in entries:
        controller.hold(
            Route(entry.active, entry.backup), entry.quanta, entry.request.service, True, entry.on_backup
        )
    report = MaintenanceReport(topology, fault, links, entries)

    def take_turn(entry: Entry) -> bool:
        request, present = entry.request, Route(entry.active, entry.backup)
        demand = Demand.of(topology, request.source, request.target, request.bandwidth, request.rules)
        with controller.view.without(unusable):
            if not closed.isdisjoint(entry.active + entry.backup):
                on_backup = entry.on_backup and not unusable.isdisjoint(entry.active)
                route = move_off(controller.router, demand, request.service, present, on_backup)
            elif request.service.has_backup and not entry.backup:
                backup = controller.router.new_backup(demand, request.service, entry.active)
                if not isinstance(backup, tuple):
                    entry.reason_not_moved = ""
                    return False
                route = Route(entry.active, backup)
            else:
                return False
        if isinstance(route, Refusal):
            entry.reason_not_moved = route.reason
            return False
        controller.hold(present, entry.quanta, request.service, False, entry.on_backup)
        controller.hold(route, entry.quanta, request.service, True)
        (entry.active, entry.backup), entry.on_backup, entry.protected = route, False, bool(route.backup)
        return True

    while sum(map(take_turn, entries)):
        pass
    report.conclude()
    return report


def _scheme_of(spec: LabSpec) -> Scheme:
    """A user's scheme is code, and its name only text from a broker, so plain active path first stands in."""
    if spec.scheme in BUILT_IN:
        return load_scheme(spec.scheme, spec.params)
    stand_in: type[Scheme] = type(
        "StandIn", (SpectrumScheme if spec.topology.grid else Scheme,), {"information": spec.information}
    )
    return stand_in()
