"""What putting links under maintenance did to the connections that were on them."""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from dataclasses import asdict
from typing import Any

from controller_shared.network.topology import Path, Topology, link_of
from scenarios.accounting.ledger import Entry
from scenarios.accounting.schema import MaintenanceRecord, Moved, Role, Stayed
from scenarios.scenario import Fault


class MaintenanceReport:
    """Compares the connections on some links before and after maintenance. Create it before the maintenance begins."""

    def __init__(
        self, topology: Topology, fault: Fault, links: Collection[int], held: Iterable[Entry]
    ) -> None:
        self._topology, self._links = topology, links
        self._affected = [
            (copy(each), each) for each in held if each.held and self._crosses(each.active + each.backup)
        ]
        self.record = MaintenanceRecord(fault.time, fault.kind, fault.a, fault.b, [], [], [])

    def conclude(self, latest: Callable[[Entry], Entry | None] = lambda entry: entry) -> None:
        """Fill in the record from the connections as they stand now. A later call brings the record up to date.

        A ledger that replaces its entries when they change passes `latest`, which returns an entry's successor.
        """
        names, record = self._topology.node_names, self.record
        record.moved, record.stayed, record.unprotected = [], [], []
        for before, entry in self._affected:
            if not (now := latest(entry)) or not now.held:
                continue
            name = now.request.id
            if self._crosses(now.active + now.backup):
                role: Role = "active" if self._crosses(now.active) else "backup"
                record.stayed.append(
                    Stayed(name, role, now.reason_not_moved or "its ingress has not moved it yet")
                )
                continue
            role = "active" if now.active != before.active else "backup"
            record.moved.append(Moved(name, role, names(now.active), names(now.backup)))
            if now.request.service.has_backup and not now.protected:
                record.unprotected.append(name)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self.record)

    def _crosses(self, path: Path) -> bool:
        return any(link_of(arc) in self._links for arc in path)
