"""Collects what the containers must be given: the lab's description, a user's scheme and the scenario to replay."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import BUILT_IN
from scenarios.lab_spec import lab_spec
from scenarios.loading import DEFAULT_SCENARIO, bundled_scenarios, load_scenario
from scenarios.saving import save_scenario
from scenarios.scenario import Scenario

FOLDER = "/lab"  # every container has its files here
SPEC_FILE, SCHEME_FILE = "lab.json", "scheme.py"
_PLAIN_FLAGS = ("count", "seed", "warm_up", "load", "ends", "durations", "classes", "pace", "drain")


@dataclass(frozen=True)
class ContainerInputs:
    """The files and arguments for the nodes' containers and the replay's."""

    spec: LabSpec
    node_files: dict[str, str]
    replay_files: dict[str, str]
    replay_arguments: list[str]  # the arguments of `dpim run`
    warnings: list[str]


def load_inputs(source: str | None, overrides: Mapping[str, Any]) -> ContainerInputs:
    scenario = load_scenario(source, **{**overrides, "engine": "mqtt"})
    spec, warnings, node_files = lab_spec(scenario, data_plane=True), list(scenario.warnings), {}
    file, class_name = _scheme_file(spec.scheme)
    if file:
        node_files[SCHEME_FILE] = _read_scheme(file)
        spec = replace(spec, scheme=f"{FOLDER}/{SCHEME_FILE}{class_name}")
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"scheme": spec.scheme}))
    elif spec.scheme not in BUILT_IN:
        warnings.append(
            f"the image lacks scheme {spec.scheme}: give it as FILE.py, or name yours in DPIM_IMAGE"
        )
    node_files[SPEC_FILE] = spec.to_json().replace('{"id":', '\n{"id":') + "\n"  # each link gets a line
    if arguments := _as_arguments(scenario, source or DEFAULT_SCENARIO, overrides):
        return ContainerInputs(spec, node_files, {}, arguments, warnings)
    with tempfile.TemporaryDirectory(prefix="dpim-") as folder:
        main = save_scenario(scenario, folder)
        files = {each.name: each.read_bytes().decode() for each in sorted(Path(folder).iterdir())}
    return ContainerInputs(spec, node_files, files, [f"{FOLDER}/{main.name}"], warnings)


def _scheme_file(scheme: str) -> tuple[Path | None, str]:
    """Return a scheme's file and the ":Class" that follows it, or None if the scheme is not given as a file."""
    if scheme.endswith(".py"):
        return Path(scheme), ""
    file, _, class_name = scheme.rpartition(":")
    return (Path(file), f":{class_name}") if file.endswith(".py") else (None, "")


def _read_scheme(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8-sig")
    except UnicodeError:
        raise InputError(f"{file}: a scheme must be saved as UTF-8 to go into a Compose file") from None


def _as_arguments(scenario: Scenario, source: str, overrides: Mapping[str, Any]) -> list[str] | None:
    """Return arguments of `dpim run` that give exactly this scenario's events, or None if it needs files."""
    if source not in bundled_scenarios():
        return None
    flags = {name: overrides[name] for name in _PLAIN_FLAGS if name in overrides}
    try:
        again = load_scenario(source, topology=scenario.topology, **flags)
    except InputError:
        return None
    events = [(list(each.requests), list(each.faults), each.rates) for each in (scenario, again)]
    if events[0] != events[1] or again.topology != scenario.topology:
        return None
    given = {f"--{name.replace('_', '-')}": value for name, value in flags.items()}
    return [source, *(flag if value is True else f"{flag}={value}" for flag, value in given.items())]
