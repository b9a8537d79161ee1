"""Benchmarks of whole commands, beside the first release's. Times are CPU time from start to exit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.release import ROOT, first_release
from benchmarks.rows import Measurement, at_least, at_most

_MILLION = 1_000_000
_PROTECTED_ON_SLOTS = ("spectrum-nsfnet", "--classes=protected", "--load=120")
_STARTS = 9


class _Cost(NamedTuple):
    seconds: float
    mib: float


def _cost(tree: Path, *arguments: str) -> _Cost:
    env = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-P", "-m", "dpim_lab", *arguments]
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"dpim {' '.join(arguments)} failed in {tree}")
    return _Cost(
        usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    )


def _study(tree: Path, scheme: str, count: int, *scenario: str) -> _Cost:
    """Return the cost of a study with one run of one scheme, including its audit, report and plots."""
    with tempfile.TemporaryDirectory() as out:
        one_run = f"--schemes={scheme}", f"--baseline={scheme}", "--seeds=1", "--jobs=1"
        return _cost(tree, "compare", *scenario, *one_run, f"--count={count}", f"--out={out}")


def studies() -> Iterator[Measurement]:
    with first_release() as release:
        for tree in release, ROOT:  # a first run writes the bytecode, which must not be timed
            _study(tree, "dpim-p", 10)
        before = _study(release, "dpim-p", _MILLION)

    def against_release(work: str, cost: _Cost, millions: int, target: int) -> Measurement:
        us = cost.seconds / millions
        baseline = f"first release, `dpim-p`, 1 million: {before.seconds:.1f} us"
        outcome = at_least(before.seconds / us, target, "x")
        return Measurement(
            f"`dpim compare`, {work}, {millions} million", f"{us:.2f} us a request", baseline, outcome
        )

    short, long = (_study(ROOT, "dpim-p", millions * _MILLION) for millions in (1, 10))
    yield against_release("`dpim-p` on kl15", short, 1, 20)
    yield against_release("`dpim-p` on kl15", long, 10, 20)
    yield Measurement(
        "Its peak memory",
        f"{long.mib:.0f} MiB",
        f"1 million: {short.mib:.0f} MiB; first release: {before.mib:.0f} MiB",
        at_most(long.mib / short.mib, 1.05, "x"),
    )
    on_slots = _study(ROOT, "ksp-dpim", _MILLION, *_PROTECTED_ON_SLOTS)
    yield against_release("`ksp-dpim` on nsfnet14", on_slots, 1, 10)


def first_answer() -> Iterator[Measurement]:
    arguments = "run", "--engine=direct", "--count=10"
    with first_release() as release:
        turns = [[_cost(tree, *arguments).seconds for tree in (release, ROOT)] for _ in range(_STARTS)]
    before, now = map(min, zip(*turns, strict=True))
    yield Measurement(
        "`dpim run --engine direct --count 10`",
        f"{now:.2f} s",
        f"first release: {before:.2f} s",
        at_most(now / before, 0.5, "x"),
    )
