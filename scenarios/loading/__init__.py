"""This package makes a `Scenario` from a file or a bundled name, and flags.

Its steps are `read`, `check` and `build`.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from controller_shared.network.topology import Topology
from scenarios.files.options import ReadOptions
from scenarios.files.sources.networks import read_only_network
from scenarios.files.text import Origin
from scenarios.files.validation import validated
from scenarios.loading.build import build_scenario
from scenarios.loading.check import ScenarioKeys, check_keys
from scenarios.loading.read import DEFAULT_SCENARIO as DEFAULT_SCENARIO
from scenarios.loading.read import Source, read_scenario
from scenarios.loading.read import bundled_scenarios as bundled_scenarios
from scenarios.scenario import Request, Scenario
from scenarios.topologies.loaded import LoadedTopology
from scenarios.traffic.model import Traffic


def load_scenario(source: Source = None, **overrides: Any) -> Scenario:
    """Read a YAML file or a bundled scenario. `overrides` are scenario keys; None leaves a key as it is."""
    return load(source, overrides)


def load(source: Source, overrides: Mapping[str, Any], text: str | None = None) -> Scenario:
    file = read_scenario(source, overrides, text)
    return build_scenario(file, check_keys(file))


def load_for_new_lab(source: Source, overrides: Mapping[str, Any]) -> Scenario:
    """Load only the network and the nodes' settings. The files of traffic and faults are not opened."""
    file, plain = read_scenario(source, overrides), ScenarioKeys()
    unused = {key: getattr(plain, key) for key in ("engine", "sim", "requests", "faults", "rates", "demands")}
    return build_scenario(file, check_keys(file).model_copy(update=unused | {"traffic": Traffic(count=0)}))


def load_for_running_lab(
    source: Source, overrides: Mapping[str, Any], topology: Topology, settings: Mapping[str, Any]
) -> Scenario:
    """Load a scenario to replay on a lab that is up.

    It uses the lab's network, unless a flag or the user's file names another. A bundled scenario takes the lab's
    settings too.
    """
    bundled = source is None or source in bundled_scenarios()
    file = read_scenario(source, {**settings, "engine": "mqtt", **overrides} if bundled else overrides)
    keys = check_keys(file)
    named = "topology" in (overrides if bundled else keys.model_fields_set)
    return build_scenario(file, keys if named else keys.model_copy(update={"topology": topology}))


def make_traffic(
    topology: Any,
    kind: str = "dynamic",
    count: int | None = None,
    seed: int = 1,
    *,
    demands: Any = None,
    bidirectional: bool = False,
    **options: Any,
) -> list[Request]:
    """Draw requests. The defaults are the paper's; `options` are the keys of a scenario's `traffic` section.

    `topology`, `demands` and `bidirectional` take what the scenario keys of those names do.
    """
    traffic = {"kind": kind, "count": count, **options}
    keys = {"topology": topology, "seed": seed, "demands": demands, "traffic": traffic}
    scenario = load("traffic", keys | {"bidirectional": bidirectional}, "format: 1")
    _warn_caller(scenario.warnings)
    return list(scenario.requests)


def load_topology(source: Any, capacity: float | str | None = None, **options: Any) -> Topology:
    """Read a file, `kl15`, a topohub name such as `sndlib/germany50`, or a networkx graph.

    `capacity` replaces that of every arc. `options` are the other reading options of docs/formats.md.
    Whatever had to be assumed is reported through `warnings.warn`.
    """
    origin = Origin("topology", validated(ReadOptions, {"capacity": capacity, **options}))
    topology = LoadedTopology.of(read_only_network(source, origin))
    _warn_caller(origin.warnings)
    return topology


def _warn_caller(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
