"""Does one run of a study, and reduces it to the numbers that the study needs."""

import time
from collections import Counter

from controller_shared.network.units import to_units
from dpim_lab.analysis.studies.journal import Record
from dpim_lab.engines.compiled import kernel_serves
from dpim_lab.engines.running import count_direct, run_scenario
from dpim_lab.engines.totals import Totals
from scenarios.accounting.result import Result
from scenarios.accounting.run_data import percentile
from scenarios.accounting.walk.outages import OUTCOMES
from scenarios.scenario import Scenario

_PROBLEMS_KEPT = 5
_OUTAGES_KEPT = 200  # a run keeps this many, evenly spaced in rank, for the plot of their distribution


def measure_run(scenario: Scenario) -> Record:
    marks: list[tuple[int, float]] = []

    def mark(answered: int) -> None:
        if marks and answered < marks[-1][0]:  # the kernel gave up, and Python has started again
            marks.clear()
        marks.append((answered, time.thread_time()))

    result = None if scenario.settings.engine == "direct" else run_scenario(scenario, mark)
    totals = Totals.of(result) if result else count_direct(scenario, mark)
    # CPU time between the first and last marks leaves out imports, the audit and a busy machine's waits.
    (first, started), (last, ended) = (marks[0], marks[-1]) if marks else ((0, 0.0), (0, 0.0))
    if scenario.settings.engine != "mqtt" and last > first and ended > started:
        seconds = (ended - started) / (last - first)
    else:
        seconds = totals.replay_s / max(1, len(scenario.requests))
    counts = totals.counts
    crashes = [counts.scheme_failure] if counts.scheme_failure else []
    return {
        "requests": counts.tally.requests,
        "blocked": counts.tally.blocked,
        "replayed": len(scenario.requests),
        "kinds": counts.tally.kinds,
        "blocked_digest": counts.blocked_digest,
        "earnings": counts.earnings,
        "total_bandwidth": to_units(sum(arc.active + arc.backup for arc in totals.arcs)),
        "request_s": seconds,
        "compiled": result is None and kernel_serves(scenario),
        "utilisation_pct": totals.spectrum and totals.spectrum.utilisation_pct,
        "fragmentation_pct": totals.spectrum and totals.spectrum.fragmentation_pct,
        **_of_protocol(result),
        "counters": totals.counters,
        "problems": [f"audit: {violation}" for violation in totals.violations[:_PROBLEMS_KEPT]] + crashes,
    }


def _of_protocol(result: Result | None) -> Record:
    """Return the figures that only an engine with messages can measure."""
    restored_ms = result.restorations_ms if result else []
    outages_ms = result.outages_ms if result else []
    failures = result.failures if result else []
    outcomes = Counter[str](each.outcome for failure in failures for each in failure.outcomes.values())
    kept = min(len(outages_ms), _OUTAGES_KEPT)
    return {
        **{outcome: outcomes[outcome] for outcome in OUTCOMES},
        "outage_ms": percentile(outages_ms, 50),
        "p95_outage_ms": percentile(outages_ms, 95),
        "worst_outage_ms": percentile(outages_ms, 100),
        "outage_sample_ms": [outages_ms[(step + 1) * len(outages_ms) // kept - 1] for step in range(kept)],
        "setup_ms": result.summary()["setup_ms"]["p50"] if result else None,
        "hit": sum(len(failure.hit) for failure in result.failures) if result else 0,
        "restored": len(restored_ms),
        "restoration_ms": percentile(restored_ms, 50),
        "worst_restoration_ms": percentile(restored_ms, 100),
    }


def measure_offline(scenario: Scenario) -> Record:
    from dpim_lab.analysis.bound import offline_total

    offline = offline_total(scenario, scenario.settings.params["time_limit_s"])
    return {
        # The proven bound, since the best routing found may lie above the optimum.
        "total_bandwidth": offline.proven,
        "best_found": offline.total,
        "blocked": offline.unroutable,
    }
