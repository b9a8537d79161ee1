"""The command `dpim plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dpim_lab.cli import options
from dpim_lab.cli.bound import NO_SLOTS
from dpim_lab.cli.output import console, print_json, print_tables, printable, warn

_NETWORK = {
    name: flag for name, flag in options.NETWORK.items() if name not in ("capacity", "default_capacity")
}


@options.with_flags(options.PLAN, _NETWORK, NO_SLOTS)
def plan(
    overrides: dict[str, Any],
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO", show_default=False, help="A YAML file, a saved run, or a bundled name."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the report, the bill of links, and a scenario for `dpim run DIR`."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the capacities and paths that carry a demand matrix, protected, at least cost."""
    from dpim_lab.analysis.inputs import load_for_plan
    from dpim_lab.analysis.planning.planner import make_plan
    from dpim_lab.views.reports.answers import require_room_for_plan, write_plan

    if out:
        require_room_for_plan(out)
    scenario, terms = load_for_plan(source, overrides)
    with console(stderr=True).status("Planning") as status:
        found = make_plan(scenario, terms, status.update)
    warn(found.warnings)
    if out:
        write_plan(found, out)
    if as_json:
        print_json(found)
        return
    print(printable(found.about()), end="\n\n")
    print_tables([found.link_table(), found.cost_table()])
    if out:
        print(f"\nReport: {printable(out / 'report.html')}")
