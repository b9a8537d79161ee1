"""A refusal's code tells programs what its reason tells people."""

import pytest

from controller_shared.network.grid import Grid
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.routing.refusal import RefusalCode, code_of_saved_reason, scheme_failure
from dpim_lab import Demand
from tests.support.routing import controller_for
from tests.support.simulated import by_hand, network
from tests.support.spectrum import fibres

LINKS = "A-B B-C C-A C-D E-F"


@pytest.mark.parametrize(
    ("scheme", "topology"),
    [("dpim-p", network(LINKS, capacity=10)), ("ksp-dpim", fibres(LINKS).with_grid(Grid(4)))],
)
@pytest.mark.parametrize(
    ("target", "bandwidth", "service", "rules", "code"),
    [
        ("B", 1000, "protected", None, RefusalCode.NO_CAPACITY),
        ("B", 1, "preemptible", None, RefusalCode.NO_IDLE_CAPACITY),
        ("E", 1, "unprotected", None, RefusalCode.NO_PATH),
        ("D", 1, "dedicated", None, RefusalCode.NO_DISJOINT_PAIR),
        ("B", 1, "protected", Rules(max_hops=1), RefusalCode.LIMITS),
        (
            "B",
            1,
            "protected",
            Rules(active_path=("A", "B"), backup_path=("A", "B")),
            RefusalCode.EXPLICIT_PATH,
        ),
    ],
)
def test_each_cause_has_its_code(scheme, topology, target, bandwidth, service, rules, code):
    demand = Demand.of(topology, "A", target, bandwidth, rules)
    refusal = controller_for(topology, scheme).connect(demand, Service(service))
    assert (refusal.code, str(refusal)) == (code, refusal.reason)
    assert code_of_saved_reason(refusal.reason) is None


def test_a_schemes_failure_is_recognised_in_a_saved_run():
    saved = scheme_failure(KeyError("x")).reason
    assert saved == "scheme failed: KeyError: 'x'"
    assert code_of_saved_reason(saved) is RefusalCode.SCHEME_FAILED


def test_a_lack_of_capacity_puts_no_code_on_the_wire():
    async def script(bench):
        return await bench.connect("c", "A", "B", 1000)

    blocked = by_hand(network("A-B B-C C-A", capacity=10), script)
    assert blocked.reason.startswith("no capacity")
    assert blocked.code is None
