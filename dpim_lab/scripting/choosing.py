"""Turns the arguments of a `Lab` into the site where its nodes will run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError, unknown
from dpim_lab.lab.remote.address import given_broker
from dpim_lab.scripting.sites import Launched, Site

_ENGINES = ("mqtt", "sim")
_TRAFFIC = ("requests", "traffic", "count", "load", "ends", "durations", "classes", "demands", "rates")
_OF_A_REPLAY = (*_TRAFFIC, "faults", "pace", "drain", "warm_up")


def new_site(
    source: str | Path | None,
    overrides: Mapping[str, Any],
    engine: str,
    lab: str,
    broker: str | Sequence[str] | None,
    state: str | PathLike[str] | None,
    per_process: int,
) -> tuple[Site, list[str]]:
    """Return the site of a lab that has yet to be started, and warnings about whatever had to be assumed."""
    from dpim_lab.analysis.studies.naming import scheme_name
    from scenarios.lab_spec import lab_spec, require_detectable
    from scenarios.loading import load_for_new_lab
    from scenarios.loading.check import check_keys
    from scenarios.loading.read import read_scenario

    if engine == "direct":
        raise InputError("the direct engine has no nodes to ask: give engine='sim', or use `run`")
    if engine not in _ENGINES:
        raise InputError(unknown("engine", str(engine), _ENGINES))
    if "scheme" in overrides:
        overrides = {**overrides, "scheme": scheme_name(overrides["scheme"])}
    scenario = load_for_new_lab(source, overrides)
    warnings = list(scenario.warnings)
    if unused := [key for key in _OF_A_REPLAY if key in overrides]:
        warnings.append(f"a Lab starts empty and replays nothing, so it ignores {', '.join(unused)}")
    if engine == "sim":
        from dpim_lab.scripting.simulated import Simulated

        if broker is not None or state is not None or per_process != 1:
            raise InputError(
                "the sim engine has no broker or processes: leave out broker, state and per_process"
            )
        require_detectable(scenario.settings, engine)
        impairments = check_keys(read_scenario(source, overrides)).sim
        for part in (*impairments.crashes, *impairments.partitions, *impairments.observers):
            for name in part.nodes:
                scenario.topology.node(name)
        return Simulated(
            replace(lab_spec(scenario), data_plane=False), impairments, scenario.settings.seed
        ), warnings
    from dpim_lab.lab.launch.lab import Launch

    if "sim" in overrides:
        raise InputError("the settings under `sim` have no effect on mqtt: give engine='sim'")
    if not isinstance(per_process, int) or per_process < 1:
        raise InputError(f"per_process must be a whole number from 1, not {per_process!r}")
    if state == "":
        raise InputError("state must name a folder, not ''")
    how = Launch(lab, None if broker is None else given_broker(broker), None, None, per_process, math.inf)
    return Launched(lab_spec(scenario), replace(how, state=None if state is None else Path(state))), warnings
