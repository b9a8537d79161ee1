"""The driver waits for a node for as long as the node makes progress."""

import pytest

from scenarios.scenario import Fault
from tests.support.simulated import ask, network, replay


@pytest.mark.parametrize("pace", ["lockstep", "max", 1.0])
def test_maintenance_that_outlasts_a_command_is_reported_whole(pace):
    requests = [ask(str(number), "A", "C", 1) for number in range(60)]
    faults = [Fault(20, "maintain", "link", "A-C")]
    result = replay(network("A-B B-C C-D D-A A-C"), requests, faults, pace=pace, sim={"delay_ms": 100})
    [maintenance] = result["maintenance"]
    assert (len(maintenance["moved"]), maintenance["stayed"]) == (60, [])
