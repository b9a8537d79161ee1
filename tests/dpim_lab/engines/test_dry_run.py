"""A dry run of maintenance tells what the real move then does, also when a link is already down."""

import asyncio
from random import Random

import pytest

from dpim_lab.engines.dry_run import rehearse_maintenance
from dpim_lab.engines.sim.engine import simulate
from dpim_lab.lab.remote.actions import apply_fault, rehearse
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario
from scenarios.scenario import Fault
from tests.support.simulated import Bench, ask, scenario_of


def told_and_done(topology, requests, cut, maintained, dead=(), paced=True):
    """Return the answers of the dry run and of the real move, as the `maintain` command gets them."""

    async def script(lab):
        bench, fault = Bench(lab), Fault(0, "maintain", "link", *maintained)
        for each in requests:
            await bench.connect(each.id, each.source, each.target, each.bandwidth, in_step=True)
        if cut:
            await apply_fault(lab.client, Fault(0, "fail", "link", *cut))
        if dead:
            bench.crash(dead)
            await asyncio.sleep(30)
        answers = (
            await rehearse(lab.client, fault, rehearse_maintenance),
            await apply_fault(lab.client, fault),
        )
        return [
            {key: sorted(answer[key], key=str) for key in ("moved", "stayed", "unprotected")}
            for answer in answers
        ]

    scenario = scenario_of(topology)
    return simulate(lab_spec(scenario, paced), scenario.settings.sim, 1, script)


@pytest.mark.parametrize("paced", [True, False])
def test_a_new_backup_whose_bandwidth_is_in_use_is_not_promised_as_protection(paced):
    topology = load_scenario(topology="kl15", count=1).topology
    requests = [ask("1", "6", "5", 4), ask("2", "1", "11", 2)]
    told, done = told_and_done(topology, requests, ("5", "6"), ("1", "10"), paced=paced)
    assert told == done
    assert told["unprotected"] == ["2"]


def test_paths_keep_off_a_silent_node():
    topology = load_scenario(topology="kl15", count=1).topology
    requests = [ask("1", "1", "11", 2)]
    [usual] = told_and_done(topology, requests, None, ("1", "10"))[0]["moved"]
    told, done = told_and_done(topology, requests, None, ("1", "10"), dead=[usual["backup"][1]])
    assert told == done
    assert usual not in told["moved"]


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 14), marks=pytest.mark.slow)])
def test_with_a_link_down_the_dry_run_tells_the_real_move(seeds):
    for seed in seeds:
        scenario = load_scenario("paper-incremental", count=40, capacity=60, seed=seed)
        cut, maintained = ((link.id,) for link in Random(seed).sample(scenario.topology.links, 2))
        told, done = told_and_done(scenario.topology, scenario.requests, cut, maintained)
        assert told == done, seed
        assert told["moved"] or told["stayed"]
