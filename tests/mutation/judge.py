"""Runs tests against mutants, each mutant in a fork of a process that has already run all of the tests."""

import gc
import os
import resource
import signal
import time
import zlib
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

import coverage
import pytest
from _pytest.runner import runtestprotocol

from dpim_lab.engines.sim import lab
from tests.mutation.mutants import source_files

_SLOWDOWN, _GRACE_S = (
    3,
    2,
)  # a test that takes this much more CPU than without the mutant is taken to be endless
_MEMORY = 4 << 30
_WORTH_OF_SEEDS = 20


class Baseline(NamedTuple):
    """How a test runs without a mutant."""

    cpu_s: float
    wire: int  # a checksum of all that the simulated nodes and their driver send


class Judge:
    """Finds a test that fails with a mutant, trying only the tests that reach the mutated statement."""

    def __init__(self, items, budget_s):
        self._budget_s = budget_s
        self._items = {item.nodeid: item for item in items}
        self._kills = Counter()  # by test, together with a file or a function
        self._wire = 0
        self._encode, lab.encode = lab.encode, self._encode_and_sum
        tracer = coverage.Coverage(data_file=None, config_file=False, include=list(map(str, source_files())))
        traced = {}
        with tracer.collect():
            for test in list(self._items):
                tracer.switch_context(test)
                traced[test] = self._measure(test)
        # The second run is a control: a test that cannot be repeated would seem to kill every mutant.
        self._baselines = {test: self._measure(test) for test in list(self._items)}
        self._repeatable = {test for test in self._items if traced[test].wire == self._baselines[test].wire}
        data = tracer.get_data()
        self._tests_by_line = {path: data.contexts_by_lineno(str(path.resolve())) for path in source_files()}
        gc.freeze()  # otherwise each fork's first collection would copy all of this process's memory

    def try_mutant(self, mutant):
        """Return the test that kills the mutant, if any, and a test in which the mutant changes the messages."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                self._run_in_child(mutant, writer)
            finally:
                os._exit(0)
        os.close(writer)
        with os.fdopen(reader) as pipe:
            lines = [line.rstrip("\n").split(" ", 1) for line in pipe]
        os.waitpid(child, 0)
        if not lines:
            pytest.exit(f"{mutant.name} could not be applied")
        last_word, test = lines[-1]
        if last_word == "survived":
            return None, next((test for word, test in lines if word == "differed"), None)
        self._kills.update([(test, mutant.path), (test, mutant.function)])
        return test, None

    def _run_in_child(self, mutant, pipe):
        """Name each test before it runs, so that the parent knows the killer even if this process dies."""
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
        mutant.apply()
        for test in self._likeliest_killers_first(mutant):
            os.write(pipe, f"trying {test}\n".encode())
            signal.setitimer(signal.ITIMER_PROF, _SLOWDOWN * self._baselines[test].cpu_s + _GRACE_S)
            if not self._passes(test):
                return
            if test in self._repeatable and self._wire != self._baselines[test].wire:
                os.write(pipe, f"differed {test}\n".encode())
        os.write(pipe, b"survived all\n")

    def _likeliest_killers_first(self, mutant):
        """Return the tests that reach a mutant, as many as the budget allows.

        Cheap tests and earlier killers come first. The cases of one test are much alike, so each case counts as
        costing what all before it have cost. Seeds differ far more than other cases do.
        """

        def cost(test):
            promise = 1 + self._kills[test, mutant.path] + 5 * self._kills[test, mutant.function]
            return self._baselines[test].cpu_s / promise

        reaching = {test for line in mutant.lines for test in self._tests_by_line[mutant.path].get(line, ())}
        spent, place = Counter(), {}
        for test in sorted(reaching & self._items.keys(), key=cost):
            function = test.partition("[")[0]
            spent[function] += cost(test) / (_WORTH_OF_SEEDS if "test_the_protocol_holds" in function else 1)
            place[test] = spent[function]
        tests = sorted(place, key=place.get)
        costs = accumulate(self._baselines[test].cpu_s for test in tests)
        return tests[: 1 + sum(total <= self._budget_s for total in costs)]

    def _measure(self, test):
        started = time.process_time()
        if not self._passes(test):
            print(f"{test} is left out, because it fails without any mutant")
            del self._items[test]
        return Baseline(time.process_time() - started, self._wire)

    def _passes(self, test):
        self._wire = 0
        return not any(report.failed for report in runtestprotocol(self._items[test], log=False))

    def _encode_and_sum(self, envelope):
        payloads = list(self._encode(envelope))
        self._wire = zlib.crc32(b"".join(payloads), self._wire)
        return payloads
