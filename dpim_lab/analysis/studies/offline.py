"""When a study can show the offline bound as the limit."""

from collections.abc import Collection

from controller_shared.network.units import UNLIMITED
from scenarios.scenario import Scenario

ASKED_LIMIT_S = 300  # for each trace
CHEAP_LIMIT_S = 3
_CHEAP_LINKS = 30
_CHEAP_REQUESTS = 5_000  # in all traces together


def why_no_offline(scenario: Scenario) -> str | None:
    """It limits a scheme's total only if the scheme ends up holding every request."""
    if scenario.settings.drain or any(request.duration is not None for request in scenario.requests):
        return "the offline bound needs requests that never end, as in paper-incremental"
    if scenario.faults:
        return "the offline bound knows nothing of faults"
    if min(scenario.topology.capacity, default=UNLIMITED) < UNLIMITED:
        return "the offline bound holds only where nothing is blocked: add --capacity inf"
    return None


def offline_is_cheap(scenarios: Collection[Scenario]) -> bool:
    small = all(len(scenario.topology.links) <= _CHEAP_LINKS for scenario in scenarios)
    return small and sum(len(scenario.requests) for scenario in scenarios) <= _CHEAP_REQUESTS
