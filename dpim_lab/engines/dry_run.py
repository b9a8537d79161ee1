"""Works out what maintenance would do to a running lab, on a model that is made from a reading of the lab."""

from controller_shared.client.reading import Reading
from controller_shared.network.failures import failed_links
from controller_shared.protocol.spec import LabSpec
from controller_shared.recovery.contention import id_order
from controller_shared.routing.registry import BUILT_IN, load_scheme
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.spectrum.scheme import SpectrumScheme
from dpim_lab.engines.model.starting import model_of
from dpim_lab.lab.remote.actions import waits_for_reversion
from scenarios.accounting.ledger import Entry
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.scenario import Fault


def rehearse_maintenance(spec: LabSpec, reading: Reading, fault: Fault) -> MaintenanceReport:
    """Return the report that the maintenance would give if it began now."""
    topology = spec.topology
    in_turn = sorted(reading.connections, key=lambda key: (key[0], id_order(key[1])))
    entries = [Entry.reported(topology, reading.connections[key]) for key in in_turn]
    report = MaintenanceReport(topology, fault, failed_links(topology, fault.kind, fault.a, fault.b), entries)
    model = model_of(spec.risks, _scheme_of(spec), entries, reading.arcs, reading.silent)
    model.strike([fault])
    model.settle(reverted=waits_for_reversion(spec))
    for entry, connection in zip(entries, model.connections.values(), strict=True):
        entry.active, entry.backup = connection.active_path, connection.backup_path
        entry.protected, entry.reason_not_moved = connection.protected, connection.reason_not_moved
    report.conclude()
    return report


def _scheme_of(spec: LabSpec) -> Scheme:
    """Return the lab's scheme if it is built in, and otherwise a plain scheme with the same information.

    A user's scheme is code, and its name is only text from a broker, so it is never loaded here.
    """
    if spec.scheme in BUILT_IN:
        return load_scheme(spec.scheme, spec.params)
    stand_in: type[Scheme] = type(
        "StandIn", (SpectrumScheme if spec.topology.grid else Scheme,), {"information": spec.information}
    )
    return stand_in()
