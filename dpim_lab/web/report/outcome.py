"""A saved run in the page's terms, however it ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from controller_shared.network.risks import Risks
from dpim_lab.web.shapes import Json, Row, sample
from scenarios.progress import sampling_stride
from scenarios.scenario import Scenario

MAX_HELD = 20_000
MAX_OVER = 2000


@dataclass
class Outcome:
    rows: list[Row]  # the answered requests
    times: Sequence[float]  # for each row: when it was asked for,
    earned: Sequence[float]  # and what it earned
    arcs: list[Json]
    bandwidth: list[Json]  # samples over time
    facts: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    violations: list[str] | None = None  # None if there was no audit
    incidents: list[Json] = field(default_factory=list)
    down: list[int] = field(default_factory=list)


def frame_of(outcome: Outcome, scenario: Scenario, risks: Risks) -> Json:
    """Shaped as the live view's frames are, with `run` for what only a saved run has."""
    held, over = ([row for row in outcome.rows if row.held is wanted] for wanted in (True, False))
    shown, notes = over[-MAX_OVER:] + held[-MAX_HELD:], list(outcome.notes)
    if len(shown) < len(outcome.rows):
        notes.append(
            f"Only {len(shown):,} of the {len(outcome.rows):,} requests are listed, and drawn in a link's "
            "diagram; the charts and totals count them all."
        )
    totals = {
        "requests": len(outcome.rows),
        "blocked": sum(row.status == "blocked" for row in over),
        "earnings": sum(outcome.earned),
    }
    return {
        "read_only": True,
        "nodes": ["up"] * len(scenario.topology.nodes),
        "arcs": outcome.arcs,
        "down": outcome.down,
        "faults": [],
        "connections": [row.to_json(risks) for row in shown],
        "incidents": outcome.incidents,
        "totals": totals | total_bandwidth(outcome.arcs),
        "series": _takings(outcome) + outcome.bandwidth,
        "run": {
            "name": scenario.name,
            "facts": outcome.facts,
            "notes": notes,
            "violations": outcome.violations,
        },
    }


def total_bandwidth(arcs: Sequence[Json]) -> Json:
    return {key: round(sum(arc[key] for arc in arcs), 6) for key in ("active", "backup", "unshared")}


def _takings(outcome: Outcome) -> list[Json]:
    order = sorted(range(len(outcome.rows)), key=outcome.times.__getitem__)
    stride, points, earnings, blocked = sampling_stride(len(order)), [], 0.0, 0
    for count, index in enumerate(order, 1):
        earnings += outcome.earned[index]
        blocked += outcome.rows[index].status == "blocked"
        if count == 1 or count % stride == 0 or count == len(order):
            points.append(sample(outcome.times[index], earnings, count, blocked))
    return points
