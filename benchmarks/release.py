"""Compares this source tree with the first release, whose nodes had no store and reported a cut from one end."""

import asyncio
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from statistics import median

from benchmarks.rows import Measurement, at_most
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import run_async
from controller_shared.network.units import to_quanta
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.remote.actions import apply_fault
from dpim_lab.lab.remote.session import open_client
from scenarios.loading import load_scenario

FIRST_RELEASE = "070ac4d"
ROOT = Path(__file__).parents[1]
_IDLE_S = 0.03


@contextmanager
def first_release() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git clone that has commit {FIRST_RELEASE}")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def _lab(tree: Path, name: str, *flags: str) -> Iterator[tuple[Broker, str]]:
    command = [
        sys.executable,
        "-P",
        "-m",
        "dpim_lab",
        "up",
        "cut-every-link",
        f"--lab={name}",
        "--json",
        *flags,
    ]
    env = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as launcher:
        try:
            assert launcher.stdout
            yield Broker.from_url(json.loads(launcher.stdout.readline())["broker"]), name
        finally:
            launcher.terminate()


async def _times(labs: list[tuple[Broker, str]]) -> tuple[list[float], list[float]]:
    """Return each lab's median set-up time, and each lab's median of the cuts' slowest restorations.

    The labs take turns, so that a busy moment of the machine slows them all down alike.
    """
    scenario = load_scenario("cut-every-link")
    set_ups: list[list[float]] = [[] for _ in labs]
    cuts: list[list[float]] = [[] for _ in labs]
    async with AsyncExitStack() as stack:
        clients = [await stack.enter_async_context(open_client(*lab)) for lab in labs]
        for request in scenario.requests:
            ends = map(scenario.topology.node, (request.source, request.target))
            demand = Demand(*ends, to_quanta(request.bandwidth))
            for client, times in zip(clients, set_ups, strict=True):
                await asyncio.sleep(_IDLE_S)
                started = time.perf_counter()
                await client.connect(request.id, demand, request.service)
                times.append((time.perf_counter() - started) * 1000)
        for fault in scenario.faults:
            for client, times in zip(clients, cuts, strict=True):
                if worst := (await apply_fault(client, fault))["restoration_ms"]["worst"]:
                    times.append(worst)
    return list(map(median, set_ups)), list(map(median, cuts))


def durability() -> Iterator[Measurement]:
    with ExitStack() as stack:
        release, state = (
            stack.enter_context(first_release()),
            stack.enter_context(tempfile.TemporaryDirectory()),
        )
        labs = [_lab(release, "release"), _lab(ROOT, "temporary"), _lab(ROOT, "kept", f"--state={state}")]
        set_ups, cuts = run_async(_times([stack.enter_context(lab) for lab in labs]))
    for work, (before, *now), most in ("set-up", set_ups, 1.25), ("of a cut's slowest restoration", cuts, 1):
        for stores, ms in zip(("temporary stores", "`--state`"), now, strict=True):
            baseline = f"first release: {before:.1f} ms"
            yield Measurement(
                f"Median {work}, {stores}", f"{ms:.1f} ms", baseline, at_most(ms / before, most, "x")
            )
