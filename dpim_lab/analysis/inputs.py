"""Loads a scenario for `plan` or `availability`, together with the keys that only those commands use."""

import math
from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError
from dpim_lab.analysis.bound.offline import require_amounts
from scenarios.loading.build import build_scenario
from scenarios.loading.check import ScenarioKeys, check_keys
from scenarios.loading.read import ScenarioFile, Source, read_scenario
from scenarios.questions import FailureRates, PlanOptions
from scenarios.scenario import Scenario
from scenarios.settings import Impairments
from scenarios.traffic.model import Traffic

_LASTING_TRAFFIC = "traffic: {kind: incremental, count: 200}"


def load_for_plan(source: Source, overrides: Mapping[str, Any]) -> tuple[Scenario, PlanOptions]:
    """Return the scenario to plan for, with unlimited capacity, and the plan's options.

    If the scenario names a demand matrix, each of its entries becomes one request.
    """
    file = (
        read_scenario("plan", overrides, "format: 1") if source is None else read_scenario(source, overrides)
    )
    keys = check_keys(file)
    require_amounts(keys.slots, "a plan")
    if "capacity" in file.overrides:
        raise InputError("a plan finds the capacities, so it takes none")
    changes: dict[str, Any] = {"capacity": None}
    if "demands" in file.overrides and "requests" in file.overrides:
        raise InputError("give either demands or requests to plan for, not both")
    if (
        keys.demands is not None
        or keys.traffic.ends == "matrix"
        or (source is None and keys.requests is None)
    ):
        count = keys.traffic.count if keys.traffic.kind == "demands" or "count" in file.overrides else None
        changes |= {
            "requests": None,
            "traffic": Traffic(kind="demands", classes=keys.traffic.classes, count=count),
        }
    file.origin.options = file.origin.options.model_copy(update={"capacity": math.inf})
    return _without_events(file, keys, changes), keys.part(PlanOptions)


def load_for_availability(source: Source, overrides: Mapping[str, Any]) -> tuple[Scenario, FailureRates]:
    """Return the scenario whose availability is wanted, and its failure rates.

    If no scenario is named, the network keeps its own capacities and gets generated requests that never end.
    """
    file = (
        read_scenario("availability", overrides, _LASTING_TRAFFIC)
        if source is None
        else read_scenario(source, overrides)
    )
    keys = check_keys(file)
    return _without_events(file, keys, {}), keys.part(FailureRates)


def _without_events(file: ScenarioFile, keys: ScenarioKeys, changes: Mapping[str, Any]) -> Scenario:
    """Build the scenario without its faults and earning rates. They play no part, so their files stay unopened."""
    return build_scenario(
        file, keys.model_copy(update={"faults": None, "rates": None, "sim": Impairments(), **changes})
    )
