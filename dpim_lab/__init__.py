"""The programs that a person runs, and the public Python API.

Each name is imported on first use, because the command line and every node that loads a user's scheme import this
package and must start quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller_shared.errors import DpimError, InputError, LabError
    from controller_shared.network.information import Information
    from controller_shared.network.lightpath import Lightpath, Run
    from controller_shared.network.topology import Topology
    from controller_shared.routing.scheme import Demand, Route, Scheme
    from controller_shared.routing.search import cheapest_path
    from controller_shared.routing.spectrum.scheme import SpectrumScheme
    from controller_shared.routing.spectrum.view import Spectrum
    from controller_shared.routing.view import View
    from dpim_lab.analysis.availability.result import Availability
    from dpim_lab.analysis.planning.result import CapacityPlan
    from dpim_lab.analysis.studies.intervals import Estimate
    from dpim_lab.api import compare, run
    from dpim_lab.questions import availability, plan
    from dpim_lab.scripting.answers import Failure, Maintenance, PingResult
    from dpim_lab.scripting.events import Event
    from dpim_lab.scripting.lab import Lab
    from dpim_lab.views.study import Study
    from scenarios.accounting.connections import Connection
    from scenarios.accounting.result import Result
    from scenarios.loading import load_topology, make_traffic
    from scenarios.scenario import Request

_HOMES = {
    "controller_shared.errors": ("DpimError", "InputError", "LabError"),
    "controller_shared.network.topology": ("Topology",),
    "controller_shared.routing.scheme": ("Demand", "Route", "Scheme"),
    "controller_shared.routing.search": ("cheapest_path",),
    "controller_shared.network.information": ("Information",),
    "controller_shared.network.lightpath": ("Lightpath", "Run"),
    "controller_shared.routing.spectrum.scheme": ("SpectrumScheme",),
    "controller_shared.routing.spectrum.view": ("Spectrum",),
    "controller_shared.routing.view": ("View",),
    "dpim_lab.api": ("compare", "run"),
    "dpim_lab.questions": ("availability", "plan"),
    "dpim_lab.analysis.availability.result": ("Availability",),
    "dpim_lab.analysis.planning.result": ("CapacityPlan",),
    "dpim_lab.analysis.studies.intervals": ("Estimate",),
    "dpim_lab.views.study": ("Study",),
    "dpim_lab.scripting.answers": ("Failure", "Maintenance", "PingResult"),
    "dpim_lab.scripting.events": ("Event",),
    "dpim_lab.scripting.lab": ("Lab",),
    "scenarios.accounting.connections": ("Connection",),
    "scenarios.accounting.result": ("Result",),
    "scenarios.scenario": ("Request",),
    "scenarios.loading": ("load_topology", "make_traffic"),
}

__all__ = [
    "Availability",
    "CapacityPlan",
    "Connection",
    "Demand",
    "DpimError",
    "Estimate",
    "Event",
    "Failure",
    "Information",
    "InputError",
    "Lab",
    "LabError",
    "Lightpath",
    "Maintenance",
    "PingResult",
    "Request",
    "Result",
    "Route",
    "Run",
    "Scheme",
    "Spectrum",
    "SpectrumScheme",
    "Study",
    "Topology",
    "View",
    "availability",
    "cheapest_path",
    "compare",
    "load_topology",
    "make_traffic",
    "plan",
    "run",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _check_package_names() -> None:
    """Notice a user's module, such as `scenarios.py` beside a script, that hides one of dpim's packages."""
    root = Path(__file__).parents[1]
    for name in "controller_shared", "dpim_node", "scenarios":
        ours, found = root / name / "__init__.py", find_spec(name)
        if found and found.origin and ours.is_file() and ours.resolve() != Path(found.origin).resolve():
            from dpim_lab.name_clash import resolve_clash

            resolve_clash(name, found.origin, root)


_check_package_names()
