"""The command `dpim bound`."""

from dataclasses import asdict
from decimal import Decimal
from typing import Annotated, Any

import typer

from dpim_lab.cli import options
from dpim_lab.cli.output import console, print_json, print_table, warn

_TRACE = {name: flag for name, flag in options.TRAFFIC.items() if name not in ("rates", "warm_up")}
_NETWORK = {name: flag for name, flag in options.NETWORK.items() if name != "delay"}
# This flag is accepted only so that it can be refused with a reason.
NO_SLOTS = {"slots": Annotated[str | None, typer.Option("--slots", hidden=True)]}


@options.with_flags(_TRACE, _NETWORK, NO_SLOTS)
def bound(
    overrides: dict[str, Any],
    source: Annotated[
        str,
        typer.Argument(metavar="[SCENARIO]", help="A YAML file, a saved run, or a bundled name."),
    ] = "paper-incremental",
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then stop, and give the range that is proven.")
    ] = 60,
    as_json: options.AsJson = False,
) -> None:
    """Find the least bandwidth that a trace needs, with every request known in advance."""
    from dpim_lab.analysis.bound import offline_total
    from dpim_lab.analysis.bound.offline import require_amounts
    from scenarios.loading import load_scenario

    require_amounts(overrides.get("slots"), "the offline bound")
    scenario = load_scenario(source, **overrides)
    warn(scenario.warnings)
    with console(stderr=True).status(f"Generating routes, for at most {time_limit:g} s"):
        offline = offline_total(scenario, time_limit)
    protect, requests = scenario.settings.protect.value, len(scenario.requests)
    if as_json:
        about = {"scenario": scenario.name, "topology": scenario.topology.name, "protect": protect}
        rest = {"requests": requests, **asdict(offline), "warnings": list(scenario.warnings)}
        print_json({"format": 1, **about, "seed": scenario.settings.seed, **rest})
        return
    ended = requests - offline.connections - offline.unroutable - offline.preemptible
    counts = {
        "that end before the trace does": ended,
        "whose ends have no path or no disjoint pair": offline.unroutable,
        "preemptible, which hold no bandwidth of their own": offline.preemptible,
    }
    rows = [("connections", f"{offline.connections} of {requests} requests")]
    rows += [("left out", f"{count} {which}") for which, count in counts.items() if count]
    if offline.exact:
        rows.append(("lower bound", f"{_figure(offline.total)}, the optimum of the linear program"))
    else:
        gap = 1 - offline.proven / offline.total
        rows.append(("lower bound", f"{_figure(offline.proven)}, proven by duality"))
        rows.append(("best routing", f"{_figure(offline.total)}, not a bound"))
        rows.append(("gap", f"{gap:.2%}; a longer --time-limit narrows it"))
    title = f"Offline total bandwidth: {scenario.name} on {scenario.topology.name}, {protect} protection"
    print_table(title, ["", ""], rows)


def _figure(amount: float) -> str:
    """Return an amount with six significant digits, and without an exponent."""
    return format(Decimal(f"{amount:.6g}"), "f")
