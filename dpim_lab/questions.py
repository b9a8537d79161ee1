"""The functions `plan` and `availability` of the Python API."""

import warnings
from pathlib import Path
from typing import Any

from dpim_lab.analysis.availability.assessment import assess
from dpim_lab.analysis.availability.result import Availability
from dpim_lab.analysis.inputs import load_for_availability, load_for_plan
from dpim_lab.analysis.planning.planner import make_plan
from dpim_lab.analysis.planning.result import CapacityPlan
from dpim_lab.analysis.studies.naming import SchemeLike, scheme_name
from dpim_lab.api import folder_of
from dpim_lab.views.reports.answers import require_room_for_plan, write_availability, write_plan


def plan(
    scenario: str | Path | None = None, *, out: str | Path | None = None, **overrides: Any
) -> CapacityPlan:
    """Find the capacities and paths that carry a demand matrix, protected, at least cost.

    `overrides` replace the scenario's keys: `topology`, `demands`, `cost` ("hop", "km" or "file"), `module`,
    `time_limit` in seconds, `protect`, `disjoint` and so on. `out` names a folder for the report, the bill of links
    and a scenario that `run` sets up.
    """
    if folder := folder_of(out):
        require_room_for_plan(folder)
    found = make_plan(*load_for_plan(scenario, overrides))
    if folder:
        write_plan(found, folder)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def availability(
    scenario: str | Path | None = None,
    *,
    scheme: SchemeLike | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    **overrides: Any,
) -> Availability:
    """Bound each connection's availability, over every single and double failure.

    The connections are those that are up after the scenario's last arrival. `overrides` replace its keys; `mtbf_h`
    and `mttr_h` serve for links that have none of their own. Long work is spread over `jobs` processes, by default
    one for each core. `out` names a folder for the report.
    """
    if scheme is not None:
        overrides["scheme"] = scheme_name(scheme)
    folder = folder_of(out)
    found = assess(*load_for_availability(scenario, overrides), jobs)
    if folder:
        write_availability(found, folder)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found
