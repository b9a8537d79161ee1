"""On real processes: a node's own mistake is seen, and being looked at changes nothing."""

import asyncio
import os

import pytest

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.signalling import Mark
from dpim_lab.lab.remote.discovery import discover
from dpim_lab.lab.remote.session import open_client
from dpim_lab.lab.remote.states import inspect_node
from tests.support.labs import PATIENCE_S

FAULTY = """
import sys

if "dpim_node" in sys.orig_argv:
    from dpim_node.core.{module} import {owner}

    def mistake(*_):
        raise KeyError("planted")

    {owner}.{method} = mistake
"""


def with_mistake(dpim, module, owner, method):
    (dpim.home / "patch").mkdir()
    (dpim.home / "patch/sitecustomize.py").write_text(
        FAULTY.format(module=module, owner=owner, method=method)
    )
    return {
        "PYTHONPATH": os.pathsep.join(
            [str(dpim.home / "patch"), *filter(None, [os.environ.get("PYTHONPATH")])]
        )
    }


@pytest.mark.parametrize(
    "where",
    [
        ("transit", "Transit", "review_soon"),
        pytest.param(("adverts", "Adverts", "_make_due"), marks=pytest.mark.slow),
    ],
    ids=["on a message", "on a timer"],
)
def test_an_exception_in_a_core_reaches_its_log_and_state_and_fails_the_run(dpim, where):
    (dpim.home / "one.csv").write_text("time,source,target,bandwidth\n0,B,D,1\n9,B,E,1\n")
    (dpim.home / "cut.csv").write_text("time,action,kind,a,b\n1,fail,link,C,D\n")
    lab = dpim.up("--per-process=5", "--timer=request_timeout_s=0.5", env=with_mistake(dpim, *where))
    result = dpim.json(
        "run", "--attach", *lab.flags, "--requests=one.csv", "--faults=cut.csv", "--pace=10", status=1
    )
    node, _, error = result["audit"]["violations"][0].removeprefix("node ").partition(" failed: ")
    assert error == "KeyError: 'planted'"
    assert result["connections"][1]["reason"] == "not asked for, since a node had failed"
    lab.launcher.until_says(f"node {node} failed: KeyError: 'planted'").until_says("in mistake")
    state = dpim.json("inspect", node, *lab.flags)
    assert state["error"] == error
    assert error in state["notes"][0]


def test_a_node_that_is_inspected_all_the_time_still_replaces_its_backup(dpim):
    (dpim.home / "ladder.csv").write_text("source,target\nA,B\nA,C\nC,B\nA,D\nD,E\nE,B\n")
    lab = dpim.up("--per-process=5", "--timer=upkeep_s=0.5", topology="ladder.csv")
    assert dpim.json("connect", "A", "B", "--bandwidth=1", *lab.flags)["backup"] == list("ACB")

    async def cut_and_look():
        broker = Broker.from_url(lab.url)
        spec = await discover(broker, lab.name)
        async with open_client(broker, lab.name, spec) as client:
            # Not `dpim fail`, which gives the nodes a turn at mending itself.
            await client.inject(spec.topology.node("C"), (Mark(2, 0, 1, True),))
        while (state := await inspect_node(broker, lab.name, spec, "A"))["connections"][0]["backup"] == list(
            "ACB"
        ):
            pass
        return state["connections"][0]

    connection = run_async(asyncio.wait_for(cut_and_look(), PATIENCE_S))
    assert (connection["backup"], connection["protected"]) == (list("ADEB"), True)
