"""Measures how the work of a lab grows with the number of connections that cross one link.

The network is a square with one diagonal. Every connection takes the diagonal, and has its backup along two sides.
Ten times the connections should cost about ten times the CPU.
"""

import asyncio
import gc
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import psutil

from benchmarks.rows import Measurement, at_most
from controller_shared.client.reading import read_once_ready
from controller_shared.network.grid import MAX_SLOTS
from dpim_lab.engines.running import run_scenario
from dpim_lab.engines.sim.engine import simulate
from dpim_lab.engines.sim.lab import SimulatedLab
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.driver.replay import Replay
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

_COUNTS = (300, 3_000, 30_000)
_COUNTS_ON_SLOTS = (100, 1_000)  # an arc has at most 1,024 slots, and each connection takes one
_MOST_GROWTH = 15  # for ten times the connections
_READY_S = 600
_STEPS = ("Set-up", "Restoration", "Reversion", "Maintenance", "Restart", "Audit", "Release")


def _scenario(count: int, actions: Sequence[str], **settings: Any) -> Scenario:
    """Return a scenario that sets up `count` connections over the diagonal, and then applies each action to it."""
    links = [{"source": a, "target": b, "length_km": 100} for a, b in ("AB", "BC", "CD", "DA", "AC")]
    requests = [{"time": 0, "source": "A", "target": "C", "bandwidth": 1}] * count
    faults = [[number, action, "link", "A", "C"] for number, action in enumerate(actions, 1)]
    return load_scenario(topology={"links": links}, requests=requests, faults=faults, **settings)


def _require_all_restored(result: Result, count: int) -> None:
    if not result.ok:
        raise SystemExit(f"the audit failed with {count:,} connections: {result.violations[0]}")
    if len(result.restorations_ms) != count:
        raise SystemExit(f"only {len(result.restorations_ms):,} of {count:,} connections were restored")


def cpu_by_step(count: int, **settings: Any) -> dict[str, float]:
    """Return the CPU seconds of each step in one run on `sim`, for the nodes and the driver together."""
    scenario = _scenario(count, ("fail", "repair", "maintain"), engine="sim", drain=True, **settings)
    boundaries: list[float] = []  # the CPU time at the start of the first step, and at the end of each
    released = 0

    def on_progress(done: int) -> None:
        if done >= count:  # the last set-up has ended, or one of the faults has
            boundaries.append(time.process_time())

    def on_record(entry: Entry) -> None:
        nonlocal released
        released += entry.status == "released"
        if entry.status == "released" and released == 1:  # the drain begins when the audit has ended
            boundaries.append(time.process_time())

    async def run(lab: SimulatedLab) -> Result:
        async def restart_ingress() -> None:
            lab.crash(ingress := scenario.topology.node("A"))
            lab.restart(ingress)
            while (await read_once_ready(lab.client, _READY_S)).busy:
                await asyncio.sleep(lab.spec.timers.retransmit_s)
            boundaries.append(time.process_time())

        replay = Replay(lab.client, scenario, on_progress, on_record)
        gc.collect()
        boundaries.append(time.process_time())
        result = await replay.run(_READY_S, restart_ingress)
        boundaries.append(time.process_time())
        return result

    result = simulate(lab_spec(scenario), scenario.settings.sim, 1, run)
    _require_all_restored(result, count)
    if len(result.maintenance[0].moved) != count:
        raise SystemExit(
            f"maintenance moved only {len(result.maintenance[0].moved):,} of {count:,} connections"
        )
    return dict(zip(_STEPS, (end - start for start, end in pairwise(boundaries)), strict=True))


def _growth(work: str, counts: Sequence[int], seconds: Sequence[float]) -> Iterator[Measurement]:
    """Yield a row for each count, beside the count before it."""
    for (few, few_s), (many, many_s) in pairwise(zip(counts, seconds, strict=True)):
        measured, baseline = f"{many_s:.3g} s", f"{few:,}: {few_s:.3g} s"
        yield Measurement(
            f"{work}, {many:,} connections", measured, baseline, at_most(many_s / few_s, _MOST_GROWTH, "x")
        )


def on_sim() -> Iterator[Measurement]:
    kinds: list[tuple[str, Sequence[int], dict[str, Any]]] = [
        ("amounts", _COUNTS, {"capacity": 100_000, "pace": "max"}),
        # Requests that are in flight together would choose the same slot, and some of them would be blocked.
        (
            "slots",
            _COUNTS_ON_SLOTS,
            {"slots": MAX_SLOTS, "grid": "fixed", "scheme": "ksp-ff", "pace": "lockstep"},
        ),
    ]
    for kind, counts, settings in kinds:
        cpu_by_step(10, **settings)  # the first run loads modules, which must not be timed
        runs = [cpu_by_step(count, **settings) for count in counts]
        for step in _STEPS:
            yield from _growth(f"{step} with {kind}", counts, [run[step] for run in runs])


def _cut_on_processes(count: int) -> tuple[Result, float]:
    """Return a run with one cut, and the CPU seconds of driver, nodes and broker until the lab was at rest again."""
    used_s: list[float] = []

    def on_progress(done: int) -> None:
        if done >= count:  # the last set-up has ended, or the cut has
            family = [driver := psutil.Process(), *driver.children(recursive=True)]
            used_s.append(sum(sum(each.cpu_times()[:2]) for each in family))

    result = run_scenario(
        _scenario(count, ["fail"], engine="mqtt", pace="max", capacity=100_000), on_progress
    )
    return result, used_s[1] - used_s[0]


def on_processes() -> Iterator[Measurement]:
    """Measure one cut that hits every connection of a lab on a real broker."""
    results, cpu_s = zip(*map(_cut_on_processes, _COUNTS), strict=True)
    yield from _growth("CPU of all processes for a cut", _COUNTS, cpu_s)
    slowest_s = [max(result.restorations_ms, default=0) / 1000 for result in results]
    yield from _growth("The slowest restoration, in wall time", _COUNTS, slowest_s)
    for counter in "retransmissions", "backups_replaced":
        counted = ", ".join(f"{result.counters.get(counter, 0):,}" for result in results)
        yield Measurement(f"{counter.replace('_', ' ').capitalize()} in those three runs", counted)
    for count, result in zip(_COUNTS, results, strict=True):
        _require_all_restored(result, count)
