"""Running a scenario on the engine that it names."""

from controller_shared.errors import InputError
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import Information
from scenarios.accounting.result import Result
from scenarios.progress import Progress
from scenarios.scenario import Scenario
from scenarios.settings import Impairments


def run_scenario(scenario: Scenario, progress: Progress | None = None) -> Result:
    scheme = checked_scheme(scenario)
    from dpim_lab.engines.direct import DirectRun

    return DirectRun(scenario, scheme).replay(progress)


def checked_scheme(scenario: Scenario) -> Scheme:
    """The scenario's scheme, unless the settings ask for something that it or the engine cannot do."""
    settings = scenario.settings
    scheme = load_scheme(settings.scheme, settings.params)
    if scheme.central and settings.engine != "direct":
        raise InputError(
            f"scheme {settings.scheme} needs one central controller: run it with --engine direct"
        )
    if scenario.faults and settings.engine == "direct":
        raise InputError("the direct engine has no protocol to answer faults with: use --engine sim or mqtt")
    if settings.sim != Impairments() and settings.engine != "sim":
        raise InputError(f"the settings under `sim` have no effect on {settings.engine}: use --engine sim")
    if settings.reoptimise and scheme.information in (Information.RESIDUAL, Information.SPI):
        raise InputError(
            f"scheme {settings.scheme} has no profiles to move backups by: leave out --reoptimise"
        )
    return scheme
