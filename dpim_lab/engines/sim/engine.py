"""Starts a simulated lab, and runs a scenario on it."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from controller_shared.client.reading import read_lab
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.spec import LabSpec
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_lab.engines.sim.virtual_time import Agenda, VirtualLoop
from scenarios.accounting.result import Result
from scenarios.driver.replay import Replay
from scenarios.progress import Progress, Record
from scenarios.scenario import Scenario
from scenarios.settings import Impairments

_READY_S = 600
_T = TypeVar("_T")


def simulate(
    spec: LabSpec, impairments: Impairments, seed: int, use: Callable[[SimulatedLab], Awaitable[_T]]
) -> _T:
    """Start a simulated lab, and hand it to `use` once every node is ready."""
    agenda = Agenda()

    async def main() -> _T:
        lab = SimulatedLab(spec, impairments, seed, agenda)
        await read_lab(lab.client, _READY_S)
        return await use(lab)

    return run_async(main(), lambda: VirtualLoop(agenda))


async def replay_on(
    lab: SimulatedLab, scenario: Scenario, progress: Progress | None = None, record: Record | None = None
) -> Result:
    """Replay a scenario with its outages, and warn of each outage that was due only after the end."""
    lab.schedule_outages()
    result = await Replay(lab.client, scenario, progress, record).run(_READY_S, lab.heal)
    missed = [
        f"the outage of {', '.join(outage.nodes)} at {outage.at_s:g} s never began: the replay ended after "
        f"{result.replay_s:.3g} virtual seconds; a number for --pace stretches it"
        for outage in lab.outages_to_come
    ]
    return replace(result, scenario=replace(scenario, warnings=(*scenario.warnings, *missed)))
