"""Benchmarks of starting a lab, and of labs with many nodes."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import psutil

from benchmarks.live import DPIM, command
from benchmarks.rows import Measurement, at_most

_IDLE_S = 30
_SETTLE_S = 15


@contextmanager
def _lab(topology: str) -> Iterator[tuple[psutil.Process, list[str], float]]:
    """Start a lab, and yield its launcher, the flags that reach the lab, and the seconds until it was ready."""
    started = time.perf_counter()
    with subprocess.Popen(
        [*DPIM, "up", "--lab=bench", f"--topology={topology}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as launcher:
        try:
            assert launcher.stdout is not None
            url = launcher.stdout.readline().split()[1]
            yield (
                psutil.Process(launcher.pid),
                ["--attach", "--lab=bench", f"--broker={url}"],
                time.perf_counter() - started,
            )
        finally:
            launcher.terminate()


def _help_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([*DPIM, "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def _start_seconds() -> float:
    with _lab("kl15") as (_, _, seconds):
        return seconds


def start() -> Iterator[Measurement]:
    yield Measurement(
        "`dpim up` until ready, 15 nodes",
        "median of 3",
        "",
        at_most(median(_start_seconds() for _ in range(3)), 4, " s"),
    )
    yield Measurement(
        "`dpim --help`", "median of 9", "", at_most(median(_help_seconds() for _ in range(9)), 0.3, " s")
    )


def _footprint(topology: str) -> tuple[float, float, str]:
    """Return the largest node's MiB after a replay, the idle lab's share of a core, and the replay in words."""
    with _lab(topology) as (launcher, flags, ready_s):
        result, _ = command("paper-dynamic", "--count=300", *flags)
        family = [launcher, *launcher.children(recursive=True)]
        mib = max(each.memory_info().rss for each in family if "dpim_node" in each.cmdline()) / 2**20
        time.sleep(_SETTLE_S)
        before = sum(sum(each.cpu_times()[:2]) for each in family)
        time.sleep(_IDLE_S)
        idle = (sum(sum(each.cpu_times()[:2]) for each in family) - before) / _IDLE_S * 100
    return (
        mib,
        idle,
        f"ready in {ready_s:.0f} s; clean audit; median set-up {result['setup_ms']['p50']:.0f} ms",
    )


def processes() -> Iterator[Measurement]:
    (small_mib, small_idle, small), (mib, idle, large) = map(_footprint, ("kl15", "gabriel/150/0"))
    yield Measurement("150 node processes, 300 requests", large, f"15 nodes: {small}")
    yield Measurement(
        "Their largest resident size", "", f"15 nodes: {small_mib:.1f} MiB", at_most(mib, 40, " MiB")
    )
    yield Measurement(
        "Idle, with broker and launcher, of one core",
        "",
        f"15 nodes: {small_idle:.1f}%",
        at_most(idle, 10, "%"),
    )


def simulated() -> Iterator[Measurement]:
    small, large = (
        command("--engine=sim", f"--topology={topology}")[1] for topology in ("kl15", "gabriel/500/0")
    )
    yield Measurement(
        "500 nodes on `sim`, 500 requests", f"{large:.0f} s", f"15 nodes: {small:.1f} s", "clean audit"
    )
