"""Benchmarks of the data plane: the loss at a cut, the cost to a set-up, and a forwarder's memory and CPU."""

import asyncio
import time
from collections.abc import Iterator
from statistics import median

import psutil

from benchmarks.rows import Measurement, at_most
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.commands import Accepted
from controller_shared.routing.scheme import Demand
from dpim_lab import Lab
from dpim_lab.lab.launch.lab import Launch, launch
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario

_CUTS = 7
_IDLE_S = 0.03
_SLOW_EQUIPMENT = {"delay": 5, "equipment": {"detection_ms": 10, "cross_connect_ms": 2}}


def outage() -> Iterator[Measurement]:
    cases = (
        ("shared backup", "protected", {}),
        ("shared backup, 5 ms links, slow equipment", "protected", _SLOW_EQUIPMENT),
        ("1+1, 5 ms links, slow equipment", "dedicated", _SLOW_EQUIPMENT),
        ("shared backup, BFD", "protected", {"detection": "bfd"}),
    )
    for name, service, keys in cases:
        with Lab(topology="kl15", data_plane=True, events=False, lab="benchmark", **keys) as lab:  # type: ignore[arg-type]
            video = lab.connect("0", "12", 1, service=service)
            counted, reported = [], []
            for _ in range(_CUTS):
                stream = lab.ping(video, rate=1000, duration=1.5, wait=False)
                lab.wait(0.4)
                cut = lab.fail("link", *video.active[1:3])
                counted.append(stream.result().outage_ms)
                reported.append(cut.outage_ms["worst"])
                lab.repair(cut)
        differences = [abs(one - other) for one, other in zip(counted, reported, strict=True)]
        yield Measurement(
            f"Packets lost at 1,000 a second against the reported outage: {name}",
            f"{median(counted):g} lost (median); {max(differences):.1f} ms apart at worst",
            f"reported: {median(reported):.1f} ms",
            at_most(median(differences), 3, " ms"),
        )


async def _set_up_times() -> list[list[float]]:
    """Return the times of the same set-ups in a lab without forwarders and in one with them, taken in turn."""
    scenario = load_scenario("paper-incremental", count=150)
    specs = [lab_spec(scenario, data_plane=forwards) for forwards in (False, True)]
    times: list[list[float]] = [[], []]
    async with launch(specs[0], Launch()) as without, launch(specs[1], Launch()) as with_forwarders:
        for request in scenario.requests:
            demand = Demand.of(scenario.topology, request.source, request.target, request.bandwidth, None)
            for lab, taken in zip((without, with_forwarders), times, strict=True):
                await asyncio.sleep(_IDLE_S)
                started = time.perf_counter()
                answer = await lab.client.connect(request.id, demand, request.service)
                taken.append((time.perf_counter() - started) * 1000)
                assert isinstance(answer, Accepted)
    return times


def forwarders() -> Iterator[Measurement]:
    without, with_forwarders = map(median, run_async(_set_up_times()))
    yield Measurement(
        "Median set-up with the data plane",
        f"{with_forwarders:.1f} ms",
        f"without: {without:.1f} ms",
        at_most(with_forwarders / without, 1.25, "x"),
    )
    with Lab(topology="kl15", data_plane=True, events=False, lab="benchmark") as lab:
        video = lab.connect("0", "12", 1)
        processes = {node["node"]: psutil.Process(node["forwarder"]["pid"]) for node in lab.inspect().nodes}
        transit = processes[video.active[1]]
        before = sum(transit.cpu_times()[:2])
        result = lab.ping(video, rate=5000, duration=4)
        cpu_us = (sum(transit.cpu_times()[:2]) - before) / result.sent * 1e6
        most_mib = max(process.memory_info().rss for process in processes.values()) / 2**20
    yield Measurement("A forwarder's resident memory, at most", "", "", at_most(most_mib, 20, " MiB"))
    yield Measurement("CPU for one packet and hop, at 5,000 a second", f"{cpu_us:.0f} µs; {result.lost} lost")
