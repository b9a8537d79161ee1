"""The command `dpim run`."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError, LabError
from dpim_lab.cli import options
from dpim_lab.cli.output import print_json, warn

if TYPE_CHECKING:
    from controller_shared.protocol.spec import LabSpec
    from scenarios.scenario import Scenario


@options.with_flags(
    options.SCHEME, options.REPLAY, options.TRAFFIC, options.CONTROL, options.PACKETS, options.NETWORK
)
def run(
    overrides: dict[str, Any],
    source: options.ScenarioName = None,
    broker: options.BrokerUrl = None,
    attach: Annotated[
        bool, typer.Option("--attach", help="Replay against a lab that is up, and leave it up.")
    ] = False,
    lab: options.LabName = "default",
    per_process: options.PerProcess = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the result and the exact trace here.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Start a lab, replay a scenario, audit, report, tear down.

    However it ends, even by kill -9, the nodes and the broker that it started end too, and the nodes clear their
    retained messages and temporary stores. What they log as a warning or an error appears on standard error.

    With `--attach` the lab keeps its own network, scheme and protection, and a flag that asks for others is an error.
    A scenario that is bundled, or names no network, has its traffic on the lab's. What the lab already holds counts
    in the audit and in the bandwidth, but `--drain` does not release it. What the run leaves up or cut stays so,
    also if it is interrupted.
    """
    from dpim_lab.cli.progress import progress_bar
    from dpim_lab.cli.summary import print_summary
    from dpim_lab.engines.running import run_scenario
    from scenarios.lab_spec import checked_scheme
    from scenarios.loading import load_scenario

    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # a user's scheme may print
        if attach:
            from controller_shared.mqtt.running import run_async
            from dpim_lab.engines.mqtt import fitted_to
            from dpim_lab.lab.remote.address import find_broker
            from dpim_lab.lab.remote.discovery import discover

            found = find_broker(broker, lab)
            spec, broker = run_async(discover(found, lab)), found.urls
            scenario, information = _for_running_lab(source, overrides, spec), spec.information
        else:
            scenario = load_scenario(source, **overrides)
            information = checked_scheme(scenario).information
        warn(scenario.warnings)
        record = None
        if out:
            from scenarios.accounting.saved_run import recording, save_result

            # A killed run must leave the lab's network and settings, since the journal's paths are in those.
            as_run = fitted_to(spec, scenario) if attach else scenario
            record = stack.enter_context(recording(as_run, information, out))
        progress = None if as_json else stack.enter_context(progress_bar(scenario))
        result = run_scenario(
            scenario, progress, broker=broker, lab=lab, attach=attach, per_process=per_process, record=record
        )
    warn(result.warnings[len(scenario.warnings) :])
    if out:
        save_result(result, out)
    if as_json:
        print_json(result.to_dict())
    else:
        print_summary(result, out)
    if result.scheme_failure:
        raise LabError(result.scheme_failure)
    if not result.ok:
        raise typer.Exit(1)


def _for_running_lab(source: str | None, overrides: dict[str, Any], spec: "LabSpec") -> "Scenario":
    """Load the scenario for a lab that is up, and refuse any flag that contradicts the lab's settings."""
    from dpim_lab.engines.mqtt import settings_of
    from scenarios.loading import load_for_running_lab

    theirs = settings_of(spec)
    scenario = load_for_running_lab(source, overrides, spec.topology, theirs)
    for name, value in theirs.items():
        if name in overrides and getattr(scenario.settings, name) != value:
            raise InputError(f"the lab runs with {name} {value}; to change that, start it again")
    if (given := overrides.keys() & {"capacity", "delay"}) and scenario.topology.links != spec.topology.links:
        raise InputError(f"the lab's links have their own {min(given)}; to change that, start it again")
    return scenario
