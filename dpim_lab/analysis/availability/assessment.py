"""Availability of a scenario's connections, as they are and as they would be with dedicated backups."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller_shared.errors import InputError, LabError
from controller_shared.network.grid import MAX_SLOTS
from controller_shared.network.service import Service
from controller_shared.network.units import MAX_AMOUNT, to_units
from controller_shared.routing.refusal import RefusalCode
from dpim_lab.analysis.availability.downtime import Downtime
from dpim_lab.analysis.availability.hazards import hazards_of
from dpim_lab.analysis.availability.result import Availability, Outcome
from dpim_lab.analysis.availability.states import EndOfRun, outages_of
from dpim_lab.analysis.studies.workers import Workers
from dpim_lab.engines.running import run_scenario
from scenarios.accounting.result import Result
from scenarios.questions import FailureRates
from scenarios.scenario import Scenario
from scenarios.settings import Impairments

_MORE_SLOTS = 1.1


def assess(
    scenario: Scenario,
    rates: FailureRates,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Availability:
    """Of the connections that are up after the last arrival. `progress` counts first failures."""
    hazards, jobs = hazards_of(scenario.topology, scenario.settings.protect, rates), Workers(jobs).jobs
    run = _set_up(scenario)
    if not any(entry.held for entry in run.entries):
        why = next((f"; request {e.request.id} is blocked: {e.reason}" for e in run.entries if e.reason), "")
        raise InputError(f"no connection is up after the last arrival{why}")

    def outcome(run: Result, before: int) -> Outcome:
        end = EndOfRun.of(run)
        outages = outages_of(end, hazards, jobs, lambda done: progress(before + done, 2 * len(hazards)))
        return Outcome(run, Downtime([entry.request for entry in end.entries], hazards, outages))

    return Availability(hazards, outcome(run, 0), outcome(_dedicated(run), len(hazards)))


def _set_up(scenario: Scenario, **changes: Any) -> Result:
    """On `direct`, which chooses the paths that the nodes would."""
    plain = {"engine": "direct", "drain": False, "warm_up": 0, "sim": Impairments()}
    result = run_scenario(
        replace(scenario, faults=(), settings=scenario.settings.model_copy(update=plain | changes))
    )
    if not result.ok:
        raise LabError(result.scheme_failure or f"the audit fails: {result.violations[0]}")
    return result


def _dedicated(shared: Result) -> Result:
    """The same connections with 1+1 for shared protection, on links that are widened to leave as much free as now.

    With no pools there is nothing for preemptible traffic to borrow.
    """
    requests = [
        request._replace(
            duration=None,
            service=Service.DEDICATED if request.service is Service.PROTECTED else request.service,
        )
        for request in (entry.request for entry in shared.entries if entry.held)
        if request.service is not Service.PREEMPTIBLE
    ]
    topology = shared.scenario.topology
    if topology.grid:
        return _with_enough_slots(replace(shared.scenario, requests=requests), topology.grid.slots)
    run = _set_up(
        replace(shared.scenario, topology=topology.with_capacity(math.inf), requests=requests), reoptimise=0
    )
    widened = [
        to_units(capacity - now.active - now.backup + then.active + then.backup)
        for capacity, now, then in zip(topology.capacity, shared.arcs, run.arcs, strict=True)
    ]
    widened = [capacity if capacity <= MAX_AMOUNT else math.inf for capacity in widened]
    links = (
        replace(link, capacity=widened[2 * at], reverse_capacity=widened[2 * at + 1])
        for at, link in enumerate(topology.links)
    )
    return replace(run, scenario=replace(run.scenario, topology=topology.with_links(links)))


def _with_enough_slots(scenario: Scenario, slots: int) -> Result:
    """All arcs have the same slots, so all are widened alike, until nothing is blocked for want of them."""
    while True:
        run = _set_up(scenario, slots=slots)
        if slots == MAX_SLOTS or not any(
            entry.refusal_code is RefusalCode.NO_CAPACITY for entry in run.entries
        ):
            return run
        slots = min(MAX_SLOTS, math.ceil(slots * _MORE_SLOTS))
