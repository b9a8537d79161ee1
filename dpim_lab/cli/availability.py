"""The command `dpim availability`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dpim_lab.cli import options
from dpim_lab.cli.output import console, print_json, printable, warn

_TRAFFIC = {name: flag for name, flag in options.TRAFFIC.items() if name not in ("rates", "warm_up")}
_CONTROL = {name: flag for name, flag in options.CONTROL.items() if name not in ("timers", "equipment")}


@options.with_flags(options.FAILURE_RATES, options.NETWORK, _TRAFFIC, options.SCHEME, _CONTROL)
def availability(
    overrides: dict[str, Any],
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO",
            show_default=False,
            help="A YAML file, a saved run, a plan, or a bundled name.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a report, with every connection as CSV.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes to work in.  [default: one a core, if it takes long]"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Bound each connection's availability, over every single and double failure."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    from dpim_lab.analysis.availability.assessment import assess
    from dpim_lab.analysis.inputs import load_for_availability
    from dpim_lab.views.reports.answers import write_availability

    scenario, rates = load_for_availability(source, overrides)
    columns = "failures", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=None)
        found = assess(
            scenario, rates, jobs, lambda done, total: bar.update(task, completed=done, total=total)
        )
    warn(found.warnings)
    if out:
        write_availability(found, out)
    if as_json:
        print_json(found)
        return
    print(found)
    if out:
        print(f"\nReport: {printable(out / 'availability.html')}")
