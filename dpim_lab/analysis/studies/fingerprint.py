"""Digests of everything that decides a run's outcome, so that a saved run is reused only while it is valid."""

import hashlib
import importlib.util
import json
from collections.abc import Sequence
from functools import cache

from controller_shared import kernel
from controller_shared.routing.user_code import read_sources, sources_digest
from scenarios.scenario import Scenario
from scenarios.traffic.generator import Generated

_MEASURING_CODE = (
    "controller_shared",
    "dpim_node",
    "scenarios",
    "dpim_lab.engines",
    "dpim_lab.analysis.bound",
    "dpim_lab.analysis.studies.trial",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def trace_digest(scenario: Scenario) -> str:
    """Return a digest of the scenario's network, requests, faults and rates.

    It covers what the input files held, not their names. For generated requests it covers the recipe that they are
    drawn from.
    """
    given = scenario.requests
    requests: Sequence[object]
    # One-way traffic has no mark, so that its digest stays the one that earlier journals hold.
    if isinstance(given, Generated):
        requests = given.recipe if given.recipe.bidirectional else given.recipe[:-1]
    else:
        requests = [(*each, each.rules, *["two-way"] * each.bidirectional) for each in given]
    trace = (requests, list(scenario.faults), sorted(scenario.rates.items()))
    return digest(scenario.topology.to_dict(), *trace)


@cache
def code_digest(modules: tuple[str, ...] = _MEASURING_CODE) -> str:
    sources = (each for name in modules for each in read_sources(importlib.util.find_spec(name)))
    # A run's time depends on whether the kernel did it.
    return digest(sources_digest(sources), kernel.native and kernel.source_checksum())
