"""Decides whether a study can show the offline bound beside its schemes."""

from controller_shared.network.units import UNLIMITED
from scenarios.accounting.warm_up import any_ends
from scenarios.scenario import Scenario
from scenarios.traffic.generator import any_bidirectional

OFFLINE = "offline bound"
OFFLINE_LIMIT_S = 300  # the time limit for each trace


def why_no_offline(scenario: Scenario) -> str | None:
    """Return why the offline bound does not apply to this scenario, or None if it does.

    The bound limits a scheme's total only if the scheme ends up holding every request.
    """
    if scenario.topology.grid:
        return "the offline bound is in amounts of bandwidth, and has no meaning with slots"
    if any_bidirectional(scenario.requests):
        return "the offline bound is for one-way connections"
    if scenario.settings.drain or any_ends(scenario.requests):
        return "the offline bound needs requests that never end, as in paper-incremental"
    if scenario.faults:
        return "the offline bound knows nothing of faults"
    if min(scenario.topology.capacity, default=UNLIMITED) < UNLIMITED:
        return "the offline bound holds only where nothing is blocked: add --capacity inf"
    return None
