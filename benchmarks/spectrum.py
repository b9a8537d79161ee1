"""Compares the CPU time of a request on a grid of slots with flexnetsim, a public simulator without protection."""

import io
import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib.util import find_spec
from itertools import permutations
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from benchmarks.rows import Measurement
from controller_shared.network.topology import link_of
from controller_shared.network.units import to_quanta
from controller_shared.routing.most_disjoint import Overlap
from controller_shared.routing.registry import FOR_SLOTS
from controller_shared.routing.scheme import Demand
from controller_shared.routing.spectrum.candidates import Candidates
from dpim_lab.engines.running import count_direct
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

_COUNT, _THEIR_COUNT = 500_000, 30_000
_SIZES = range(25, 101)
# flexnetsim cannot truncate its exponential durations. Truncating them leaves this much of a load of 250 Erlang.
_LOAD = 172


def _ours(scenario: Scenario) -> tuple[float, float]:
    """Return the microseconds that a request takes, and the percentage of the requests that are blocked."""
    started = time.process_time()
    tally = count_direct(scenario).counts.tally
    return (time.process_time() - started) / _COUNT * 1e6, 100 * tally.blocked / tally.requests


class _FirstFit:
    """The allocator that flexnetsim leaves to its user. It gets its routes and widths ready-made."""

    def __init__(self, scenario: Scenario) -> None:
        candidates, nodes = Candidates(scenario.risks), range(len(scenario.topology.nodes))
        self._routes = {
            ends: [
                (
                    path,
                    [candidates.grid.width(to_quanta(size), candidates.length_km(path)) for size in _SIZES],
                )
                for path in candidates.routes(Demand(*ends, 1), frozenset(), Overlap())
            ]
            for ends in permutations(nodes, 2)
        }
        self._random = Random(1)  # draws the sizes, since flexnetsim's own sizes cannot be set
        self.blocked: list[bool] = []

    def allocate(self, source: int, target: int, connection: Any, network: Any) -> bool:
        size = self._random.randrange(len(_SIZES))
        for path, widths in self._routes[source, target]:
            taken = np.logical_or.reduce([network.links[arc].slots for arc in path])
            if (first := taken.tobytes().find(bytes(widths[size]))) >= 0:
                for arc in path:
                    connection.add_link(arc, from_slot=first, to_slot=first + widths[size])
                break
        self.blocked.append(not connection.links)
        return not self.blocked[-1]


def _simulator(scenario: Scenario) -> Any:
    from flexnetsim import Simulator

    topology = scenario.topology
    links = [
        {"id": arc, "src": tail, "dst": head, "length": topology.links[link_of(arc)].length_km, "slots": 100}
        for arc, (tail, head) in enumerate(zip(topology.tail, topology.head, strict=True))
    ]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "network.json")
        file.write_text(json.dumps({"nodes": topology.nodes, "links": links, "routes": []}))
        return Simulator(str(file), str(file))


def _theirs(scenario: Scenario) -> tuple[float, float]:
    from flexnetsim import Controller

    simulator, first_fit, status = _simulator(scenario), _FirstFit(scenario), Controller.status

    def allocate(source: int, target: int, _: Any, connection: Any, network: Any, __: Any) -> Any:
        fits = first_fit.allocate(source, target, connection, network)
        return status.ALLOCATED if fits else status.NOT_ALLOCATED, connection

    simulator.set_allocation_algorithm(allocate)
    simulator.lambdaS, simulator.mu, simulator.goalConnections = _LOAD, 1, _THEIR_COUNT
    simulator.seedArrive, simulator.seedDeparture, simulator.seedSrc, simulator.seedDst = 1, 2, 3, 4
    simulator.init()
    started = time.process_time()
    with redirect_stdout(io.StringIO()):
        simulator.run()
    us = (time.process_time() - started) / len(first_fit.blocked) * 1e6
    return us, 100 * float(np.mean(first_fit.blocked[scenario.settings.warm_up :]))


def requests() -> Iterator[Measurement]:
    for scheme in FOR_SLOTS:
        us, blocked = _ours(
            load_scenario("spectrum-nsfnet", scheme=scheme, classes="protected", load=120, count=_COUNT)
        )
        yield Measurement(
            f"`{scheme}`, protected, on nsfnet14", f"{us:.2f} us a request, {blocked:.1f}% blocked"
        )
    scenario = load_scenario("spectrum-nsfnet", durations="exponential", load=_LOAD, count=_COUNT)
    us, blocked = _ours(scenario)
    row = Measurement("`ksp-ff`, unprotected", f"{us:.2f} us a request, {blocked:.1f}% blocked")
    if find_spec("flexnetsim"):
        their_us, their_blocked = _theirs(scenario)
        baseline = f"flexnetsim: {their_us:.0f} us, {their_blocked:.1f}% blocked"
        yield row._replace(baseline=baseline, outcome=f"{their_us / us:.0f}x")
    else:
        yield row._replace(baseline="flexnetsim is not installed; `make bench` installs it")
