"""Converts a saved run's result into a frame, which is the state that the page draws."""

from collections.abc import Sequence

from controller_shared.network.failures import failed_links
from controller_shared.network.risks import Risks
from controller_shared.network.topology import Topology, link_of
from dpim_lab.views.page.shapes import (
    Json,
    connection_json,
    entry_of,
    key_of,
    moves_json,
    outage_json,
    sample,
)
from scenarios.accounting.schema import ConnectionRecord, FailureRecord, MaintenanceRecord, SavedResult
from scenarios.progress import sampling_stride
from scenarios.scenario import Fault, Scenario

MAX_HELD = 20_000
MAX_OVER = 2000
_LOADS = ("active", "backup", "unshared")


def frame_of(result: SavedResult, scenario: Scenario, risks: Risks, finished: bool) -> Json:
    """Return a frame like those of the live view, with the extra key `run` for what only a saved run has.

    Raise ValueError or LookupError if the result does not fit this network.
    """
    topology = scenario.topology
    if len(result.arcs) != len(topology.tail):
        raise ValueError(f"it has {len(result.arcs)} arcs, not {len(topology.tail)}")
    entries = [entry_of(topology, each, each.reason) for each in result.connections]
    held, over = ([entry for entry in entries if entry.held is wanted] for wanted in (True, False))
    shown = over[-MAX_OVER:] + held[-MAX_HELD:]
    keys = {each.id: key_of(topology.node(each.source), each.id) for each in result.connections}
    arcs = [
        {key: getattr(arc, key) for key in (*_LOADS, "carried", "preemptible")}
        | {"unshared": max(arc.unshared, arc.backup)}
        for arc in result.arcs
    ]
    down = sorted({link_of(arc) for arc, report in enumerate(result.arcs) if report.down})
    counted = [each for each in result.connections if not each.warm_up]
    warming = {each.id for each in result.connections if each.warm_up}
    totals = {
        "requests": len(counted),
        "blocked": sum(each.status == "blocked" for each in counted),
        "earnings": sum(each.earnings for each in counted),
    }
    maintenance = _maintenance(scenario, result.maintenance)
    standing = [each for each in maintenance if not each["repaired"]]
    closed = {link for each in standing for link in each["links"]}
    reasons = {one["id"]: one["reason"] for each in standing for one in each["moves"]["stayed"]}
    for entry in held:
        if any(link_of(arc) in closed for arc in entry.active + entry.backup):
            entry.reason_not_moved = reasons.get(entry.request.id)
    incidents = [*maintenance, *(_incident(topology, failure, keys, down) for failure in result.failures)]
    return {
        "read_only": True,
        "nodes": ["up"] * len(topology.nodes),
        "arcs": arcs,
        "down": down,
        "faults": [],
        "closed": sorted(closed.difference(down)),
        "maintenance": [{key: each[key] for key in ("kind", "name", "links")} for each in standing],
        "connections": [
            connection_json(entry, risks) | ({"warm_up": True} if entry.request.id in warming else {})
            for entry in shown
        ],
        "incidents": sorted(incidents, key=lambda each: each["time"]),
        "totals": totals | {key: round(sum(arc[key] for arc in arcs), 6) for key in _LOADS},
        "series": [*_earnings_and_blocking(counted), *map(vars, result.series)],
        "run": {
            "name": scenario.name,
            "facts": _facts(result, len(warming)),
            "counted_from": min((each.time for each in counted), default=None) if warming else None,
            "notes": _notes(result, len(shown), drained=finished and scenario.settings.drain),
            "violations": result.audit.violations if finished else None,
        },
    }


def _facts(result: SavedResult, warm_up: int) -> list[tuple[str, str]]:
    facts = [("Engine", result.engine), ("Seed", str(result.seed))]
    if result.engine != "direct" and (median := result.setup_ms.get("p50")) is not None:
        facts.append(("Median set-up", f"{median:.1f} ms" + " of virtual time" * (result.engine == "sim")))
    if warm_up:
        facts.append(("Warm-up", f"{warm_up:,} requests, not counted"))
    spectrum = {"Mean utilisation": result.utilisation_pct, "Mean fragmentation": result.fragmentation_pct}
    return facts + [(name, f"{share:.1f}%") for name, share in spectrum.items() if share is not None]


def _notes(result: SavedResult, shown: int, drained: bool) -> list[str]:
    notes = list(result.warnings)
    if drained:
        notes.append("The run ended by releasing its connections, so only the charts show them.")
    if others := result.already_held:
        notes.append(f"The arcs' loads include {others} connections of other clients, not listed.")
    if shown < len(result.connections):
        notes.append(
            f"Only {shown:,} of the {len(result.connections):,} requests are listed, and drawn in a link's "
            "diagram; the charts and totals count them all."
        )
    return notes


def _subject(topology: Topology, event: Fault | FailureRecord) -> Json:
    links = failed_links(topology, event.kind, event.a, event.b)
    name = topology.links[links[0]].id if event.kind == "link" else event.a
    return {"kind": event.kind, "name": name, "links": links}


def _maintenance(scenario: Scenario, records: Sequence[MaintenanceRecord]) -> list[Json]:
    """Return an incident for each maintenance.

    The result has a record for each start of maintenance, in order of time. Only the scenario has the repairs.
    """
    incidents: list[Json] = []
    for fault in sorted(scenario.faults if records else (), key=lambda fault: fault.time):
        subject = _subject(scenario.topology, fault)
        if fault.action == "maintain":
            moves = moves_json(records[len(incidents)])
            incidents.append(subject | {"time": fault.time, "moves": moves, "repaired": False})
        for each in incidents if fault.action == "repair" else ():
            each["repaired"] |= subject.items() <= each.items()
    return incidents


def _incident(topology: Topology, failure: FailureRecord, keys: dict[str, str], down: list[int]) -> Json:
    subject = _subject(topology, failure)
    return subject | {
        "time": failure.time,
        "hit": [keys.get(name, name) for name in failure.hit],
        "restored": {keys.get(name, name): None for name in failure.restored},
        "median_ms": failure.restoration_ms.get("median"),
        "worst_ms": failure.restoration_ms.get("worst"),
        "outage": outage_json(failure, keys),
        "repaired": not set(subject["links"]) <= set(down),
    }


def _earnings_and_blocking(connections: Sequence[ConnectionRecord]) -> list[Json]:
    stride, points, earnings, blocked = sampling_stride(len(connections)), [], 0.0, 0
    for count, each in enumerate(sorted(connections, key=lambda each: each.time), 1):
        earnings += each.earnings
        blocked += each.status == "blocked"
        if count == 1 or count % stride == 0 or count == len(connections):
            points.append(sample(each.time, earnings, count, blocked))
    return points
