"""Runs the scenario of one seed under all of the checks."""

from typing import NamedTuple

from controller_shared.network.service import Service
from dpim_lab.analysis.chaos.admission import Admission
from dpim_lab.analysis.chaos.checks import Watchdog, leftovers
from dpim_lab.analysis.chaos.delivery import Delivery
from dpim_lab.analysis.chaos.draw import draw_scenario
from dpim_lab.analysis.chaos.haste import HoldDown, RetransmissionPace, Silence, WaitToRestore
from dpim_lab.analysis.chaos.history import BrokenInvariantError, History
from dpim_lab.analysis.chaos.rest import Rest
from dpim_lab.engines.sim.engine import replay_on, simulate
from dpim_lab.engines.sim.lab import SimulatedLab
from scenarios.accounting.result import Result
from scenarios.lab_spec import lab_spec
from scenarios.scenario import Scenario

_CHECKS = (Watchdog, Delivery, Admission, WaitToRestore, HoldDown, RetransmissionPace, Silence)
_TIMER_MS = 2  # a timer may ring this much late


class SeedOutcome(NamedTuple):
    """The problems that one seed showed, and how many connections were accepted and lost."""

    seed: int
    problems: list[str]
    accepted: int = 0
    lost: int = 0


def try_seed(
    seed: int, slots: bool = False, two_way: bool | None = None, slow: bool | None = None
) -> SeedOutcome:
    return try_scenario(draw_scenario(seed, slots, two_way, slow))


def try_scenario(scenario: Scenario) -> SeedOutcome:
    """Run a scenario on `sim` under all of the checks. It must repair each of its faults, and end in a drain."""
    settings, seed = scenario.settings, scenario.settings.seed

    async def run(lab: SimulatedLab) -> SeedOutcome:
        history = History(lab)
        rest = Rest(lab, history)
        lab.monitors += [history, rest, *(check(lab, history) for check in _CHECKS)]
        result = await replay_on(lab, scenario)
        problems = [*result.violations, *_unfinished(result, lab.client.timeout_s), *leftovers(lab)]
        if result.counters["malformed"]:
            problems.append("a node took a message of the protocol for malformed")
        if not problems:
            await rest.await_quiet()
        return SeedOutcome(
            seed, problems, result.accepted, sum("was lost" in each for each in result.violations)
        )

    try:
        return simulate(lab_spec(scenario, paced=settings.pace == "lockstep"), settings.sim, seed, run)
    except BrokenInvariantError as error:
        return SeedOutcome(seed, [str(error)])
    except Exception as error:
        return SeedOutcome(seed, [f"{type(error).__name__}: {error}"])


def _unfinished(result: Result, answer_s: float) -> list[str]:
    """Return a problem for each request without a proper outcome, and each connection that never fully recovered."""
    problems = []
    for entry in result.entries:
        request = entry.request
        if entry.status == "blocked" and not entry.reason:
            problems.append(f"request {request.id} was blocked without a reason")
        if (entry.setup_ms or 0) > 1000 * answer_s + _TIMER_MS:
            problems.append(f"request {request.id} had no outcome within {answer_s:g} s")
        lasted = (
            entry.status == "released"
            and request.duration is None
            and request.service is not Service.PREEMPTIBLE
        )
        if lasted and (entry.on_backup or any(until == float("inf") for _, until in entry.outages)):
            problems.append(f"connection {request.id} did not return to its active path")
        if lasted and entry.backup and not entry.protected:
            problems.append(f"connection {request.id} stayed unprotected")
    return problems
