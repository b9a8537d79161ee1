"""`dpim run`."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError, LabError
from dpim_lab.cli import options
from dpim_lab.cli.output import print_json, warn

if TYPE_CHECKING:
    from controller_shared.mqtt.broker import Broker
    from scenarios.scenario import Scenario


@options.with_flags(options.SCHEME, options.REPLAY, options.TRAFFIC, options.CONTROL, options.NETWORK)
def run(
    overrides: dict[str, Any],
    source: options.ScenarioName = None,
    broker: options.BrokerUrl = None,
    attach: Annotated[bool, typer.Option("--attach", help="Replay against a lab that is up.")] = False,
    lab: options.LabName = "default",
    per_process: options.PerProcess = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the result and the exact trace here.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Start a lab, replay a scenario, audit, report, tear down."""
    from dpim_lab.cli.summary import print_summary, progress_bar
    from dpim_lab.engines.running import checked_scheme, run_scenario
    from dpim_lab.saved_run import recording, save_result
    from scenarios.loading import load_scenario

    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # a user's scheme may print
        if attach:
            from dpim_lab.remote.address import find_broker

            found = find_broker(broker, lab)
            scenario, broker = _for_running_lab(source, overrides, found, lab), found.url
        else:
            scenario = load_scenario(source, **overrides)
            checked_scheme(scenario)
        warn(scenario.warnings)
        record = stack.enter_context(recording(scenario, out)) if out else None
        progress = None if as_json else stack.enter_context(progress_bar(scenario))
        result = run_scenario(
            scenario, progress, broker=broker, lab=lab, attach=attach, per_process=per_process, record=record
        )
    warn(result.scenario.warnings[len(scenario.warnings) :])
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


def _for_running_lab(source: str | None, overrides: dict[str, Any], broker: "Broker", lab: str) -> "Scenario":
    """Unless a file or flag names a network, it is the lab's. A flag that the lab cannot follow is an error."""
    from controller_shared.mqtt.running import run_async
    from dpim_lab.engines.mqtt import settings_of
    from dpim_lab.remote.discovery import discover
    from scenarios.loading import load_for_running_lab

    spec = run_async(discover(broker, lab))
    theirs = settings_of(spec)
    scenario = load_for_running_lab(source, overrides, spec.topology, theirs)
    for name, value in theirs.items():
        if name in overrides and getattr(scenario.settings, name) != value:
            raise InputError(f"the lab runs with {name} {value}; to change that, start it again")
    if (given := overrides.keys() & {"capacity", "delay"}) and scenario.topology.links != spec.topology.links:
        raise InputError(f"the lab's links have their own {min(given)}; to change that, start it again")
    return scenario
