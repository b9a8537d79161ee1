"""Mutation testing: do the quick tests of the core and a few dozen seeds notice a small change to the code?

mutmut makes the mutants. Its own runner is not used, because it tries every mutant and routes each call through a
trampoline, and because this runner must also tell whether a survivor changes the messages on the wire.
"""

import argparse
import json
import sys
from pathlib import Path

import pytest
import yaml

from tests.mutation.judge import Judge
from tests.mutation.mutants import draw_sample

TESTS = [
    "tests/dpim_node/core",
    "tests/controller_shared/resources",
    "tests/controller_shared/recovery",
    "tests/scenarios/accounting/test_outages.py",
    "tests/dpim_lab/analysis/chaos/test_two_way.py::test_the_protocol_holds",
    "tests/dpim_lab/analysis/chaos/test_chaos.py::test_the_protocol_holds",
    "tests/dpim_lab/analysis/chaos/test_chaos.py::test_the_protocol_holds_on_slots",
]
EQUIVALENT = Path(__file__).with_name("equivalent.yaml")
TARGET = 0.9


class MutationRun:
    """A pytest plugin that tries the mutants in place of running the collected tests once."""

    def __init__(self, mutants, results, path, budget_s):
        self._mutants, self._results, self._path, self._budget_s = mutants, results, path, budget_s

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            pytest.exit("the tests cannot be collected")
        judge = Judge(session.items, self._budget_s)
        for mutant in self._mutants:
            killer, differs_in = judge.try_mutant(mutant)
            self._results[mutant.name] = {"killer": killer, "differs_in": differs_in}
            self._path.write_text(json.dumps(self._results, indent=1))
            print("." if killer else "S", end="", flush=True)
        return True


def report(sample, total, results, reasons):
    """Print each survivor that is not known to be equivalent, and return the share of the others that was killed."""
    survivors = [mutant for mutant in sample if not results[mutant.name]["killer"]]
    # Whatever the list says, a mutant that changes the messages is not equivalent.
    missed = [each for each in survivors if each.name not in reasons or results[each.name]["differs_in"]]
    for mutant in missed:
        print(f"\n{mutant.name} at {mutant.path}:{mutant.lines.start}\n{mutant.diff}")
        if test := results[mutant.name]["differs_in"]:
            print(f"It changes the messages in {test}")
    killed = len(sample) - len(survivors)
    share = killed / (killed + len(missed))
    print(
        f"\n{len(sample)} of {total:,} mutants: {killed} killed, {len(survivors) - len(missed)} equivalent, "
        f"{len(missed)} missed. That is {share:.1%} of those that may change behaviour."
    )
    return share


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("--size", type=int, default=300, help="how many mutants to draw")
    parser.add_argument("--seed", type=int, default=1, help="which sample to draw")
    parser.add_argument(
        "--survivors", action="store_true", help="try only the mutants that the last run missed"
    )
    parser.add_argument("--budget", type=float, default=6, help="the CPU seconds to spend on one mutant")
    options = parser.parse_args()
    path = Path(f"build/mutants-{options.seed}.json")
    path.parent.mkdir(exist_ok=True)
    results = json.loads(path.read_text()) if options.survivors and path.exists() else {}
    sample, total = draw_sample(options.size, options.seed)
    reasons = yaml.safe_load(EQUIVALENT.read_text()) or {}
    settled = {name for name, result in results.items() if result["killer"] or name in reasons}
    to_try = [mutant for mutant in sample if mutant.name not in settled]
    arguments = [*TESTS, "-qq", "--tb=no", "--capture=no", "--timeout=0", "-p", "no:cacheprovider"]
    run = MutationRun(to_try, results, path, options.budget)
    if to_try and (status := pytest.main(arguments, plugins=[run])):
        return status
    return int(report(sample, total, results, reasons) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
