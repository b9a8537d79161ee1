"""Adds to a drawn scenario equipment that takes time, and links that have a delay."""

from dataclasses import replace
from random import Random

from controller_shared.network.topology import Topology
from scenarios.scenario import Scenario

_TIMES_MS = {"detection_ms": [0.0, 3, 30], "processing_ms": [0, 0.05, 0.3], "cross_connect_ms": [0, 0.2, 1]}


def with_slow_equipment(scenario: Scenario, random: Random) -> Scenario:
    """Return the scenario with times for all nodes, other times for one node, and in half of all cases new delays."""
    topology = scenario.topology
    odd_one = random.choice(topology.nodes)
    times = {
        f"{prefix}{name}": float(random.choice(values))
        for prefix in ("", f"{odd_one}:")
        for name, values in _TIMES_MS.items()
    }
    if random.random() < 0.5:
        links = [replace(link, delay_ms=random.choice([0, 0.5, 2, 8])) for link in topology.links]
        topology = Topology(topology.nodes, links, topology.name)
    return replace(
        scenario, topology=topology, settings=scenario.settings.model_copy(update={"equipment": times})
    )
