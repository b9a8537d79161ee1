"""Runs a scenario on the engine that its settings name."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from controller_shared.errors import InputError
from dpim_lab.engines.central_run import CentralRun
from dpim_lab.engines.compiled import CompiledRun, kernel_serves
from dpim_lab.engines.direct import DirectRun
from dpim_lab.engines.totals import Totals
from scenarios.accounting.result import Result
from scenarios.accounting.warm_up import warm_up_of
from scenarios.lab_spec import checked_scheme, lab_spec
from scenarios.progress import Progress, Record
from scenarios.scenario import Scenario
from scenarios.settings import Engine, Settings

_T = TypeVar("_T")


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
    warm_up_of(scenario)  # This refuses a wrong warm-up before any lab has been started.
    if (attach or broker) and settings.engine != "mqtt":
        raise InputError(f"the {settings.engine} engine uses no broker: leave out --broker and --attach")
    if settings.engine == "direct":
        return _on_direct(scenario, lambda run: run.replay(progress))
    from controller_shared.mqtt.running import run_async

    if attach:
        from dpim_lab.engines.mqtt import run_attached
        from dpim_lab.lab.remote.address import find_broker

        return run_async(run_attached(scenario, find_broker(broker, lab), lab, progress, record))
    spec = lab_spec(scenario, paced=settings.pace == "lockstep")
    if settings.engine == "sim":
        from dpim_lab.engines.sim.engine import replay_on, simulate

        return simulate(
            spec, settings.sim, settings.seed, lambda sim: replay_on(sim, scenario, progress, record)
        )
    from dpim_lab.engines.mqtt import run_launched
    from dpim_lab.lab.launch.lab import Launch
    from dpim_lab.lab.remote.address import given_broker

    how = Launch(lab, given_broker(broker) if broker else None, per_process=per_process)
    return run_async(run_launched(scenario, spec, how, progress, record))


def count_direct(scenario: Scenario, progress: Progress | None = None) -> Totals:
    """Run a scenario on `direct` and return only its totals, so that memory does not grow with the requests."""
    return _on_direct(scenario, lambda run: run.totals(progress), only_totals=True)


def _on_direct(scenario: Scenario, outcome: Callable[[CentralRun], _T], only_totals: bool = False) -> _T:
    scheme = checked_scheme(scenario)
    if kernel_serves(scenario):
        try:
            return outcome(CompiledRun(scenario, scheme, only_totals))
        except OverflowError as error:
            logging.getLogger("dpim").warning("starting the run again in pure Python: %s", error)
    return outcome(DirectRun(scenario, scheme, only_totals))


def quickest_engine(scenario: Scenario) -> Engine:
    """Return `direct`, or `sim` if the scenario has faults or settings that only make sense with messages.

    Real packets need `mqtt`.
    """
    settings, plain = scenario.settings, Settings()
    if settings.data_plane or settings.detection == "bfd":
        return "mqtt"
    same = all(
        getattr(settings, name) == getattr(plain, name) for name in ("sim", "pace", "timers", "equipment")
    )
    return "direct" if same and not scenario.faults else "sim"
