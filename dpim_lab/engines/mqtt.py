"""The `mqtt` engine, which runs a process for each node and a real broker."""

from dataclasses import replace
from typing import Any

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.protocol.equipment import times_of
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.launch.lab import Launch, launch
from dpim_lab.lab.remote.session import open_client
from scenarios.accounting.result import Result
from scenarios.driver.replay import Replay
from scenarios.progress import Progress, Record
from scenarios.scenario import Scenario
from scenarios.settings import grid_keys

_READY_S = 10


async def run_launched(
    scenario: Scenario, spec: LabSpec, how: Launch, progress: Progress | None, record: Record | None
) -> Result:
    """Start a lab, replay the scenario on it, and end the lab."""
    async with launch(spec, how) as lab:
        return await Replay(lab.client, scenario, progress, record).run(_READY_S)


async def run_attached(
    scenario: Scenario, broker: Broker, lab: str, progress: Progress | None, record: Record | None
) -> Result:
    """Replay the scenario on a lab that is already up, and leave the lab up."""
    async with open_client(broker, lab) as client:
        return await Replay(client, fitted_to(client.spec, scenario), progress, record).run(_READY_S)


def settings_of(spec: LabSpec) -> dict[str, Any]:
    """Return the scenario keys whose values a running lab has fixed."""
    names = "scheme", "params", "protect", "disjoint", "reoptimise", "timers"
    equipment = {"equipment": times_of(spec.equipment, spec.equipment_by_node)}
    detection = {"detection": "bfd", "bfd": spec.bfd} if spec.bfd else {"detection": "told"}
    packets = {"data_plane": spec.data_plane, **detection}
    return grid_keys(spec.topology.grid) | equipment | packets | {name: getattr(spec, name) for name in names}


def fitted_to(spec: LabSpec, scenario: Scenario) -> Scenario:
    """Return the scenario with a running lab's network, scheme and protection, and warn of each difference."""
    ours, theirs = scenario.topology, spec.topology
    if set(ours.nodes) != set(theirs.nodes) or len(ours.links) != len(theirs.links):
        raise InputError(f"the lab runs {theirs.name}, but scenario {scenario.name} is for {ours.name}")
    lab = settings_of(spec)
    warnings = [
        f"the lab runs with {name} {value}, not the scenario's {getattr(scenario.settings, name)}"
        for name, value in lab.items()
        if name in scenario.settings.model_fields_set and value != getattr(scenario.settings, name)
    ]
    if ours.links != theirs.links:
        warnings.append("the lab's links and capacities apply, which differ from the scenario's")
    settings = scenario.settings.model_copy(update=lab)
    # Only the scenario's copy knows the unit of capacity.
    topology = ours if ours.to_dict() == theirs.to_dict() else theirs
    return replace(scenario, topology=topology, settings=settings, warnings=(*scenario.warnings, *warnings))
