"""Running a scenario on the engine that it names."""

from collections.abc import Sequence

from controller_shared.errors import InputError
from controller_shared.mqtt.running import run_async
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import Information
from dpim_lab.engines.direct import DirectRun
from scenarios.accounting.result import Result
from scenarios.progress import Progress, Record
from scenarios.scenario import Scenario
from scenarios.settings import Engine, Impairments, Settings


def run_scenario(
    scenario: Scenario,
    progress: Progress | None = None,
    *,
    broker: str | Sequence[str] | None = None,
    lab: str = "default",
    attach: bool = False,
    per_process: int = 1,
    record: Record | None = None,
) -> Result:
    settings = scenario.settings
    if (attach or broker) and settings.engine != "mqtt":
        raise InputError(f"the {settings.engine} engine uses no broker: leave out --broker and --attach")
    if settings.engine == "direct":
        return DirectRun(scenario, checked_scheme(scenario)).replay(progress)
    if attach:
        from dpim_lab.engines.mqtt import run_attached
        from dpim_lab.remote.address import find_broker

        return run_async(run_attached(scenario, find_broker(broker, lab), lab, progress, record))
    spec = lab_spec(scenario, paced=settings.pace == "lockstep")
    if settings.engine == "sim":
        from dpim_lab.engines.sim.engine import replay_on, simulate

        return simulate(
            spec, settings.sim, settings.seed, lambda sim: replay_on(sim, scenario, progress, record)
        )
    from dpim_lab.engines.mqtt import run_launched
    from dpim_lab.launch.lab import Launch
    from dpim_lab.remote.address import given_broker

    how = Launch(lab, given_broker(broker) if broker else None, per_process=per_process)
    return run_async(run_launched(scenario, spec, how, progress, record))


def quickest_engine(scenario: Scenario) -> Engine:
    """`direct`, unless something in the scenario needs messages."""
    settings, plain = scenario.settings, Settings()
    same = all(getattr(settings, name) == getattr(plain, name) for name in ("sim", "pace", "timers"))
    return "direct" if same and not scenario.faults else "sim"


def lab_spec(scenario: Scenario, paced: bool = False) -> LabSpec:
    """What the nodes of a lab for this scenario are told."""
    settings, information = scenario.settings, checked_scheme(scenario).information
    routing = (settings.scheme, information, settings.params, settings.protect)
    return LabSpec(scenario.topology, *routing, settings.reoptimise, paced, settings.timers)


def checked_scheme(scenario: Scenario) -> Scheme:
    """The scenario's scheme, unless the settings ask for something that it or the engine cannot do."""
    settings = scenario.settings
    scheme = load_scheme(settings.scheme, settings.params)
    if scheme.central and (scenario.faults or settings.sim != Impairments()):
        raise InputError(
            f"scheme {settings.scheme} needs one central controller, which has no protocol to meet faults "
            "or impairments with: leave those out, or take another scheme"
        )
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
