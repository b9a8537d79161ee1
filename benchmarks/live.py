"""Benchmarks of a lab of 15 node processes on mosquitto."""

import asyncio
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from random import Random
from statistics import median
from typing import Any

import psutil

from benchmarks.bare import Relays, relays
from benchmarks.rows import Measurement, at_least, at_most
from controller_shared.mqtt.running import run_async
from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import Accepted
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.launch.lab import Launch, launch
from scenarios.accounting.result import Result
from scenarios.accounting.run_data import percentile
from scenarios.driver.replay import Replay
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

DPIM = [sys.executable, "-m", "dpim_lab"]
_IDLE_S = 0.03
_IN_FLIGHT = 32


async def _set_up_times() -> tuple[list[float], list[float]]:
    """Return the times of set-ups, and of a bare message that travels each set-up's longer path out and back."""
    scenario = load_scenario("paper-incremental", count=150)
    topology, ours, bare = scenario.topology, [], []
    async with launch(lab_spec(scenario), Launch()) as lab, relays(lab.broker.port, 15) as chain:
        for request in scenario.requests:
            demand = Demand(
                topology.index[request.source], topology.index[request.target], to_quanta(request.bandwidth)
            )
            await asyncio.sleep(_IDLE_S)
            started = time.perf_counter()
            answer = await lab.client.connect(request.id, demand, request.service)
            ours.append((time.perf_counter() - started) * 1000)
            assert isinstance(answer, Accepted)
            out = [
                demand.source,
                *(topology.head[arc] for arc in max(answer.state.active, answer.state.backup, key=len)),
            ]
            await asyncio.sleep(_IDLE_S)
            bare.append(await chain.round_trip_ms(out + out[-2::-1]))
    return ours, bare


def set_up() -> Iterator[Measurement]:
    ours, bare = map(median, run_async(_set_up_times()))
    yield Measurement(
        "Median set-up, idle lab",
        f"{ours:.1f} ms",
        f"bare relay: {bare:.1f} ms",
        at_most(ours / bare, 1.5, "x"),
    )


async def _bare_seconds(chain: Relays, result: Result) -> float:
    """Return how long the relays take to pass as many messages and adverts as a run did, with as many in flight."""
    random, counters = Random(1), result.counters
    operations = result.requests + sum(entry.status == "released" for entry in result.entries)
    hops, adverts = (
        counters["signalling_messages"] / operations,
        counters["advert_messages"] / 14 / operations,
    )
    work = iter(range(operations))

    async def worker() -> None:
        for number in work:
            route = [random.randrange(15)]
            while len(route) <= int(hops * (number + 1)) - int(hops * number):
                route.append((route[-1] + random.randrange(1, 15)) % 15)
            await chain.round_trip_ms(route, advertise=int(adverts * (number + 1)) > int(adverts * number))

    started = time.perf_counter()
    await asyncio.gather(*(worker() for _ in range(_IN_FLIGHT)))
    return time.perf_counter() - started


async def _at_full_pace(scenario: Scenario) -> tuple[Result, float, float]:
    """Return a run's result, the CPU seconds that it cost the broker, and the seconds that bare clients take."""
    async with launch(lab_spec(scenario), Launch()) as lab, relays(lab.broker.port, 15) as chain:
        [broker] = [each for each in psutil.Process().children(recursive=True) if each.name() == "mosquitto"]
        result = await Replay(lab.client, scenario).run(ready_s=30)
        return result, sum(broker.cpu_times()[:2]), await _bare_seconds(chain, result)


def throughput() -> Iterator[Measurement]:
    for hold_down_s in (0, 0.1):
        result, broker_s, bare_s = run_async(
            _at_full_pace(load_scenario(count=3000, pace="max", timers={"hold_down_s": hold_down_s}))
        )
        if not result.ok:
            raise SystemExit(f"the audit failed: {result.violations[0]}")
        work, rate = f"`--pace max`, hold-down {hold_down_s:g} s", result.accepted / result.replay_s
        measured = f"{result.counters['messages']:,} messages in {result.replay_s:.1f} s"
        yield Measurement(
            work, measured, f"bare clients: {bare_s:.1f} s", at_least(100 * bare_s / result.replay_s, 70, "%")
        )
        yield Measurement(
            "Its set-ups a second, with releases", f"{result.accepted:,} accepted", "", at_least(rate, 150)
        )
        if not hold_down_s:
            yield Measurement(
                "Messages for a second of mosquitto's CPU", f"{result.counters['messages'] / broker_s:,.0f}"
            )


def command(*arguments: str) -> tuple[dict[str, Any], float]:
    """Call `dpim run`, and return its JSON and the seconds from its start to its exit."""
    started = time.perf_counter()
    output = subprocess.run([*DPIM, "run", *arguments, "--json"], check=True, stdout=subprocess.PIPE).stdout
    return json.loads(output), time.perf_counter() - started


def demo() -> Iterator[Measurement]:
    result, seconds = command("paper-dynamic")
    setup_ms = result["setup_ms"]
    yield Measurement(
        "`dpim run paper-dynamic`, command to exit",
        f"replay {result['replay_s']:.1f} s",
        "",
        at_most(seconds, 20, " s"),
    )
    yield Measurement(
        "Its median set-up",
        f"99th percentile {setup_ms['p99']:.1f} ms",
        "",
        at_most(setup_ms["p50"], 15, " ms"),
    )


def restoration() -> Iterator[Measurement]:
    failures = command("cut-every-link")[0]["failures"]
    hit, restored = (sum(len(failure[who]) for failure in failures) for who in ("hit", "restored"))
    worst = sorted(failure["restoration_ms"]["worst"] for failure in failures if failure["restored"])
    measured = (
        f"{restored} of {hit} restored; a cut's slowest takes {percentile(worst, 50):.1f} ms at the median"
    )
    yield Measurement("Worst restoration in `cut-every-link`", measured, "", at_most(worst[-1], 50, " ms"))
