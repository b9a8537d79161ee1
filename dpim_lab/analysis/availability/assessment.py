"""Assesses the availability of a scenario's connections, as they are and with dedicated backups instead."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller_shared.errors import InputError, LabError
from controller_shared.network.grid import MAX_SLOTS
from controller_shared.network.service import Service
from controller_shared.network.topology import arcs_of_link
from controller_shared.network.units import MAX_AMOUNT, to_units
from controller_shared.routing.refusal import RefusalCode
from dpim_lab.analysis.availability.downtime import Downtime
from dpim_lab.analysis.availability.hazards import hazards_of
from dpim_lab.analysis.availability.result import AssessedRun, Availability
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
    """Return the availability of the connections that are up after the last arrival.

    `progress` is told how many first failures are done, and how many there are in all.
    """
    hazards, jobs = hazards_of(scenario.topology, scenario.settings.protect, rates), Workers(jobs).jobs
    run = _set_up(scenario)
    if not any(entry.held for entry in run.entries):
        why = next((f"; request {e.request.id} is blocked: {e.reason}" for e in run.entries if e.reason), "")
        raise InputError(f"no connection is up after the last arrival{why}")

    def assessed(run: Result, before: int) -> AssessedRun:
        end = EndOfRun.of(run)
        outages = outages_of(end, hazards, jobs, lambda done: progress(before + done, 2 * len(hazards)))
        return AssessedRun(run, Downtime([entry.request for entry in end.entries], hazards, outages))

    return Availability(hazards, assessed(run, 0), assessed(_dedicated(run), len(hazards)))


def _set_up(scenario: Scenario, **changes: Any) -> Result:
    """Set the connections up on `direct`, which chooses the same paths as the nodes would."""
    plain = {"engine": "direct", "drain": False, "warm_up": 0, "sim": Impairments()}
    result = run_scenario(
        replace(scenario, faults=(), settings=scenario.settings.model_copy(update=plain | changes))
    )
    if not result.ok:
        raise LabError(result.scheme_failure or f"the audit fails: {result.violations[0]}")
    return result


def _dedicated(shared: Result) -> Result:
    """Set the same connections up again with 1+1 in place of shared protection.

    The links are widened so that they have as much free bandwidth as in the `shared` run. Preemptible connections
    are left out, because there are no pools for them to borrow.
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
        replace(link, capacity=widened[forth], reverse_capacity=widened[back])
        for at, link in enumerate(topology.links)
        for forth, back in [arcs_of_link(at)]
    )
    return replace(run, scenario=replace(run.scenario, topology=topology.with_links(links)))


def _with_enough_slots(scenario: Scenario, slots: int) -> Result:
    """Run a scenario with more and more slots on every arc, until no request is blocked for lack of slots."""
    while True:
        run = _set_up(scenario, slots=slots)
        if slots == MAX_SLOTS or not any(
            entry.refusal_code is RefusalCode.NO_CAPACITY for entry in run.entries
        ):
            return run
        slots = min(MAX_SLOTS, math.ceil(slots * _MORE_SLOTS))
