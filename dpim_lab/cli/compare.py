"""The command `dpim compare`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from controller_shared.errors import InputError
from dpim_lab.cli import options
from dpim_lab.cli.output import print_json
from dpim_lab.cli.studying import Dask, Jobs, StudyDirectory, exit_on, print_document, shown_workers

_SCHEMES_HELP = (
    "Names or files, each perhaps with a label for tables and legends (Ours=joint.py), "
    "or with parameters of its own (dpim-p@c=1).  "
    "[default: dpim-apf,dpim-p,sr,sci-p; with slots, ksp-dpim,ksp-sci]"
)
_BASELINE_HELP = (
    "The scheme, or its label, that the others are paired with.  [default: ns; with slots, ksp-ff]"
)
_SWEEP_HELP = (
    "Vary load, count, capacity, delay, slots, k, guard, reoptimise, a parameter of the schemes, "
    "a time of the equipment such as cross_connect_ms, "
    "an impairment such as advert_delay_ms or loss, or a timer such as hold_down_s. "
    "Give the flag twice to run every pair of values; plots then have a panel for each value of the second."
)
_BOUND_HELP = (
    "Add the offline bound: the least that any scheme could hold. It takes seconds to minutes a trace."
)
_PRECISION_HELP = (
    "Add seeds until each interval of blocking, earnings and saving is this tight, such as 5% of its mean."
)
_BUDGET_HELP = "The most seeds that --precision may spend at each swept value.  [default: 200]"


@options.with_flags(options.NETWORK, options.TRAFFIC, options.CONTROL, options.REPLAY)
def compare(
    overrides: dict[str, Any],
    scenario: options.ScenarioName = None,
    schemes: Annotated[
        list[str] | None, typer.Option("--schemes", "--scheme", metavar="A,B,...", help=_SCHEMES_HELP)
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many traces, counting up from --seed.")] = 10,
    precision: Annotated[str | None, typer.Option(metavar="N%", help=_PRECISION_HELP)] = None,
    budget: Annotated[int | None, typer.Option(metavar="SEEDS", help=_BUDGET_HELP)] = None,
    baseline: Annotated[str | None, typer.Option(metavar="NAME", help=_BASELINE_HELP)] = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B,...", help=_SWEEP_HELP)] = None,
    bound: Annotated[bool | None, typer.Option("--bound/--no-bound", help=_BOUND_HELP)] = None,
    jobs: Jobs = None,
    dask: Dask = None,
    out: StudyDirectory = Path("dpim-results/compare"),
    as_json: options.AsJson = False,
) -> None:
    """Run schemes on the same traces over many seeds, on the direct engine unless messages matter."""
    from dpim_lab.analysis.studies.export import study_json
    from dpim_lab.analysis.studies.journal import Journal
    from dpim_lab.analysis.studies.plan import Plan
    from dpim_lab.views.reports.files import OUTPUTS
    from dpim_lab.views.reports.study_report import study_document, write_study

    names = [name for listed in schemes for name in _items(listed)] if schemes else None
    # A user's scheme may print.
    with redirect_stdout(sys.stderr), shown_workers(jobs, dask, out) as workers:
        plan = Plan(
            scenario,
            names,
            seeds,
            baseline=baseline,
            sweep=_sweeps(sweep or []),
            bound=bound,
            precision=precision,
            budget=budget,
            overrides=overrides,
        )
        study = plan.run(workers, Journal(out, OUTPUTS))
        earlier = write_study(study, out)
    if as_json:
        print_json(study_json(study))
    else:
        print_document(study_document(study), out, study.reused, earlier)
    exit_on(study.problems)


def _items(listed: str) -> list[str]:
    return [item.strip() for item in listed.split(",") if item.strip()]


def _sweeps(flags: list[str]) -> dict[str, list[str]]:
    """Return the values that the --sweep flags give to each quantity."""
    sweeps: dict[str, list[str]] = {}
    for flag in flags:
        name, equals, values = flag.rpartition("=")
        if not equals:
            raise InputError(f"--sweep {flag}: expected a name and its values, such as load=100,150,200")
        node, colon, quantity = name.strip().rpartition(":")  # a node's name keeps its hyphens
        if (name := node + colon + quantity.replace("-", "_")) in sweeps:
            raise InputError(f"--sweep {name} is given twice: list all its values in one --sweep")
        sweeps[name] = _items(values)
    return sweeps
