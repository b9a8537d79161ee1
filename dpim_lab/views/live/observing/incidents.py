"""Tracks failures and maintenance: which connections each affected, and how quickly they were restored or moved."""

from collections.abc import Iterable
from dataclasses import dataclass
from time import time as wall_clock

from controller_shared.network.failures import culprit, failed_links
from controller_shared.network.topology import link_of
from controller_shared.protocol.signalling import Mark, under_maintenance
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.remote.recent import Recent
from dpim_lab.views.live.observing.connections import ConnectionTable
from dpim_lab.views.live.observing.tables import OverheardTables
from dpim_lab.views.page.shapes import Json, moves_json, outage_json
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.accounting.run_data import FailureReport, percentile
from scenarios.driver.restorations import RestorationLog
from scenarios.scenario import Fault, Kind

MAX_INCIDENTS = 60


@dataclass
class Incident:
    """One failure or maintenance that was injected, and what it did."""

    failed: tuple[Kind, str]  # the kind of thing, and the id of the link, node or risk group
    time: float
    links: list[int]
    report: FailureReport | MaintenanceReport
    repaired: bool = False

    def to_json(self) -> Json:
        about = {
            "kind": self.failed[0],
            "name": self.failed[1],
            "time": self.time,
            "links": self.links,
            "repaired": self.repaired,
        }
        if isinstance(self.report, MaintenanceReport):
            return about | {"moves": moves_json(self.report.record)}
        times = sorted(self.report.restoration_ms.values())
        return about | {
            "hit": self.report.hit,
            "restored": {key: round(ms, 3) for key, ms in self.report.restoration_ms.items()},
            "median_ms": percentile(times, 50),
            "worst_ms": percentile(times, 100),
            "outage": outage_json(self.report.record(), {}),
        }


class Incidents:
    """The failures and the maintenance that are in force now, and a log of the latest incidents."""

    def __init__(self, spec: LabSpec, connections: ConnectionTable) -> None:
        self._topology = spec.topology
        self._connections = connections
        self._marks: dict[tuple[int, int, bool], Mark] = {}
        self.log: Recent[tuple[tuple[Kind, str], int], Incident] = Recent(MAX_INCIDENTS)
        self.tables = OverheardTables(spec)
        self.restorations = RestorationLog(spec, wall_clock, MAX_INCIDENTS)

    def failures(self, down: set[int]) -> list[Json]:
        """Return the failures that keep the links `down`. Each failure needs a repair of its own."""
        return self._culprits(mark for mark in self._marks.values() if mark.down and mark.link in down)

    def maintenance(self, closed: set[int]) -> list[Json]:
        """Return the maintenance that keeps the links `closed`.

        Anything that has failed as well is left out, since one repair ends both the failure and the maintenance.
        """

        def stands(mark: Mark) -> bool:
            other = self._marks.get((mark.link, mark.cause, False))
            pair = {each.key: each for each in (mark, other) if each}
            return not (other and other.down) and not closed.isdisjoint(under_maintenance(pair))

        return self._culprits(mark for mark in self._marks.values() if mark.maintenance and stands(mark))

    def to_json(self) -> list[Json]:
        self._follow_moves()
        for history, since in self.tables.take_news():
            self.restorations.measure_outages(history, since)
        return [incident.to_json() for incident in self.log.values()]

    def record_injection(self, mark: Mark, time: float) -> Incident | None:
        """Record a mark that a client injected. Return its incident, if this is the first mark of that incident."""
        failed, held = culprit(self._topology, *mark[:2]), self._connections.held
        if not self._merge(mark) or not (mark.down or mark.maintenance) or (failed, mark.stamp) in self.log:
            return None
        links = failed_links(self._topology, *failed)
        report = (
            self.restorations.expect(Fault(time, "fail", *failed), set(links), mark.stamp, held)
            if mark.down
            else MaintenanceReport(self._topology, Fault(time, "maintain", *failed), links, held.values())
        )
        self.log[failed, mark.stamp] = incident = Incident(failed, time, links, report)
        return incident

    def record_hello(self, sender: int, receiver: int, epoch: int, marks: Iterable[Mark]) -> bool:
        """Record the marks in a hello, and return whether they changed anything.

        Hellos repeat the marks of a link, so an observer that started late still learns why the link is down.
        """
        shared = {link_of(arc) for arc, head in self._topology.exits[sender] if head == receiver}
        told = {mark.key: mark for mark in marks if mark.link in shared}
        forgotten = [
            key
            for key, mark in self._marks.items()
            if mark.link in shared and key not in told and mark.stamp < epoch
        ]
        for key in forgotten:
            del self._marks[key]
        return sum(map(self._merge, told.values())) + len(forgotten) > 0

    def _culprits(self, marks: Iterable[Mark]) -> list[Json]:
        return [
            {"kind": kind, "name": name, "links": failed_links(self._topology, kind, name)}
            for kind, name in dict.fromkeys(culprit(self._topology, *mark[:2]) for mark in marks)
        ]

    def _follow_moves(self) -> None:
        """Update the moves of each maintenance in force. A connection that had to stay moves once there is room."""
        for incident in self.log.values():
            if isinstance(incident.report, MaintenanceReport) and not incident.repaired:
                incident.report.conclude(self._connections.latest)

    def _merge(self, mark: Mark) -> bool:
        known = self._marks.get(mark.key)
        if known and known[2:] >= mark[2:]:
            return False
        self._marks[mark.key] = mark
        self.tables.record_mark(mark)
        if not (mark.down or mark.maintenance):
            if known:  # an unknown mark is an old repair, which a hello has repeated
                self.restorations.conclude(before=mark.stamp)
            self._follow_moves()
            for (failed, stamp), incident in self.log.items():
                incident.repaired |= failed == culprit(self._topology, *mark[:2]) and stamp < mark.stamp
        return True
