"""A run, as a person sees it in the terminal."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import progress as bar

from dpim_lab.cli.output import console, print_table, printable
from scenarios.accounting.result import Result, percentile
from scenarios.files.text import counted
from scenarios.progress import Progress
from scenarios.scenario import Scenario

_SHOWN = 10


@contextmanager
def progress_bar(scenario: Scenario) -> Iterator[Progress]:
    label = bar.TextColumn("{task.description}", markup=False)
    columns = (bar.SpinnerColumn(), label, bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeElapsedColumn())
    total = len(scenario.requests) + len(scenario.faults)
    with bar.Progress(
        *columns, console=console(stderr=True), refresh_per_second=4, redirect_stdout=False
    ) as shown:
        task = shown.add_task(f"starting {len(scenario.topology.nodes)} nodes", total=total)
        replaying = f"replaying {printable(scenario.name)}"
        yield lambda done: shown.update(task, completed=done, description=replaying)


def print_summary(result: Result, saved_in: Path | None) -> None:
    summary, topology = result.summary(), result.scenario.topology
    title = (
        f"{summary['scenario']} on {topology.name} ({len(topology.nodes)} nodes, {len(topology.links)} links): "
        f"{summary['scheme']}, {summary['protect']} protection, {summary['engine']} engine"
    )
    if summary["failures"]:
        _print_failures(summary["failures"])
    print_table(title, ["", ""], _rows(result, summary, saved_in))
    out = console()
    for violation in result.violations[:_SHOWN]:
        out.print(printable(violation), style="red")
    if not result.violations:
        out.print(
            "Audit: clean. Every arc holds what the connections need under any single failure.", style="green"
        )
    else:
        out.print(f"Audit: FAILED with {counted(len(result.violations), 'violation')}.", style="bold red")


def _print_failures(failures: list[dict[str, Any]]) -> None:
    rows = [
        (
            f"{failure['time']:g}",
            " ".join(failure[part] for part in ("kind", "a", "b") if failure[part] is not None),
            *(len(failure[who]) for who in ("hit", "restored", "down", "preempted")),
            *(_ms(failure["restoration_ms"][which]) for which in ("median", "worst")),
        )
        for failure in failures
    ]
    print_table("Failures", ["time", "what", "hit", "restored", "down", "preempted", "median", "worst"], rows)


def _rows(result: Result, summary: dict[str, Any], saved_in: Path | None) -> Iterator[tuple[str, str]]:
    counters, setup = Counter(result.counters), summary["setup_ms"]
    share = f" ({result.accepted / result.requests:.1%})" if result.requests else ""
    yield "Accepted", f"{result.accepted:,} of {result.requests:,}{share}"
    reasons = Counter(entry.reason for entry in result.entries if entry.status == "blocked")
    for reason, times in reasons.most_common(3):
        yield "Blocked", f"{times:,}: {reason}"
    if rest := result.blocked - sum(times for _, times in reasons.most_common(3)):
        yield "Blocked", f"{rest:,} for other reasons"
    amounts = (f"{summary[f'{kind}_bandwidth']:,}" for kind in ("active", "backup", "total"))
    yield "Bandwidth", "{} active + {} backup = {}".format(*amounts)
    yield "Earnings", f"{result.earnings:,.1f}"
    virtual = " of virtual time" if summary["engine"] == "sim" else ""
    if result.accepted:
        yield "Set-up", f"{_ms(setup['p50'])} median, {_ms(setup['p99'])} at the 99th percentile{virtual}"
    if times_ms := result.restorations_ms:
        yield "Restoration", f"{_ms(percentile(times_ms, 50))} median, {_ms(times_ms[-1])} at worst{virtual}"
    if summary["engine"] != "direct":
        kinds = f"{counters['signalling_messages']:,} signalling, {counters['advert_messages']:,} adverts"
        yield "Messages", f"{counters['messages']:,} delivered ({kinds}), {counters['bytes'] / 1000:,.0f} kB"
        yield "Crankbacks", f"{counters['crankbacks']:,}"
    for name in ("retransmissions", "malformed", "backups_moved", "backups_replaced", "time_limit_hits"):
        if counters[name]:
            yield name.replace("_", " ").capitalize(), f"{counters[name]:,}"
    if result.already_held:
        yield "Already held", f"{result.already_held:,} connections of other clients, included in the audit"
    yield "Replay", f"{result.replay_s:.2f} s{virtual}"
    if saved_in:
        yield "Saved in", str(saved_in)


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} ms" if value >= 1 else f"{value:.3f} ms"
