"""The data of a finished run, and its JSON in the form that `schema` declares. `Result` adds the presentation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import compress, islice
from typing import Any, Final, NamedTuple

from controller_shared.network.topology import Topology, link_of
from controller_shared.network.units import UNLIMITED, to_units
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.describe import describe_arc_slots, describe_rules, describe_runs
from controller_shared.protocol.refusal_codes import RefusalCode
from scenarios.accounting.connections import Connection, Connections
from scenarios.accounting.earnings import Tariff
from scenarios.accounting.ledger import Entry
from scenarios.accounting.schema import (
    ArcRecord,
    ConnectionRecord,
    FailureRecord,
    JournalLine,
    MaintenanceRecord,
    OutcomeRecord,
    SampleRecord,
)
from scenarios.accounting.spectrum_use import SpectrumUse
from scenarios.accounting.tally import Tally
from scenarios.accounting.walk.outages import Outcome
from scenarios.accounting.warm_up import NEVER_SETTLED, never_settled, warm_up_of
from scenarios.scenario import Fault, Scenario
from scenarios.timeline import Step, timeline

FORMAT: Final = 1


@dataclass
class FailureReport:
    """The connections that one failure hit or caused to be preempted, by id, and how soon each was restored."""

    fault: Fault
    hit: list[str] = field(default_factory=list)
    restoration_ms: dict[str, float] = field(default_factory=dict)
    preempted: list[str] = field(default_factory=list)
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        record = self.record()
        return vars(record) | {"outcomes": list(map(vars, record.outcomes))}

    def record(self) -> FailureRecord:
        fault, times = self.fault, sorted(self.restoration_ms.values())
        outages = sorted(each.outage_ms for each in self.outcomes.values() if each.outage_ms is not None)
        parts = max((each.parts for each in self.outcomes.values() if each.parts), key=sum, default=None)
        return FailureRecord(
            *(fault.time, fault.kind, fault.a, fault.b, self.hit),
            restored=[name for name in self.hit if name in self.restoration_ms],
            down=[name for name in self.hit if name not in self.restoration_ms],
            preempted=self.preempted,
            restoration_ms={"median": percentile(times, 50), "worst": percentile(times, 100)},
            outage_ms={"median": percentile(outages, 50), "worst": percentile(outages, 100)},
            outage_parts_ms=parts._asdict() if parts else None,
            outcomes=[
                OutcomeRecord(name, each.outcome, each.outage_ms) for name, each in self.outcomes.items()
            ],
        )


class Sample(NamedTuple):
    """The bandwidth in use at one time, in quanta."""

    time: float
    active: int
    backup: int
    unshared: int  # what the same backups would take without sharing

    @classmethod
    def of(cls, time: float, arcs: Sequence[ArcBooks]) -> "Sample":
        return cls(
            time, sum(a.active for a in arcs), sum(a.backup for a in arcs), sum(a.unshared for a in arcs)
        )


@dataclass(repr=False)
class RunData:
    """What became of each request in one run, what the arcs held at the end, and what the audit found."""

    scenario: Scenario
    entries: list[Entry]  # one for each request, in the scenario's order
    arcs: Sequence[ArcBooks]  # as the nodes report them at the end
    violations: list[str]
    replay_s: float
    failures: list[FailureReport] = field(default_factory=list)
    counters: dict[str, int] = field(default_factory=dict)  # summed over the nodes, for this run alone
    series: list[Sample] = field(default_factory=list)
    already_held: int = 0  # how many connections the lab held for other clients
    backup_failure: str | None = None  # how a user's scheme failed when it was asked for a new backup
    maintenance: list[MaintenanceRecord] = field(default_factory=list)
    spectrum: SpectrumUse | None = None  # only on a grid of slots

    @property
    def ok(self) -> bool:
        return not self.violations and not self.scheme_failure

    @cached_property
    def scheme_failure(self) -> str | None:
        """Return where a user's scheme raised an error or gave a bad path, or None if it never did."""
        failed = (entry for entry in self.entries if entry.refusal_code is RefusalCode.SCHEME_FAILED)
        return next((f"request {entry.request.id}: {entry.reason}" for entry in failed), self.backup_failure)

    @cached_property
    def warm_up(self) -> int:
        """Return how many of the first arrivals are left out of `requests`, `accepted`, `blocked` and `earnings`."""
        return warm_up_of(self.scenario)

    @cached_property
    def counted(self) -> list[bool]:
        """Return, for each entry, whether its request arrived after the warm-up."""
        counted = [True] * len(self.entries)
        if self.warm_up:
            events = timeline([entry.request for entry in self.entries], ())
            arrivals = (index for _, step, index in events if step is Step.ARRIVE)
            for index in islice(arrivals, self.warm_up):
                counted[index] = False
        return counted

    @cached_property
    def tally(self) -> Tally:
        tally = Tally()
        for entry in compress(self.entries, self.counted):
            tally.add(entry.request.bandwidth, entry.request.service, 1, entry.status == "blocked")
        return tally

    @property
    def requests(self) -> int:
        return self.tally.requests

    @property
    def restorations_ms(self) -> list[float]:
        """Return the restoration times of all failures, in rising order."""
        return sorted(ms for failure in self.failures for ms in failure.restoration_ms.values())

    @property
    def outages_ms(self) -> list[float]:
        """Return the outages of the connections that came back after any failure, in rising order."""
        outcomes = (each for failure in self.failures for each in failure.outcomes.values())
        return sorted(each.outage_ms for each in outcomes if each.outage_ms is not None)

    @property
    def blocked(self) -> int:
        return self.tally.blocked

    @property
    def blocking_pct(self) -> float:
        """Return the percentage of the requests that were blocked."""
        return self.tally.blocking_pct

    @property
    def bandwidth_blocking_pct(self) -> float:
        """Return the percentage of the requested bandwidth that was blocked."""
        return self.tally.bandwidth_blocking_pct

    @property
    def accepted(self) -> int:
        return self.requests - self.blocked

    @cached_property
    def earned(self) -> list[float]:
        earned = Tariff(self.scenario).earned
        return [
            earned(entry) if counts else 0 for entry, counts in zip(self.entries, self.counted, strict=True)
        ]

    @property
    def earnings(self) -> float:
        return round(math.fsum(self.earned), 6)

    @property
    def active_bandwidth(self) -> float:
        return to_units(sum(arc.active for arc in self.arcs))

    @property
    def backup_bandwidth(self) -> float:
        return to_units(sum(arc.backup for arc in self.arcs))

    @property
    def total_bandwidth(self) -> float:
        return to_units(sum(arc.active + arc.backup for arc in self.arcs))

    @property
    def utilisation_pct(self) -> float | None:
        """Return the mean percentage of the slots that paths held after the warm-up, or None without slots."""
        return self.spectrum.utilisation_pct if self.spectrum else None

    @property
    def fragmentation_pct(self) -> float | None:
        """Return the mean percentage of an arc's free slots outside its largest free block, or None without slots."""
        return self.spectrum.fragmentation_pct if self.spectrum else None

    @property
    def warnings(self) -> list[str]:
        detected = self.scenario.settings.warm_up == "auto"
        unsettled = detected and never_settled(self.warm_up, len(self.entries))
        return [*self.scenario.warnings, *([NEVER_SETTLED] if unsettled else [])]

    def summary(self) -> dict[str, Any]:
        """Return the JSON document of `to_dict` without its long lists: `connections`, `arcs` and `series`."""
        settings = self.scenario.settings
        setups = sorted(e.setup_ms for e in self.entries if e.setup_ms is not None and e.status != "blocked")
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "topology": self.scenario.topology.name,
            "scheme": settings.scheme,
            "params": settings.params,
            "engine": settings.engine,
            "protect": settings.protect.value,
            "disjoint": settings.disjoint.value,
            "pace": settings.pace,
            "seed": settings.seed,
            "reoptimise": settings.reoptimise,
            "warm_up": self.warm_up,
            "requests": self.requests,
            "accepted": self.accepted,
            "blocked": self.blocked,
            "blocking_pct": self.blocking_pct,
            "bandwidth_blocking_pct": self.bandwidth_blocking_pct,
            "blocking_by_size": [
                {"size": size, **_blocking(part)} for size, part in self.tally.by_size().items()
            ],
            "blocking_by_class": [
                {"class": name, **_blocking(part)} for name, part in self.tally.by_class().items()
            ],
            "earnings": self.earnings,
            "active_bandwidth": self.active_bandwidth,
            "backup_bandwidth": self.backup_bandwidth,
            "total_bandwidth": self.total_bandwidth,
            **self._spectrum(),
            "audit": {"ok": not self.violations, "violations": self.violations},
            "scheme_failure": self.scheme_failure,
            "already_held": self.already_held,
            "replay_s": round(self.replay_s, 6),
            "setup_ms": {"p50": percentile(setups, 50), "p99": percentile(setups, 99)},
            "counters": dict(sorted(self.counters.items())),
            "failures": [failure.to_dict() for failure in self.failures],
            "maintenance": list(map(asdict, self.maintenance)),
            "warnings": self.warnings,
        }

    def _spectrum(self) -> dict[str, Any]:
        if not (grid := self.scenario.topology.grid):
            return {}
        return {
            "slots": grid.slots,
            "utilisation_pct": self.utilisation_pct,
            "fragmentation_pct": self.fragmentation_pct,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `dpim run --json` prints and `result.json` holds.

        Amounts are in the unit of the links' capacity.

        - `format`: 1.
        - `scenario`, `topology`, `scheme`, `params`, `engine`, `protect`, `disjoint`, `pace`, `seed`, `reoptimise`,
          `warm_up`: what was run.
        - `requests`, `accepted`, `blocked`, `earnings`, `blocking_pct`, `bandwidth_blocking_pct`: totals after the
          warm-up. `blocking_by_size` and `blocking_by_class` split them.
        - `active_bandwidth`, `backup_bandwidth`, `total_bandwidth`: sums over `arcs`.
        - `audit`: `ok`, and `violations` in words.
        - `scheme_failure`: where a scheme of your own raised an error or gave a bad path, or null.
        - `already_held`: how many connections the lab held for other clients. If the run also uses the id of such
          a connection, `failures` lists that connection as `7 (already held)`.
        - `replay_s`: the replay's duration. `setup_ms`: `p50` and `p99` over accepted requests. On `sim` both are
          virtual time.
        - `counters`: summed over the nodes, for this run. `messages` and `bytes` count signalling and adverts, once
          for each receiver; then `crankbacks`, `malformed`, and any other counter that is not zero.
        - `failures`: for each, `time`, `kind`, `a` and `b`; the ids that were `hit`, `restored`, left `down` and
          `preempted`; `restoration_ms` and `outage_ms`, each with `median` and `worst`; `outage_parts_ms`, which
          divides the worst outage into `detection`, `notification`, `queueing`, `signalling` and
          `cross_connection`; and `outcomes`, with the `id`, the `outcome` (`switched`, `rerouted` or `down`) and the
          `outage_ms` of each connection that was hit.
        - `maintenance`: for each, the connections that `moved`, that `stayed` and why, and that moved but are
          `unprotected`, because they have no backup or cannot switch to it at present.
        - `connections`: every request, with the keys of a `Connection`.
        - `arcs`: what the nodes report at the end: `source`, `target`, `link`, `capacity` (null is unlimited),
          `active`, `backup`, `carried` (backup in use), `preemptible`, `down`, and `unshared` (what its backups
          would take without sharing).
        - `series`: samples of `time`, `active`, `backup` and `unshared`. On `sim` and `mqtt`, `backup` may lag by
          an advert, but not in the last sample.
        - `warnings`: as printed on standard error.
        """
        return self.summary() | {
            "connections": list(self._connections()),
            "arcs": [self._arc(arc, report) for arc, report in enumerate(self.arcs)],
            "series": [vars(SampleRecord(time, *map(to_units, loads))) for time, *loads in self.series],
        }

    @cached_property
    def connections(self) -> Connections:
        """Return every request as it stood at the end. `connections.rows()` gives flat rows for pandas."""
        return Connections(Connection(each, self.scenario.topology) for each in self._connections())

    def _connections(self) -> Iterator[dict[str, Any]]:
        return map(self._connection, self.entries, self.earned, self.counted)

    def _connection(self, entry: Entry, earned: float, counted: bool) -> dict[str, Any]:
        request = entry.request
        record = ConnectionRecord(
            source=request.source,
            target=request.target,
            bandwidth=int(request.bandwidth) if request.bandwidth % 1 == 0 else request.bandwidth,
            service=request.service,
            bidirectional=request.bidirectional,
            time=request.time,
            duration=request.duration,
            protected=entry.protected and entry.held,
            earnings=round(earned, 6),
            setup_ms=None if entry.setup_ms is None else round(entry.setup_ms, 3),
            reason=entry.reason,
            warm_up=not counted,
            **describe_rules(self.scenario.risks, request.rules, entry.active, entry.backup),
            **_state(entry, self.scenario.topology),
        )
        return record.to_dict() | describe_runs(self.scenario.topology, entry.active, entry.backup)

    def _arc(self, arc: int, report: ArcBooks) -> dict[str, Any]:
        topology = self.scenario.topology
        capacity = topology.capacity[arc]
        record = ArcRecord(
            source=topology.nodes[topology.tail[arc]],
            target=topology.nodes[topology.head[arc]],
            link=topology.links[link_of(arc)].id,
            capacity=None if capacity == UNLIMITED else to_units(capacity),
            active=to_units(report.active),
            backup=to_units(report.backup),
            unshared=to_units(report.unshared),
            carried=to_units(report.carried),
            preemptible=to_units(report.preemptible),
            down=report.down,
        )
        return record.to_dict() | ({"slots": describe_arc_slots(report.slots)} if report.slots else {})


def _blocking(tally: Tally) -> dict[str, float]:
    names = "requests", "blocked", "blocking_pct", "bandwidth_blocking_pct"
    return {name: getattr(tally, name) for name in names}


def journal_line(entry: Entry, topology: Topology, backups_share: bool) -> dict[str, Any]:
    state = _state(entry, topology)
    line = JournalLine(format=FORMAT, reason=entry.reason or None, backups_share=backups_share, **state)
    return line.to_dict() | describe_runs(topology, entry.active, entry.backup)


def _state(entry: Entry, topology: Topology) -> dict[str, Any]:
    """Return the fields of a connection that a result and a journal have in common."""
    return {
        "id": entry.request.id,
        "status": entry.status,
        "carried_on": "backup" if entry.on_backup else "active",
        "active": topology.node_names(entry.active),
        "backup": topology.node_names(entry.backup),
        "active_links": topology.link_ids(entry.active),
        "backup_links": topology.link_ids(entry.backup),
        "lab_id": entry.lab_id,
    }


def percentile(ordered: Sequence[float], rank: float) -> float | None:
    """Return a percentile of sorted values, by linear interpolation, or None if there are no values."""
    if not ordered:
        return None
    at = (len(ordered) - 1) * rank / 100
    low, high = ordered[math.floor(at)], ordered[math.ceil(at)]
    return round(low + (high - low) * (at % 1), 3)
