"""Shows a run's progress bar. Its library loads more slowly than a short run ends, so it is loaded only if needed."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from dpim_lab.cli.output import console, printable
from scenarios.progress import Progress
from scenarios.scenario import Scenario

_UNNOTICED_S = 0.3


@contextmanager
def progress_bar(scenario: Scenario) -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    with ExitStack() as stack:
        # Starting the processes takes seconds without any call of `show`, so on `mqtt` the bar appears at once.
        bar = stack.enter_context(_bar(scenario)) if scenario.settings.engine == "mqtt" else None
        due_at = time.monotonic() + _UNNOTICED_S

        def show(done: int) -> None:
            nonlocal bar
            if not bar and time.monotonic() > due_at:
                bar = stack.enter_context(_bar(scenario))
            if bar:
                bar(done)

        yield show


@contextmanager
def _bar(scenario: Scenario) -> Iterator[Progress]:
    from rich import progress as bar

    label = bar.TextColumn("{task.description}", markup=False)
    columns = (bar.SpinnerColumn(), label, bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeElapsedColumn())
    total = len(scenario.requests) + len(scenario.faults)
    with bar.Progress(
        *columns, console=console(stderr=True), refresh_per_second=4, redirect_stdout=False
    ) as shown:
        task = shown.add_task(f"starting {len(scenario.topology.nodes)} nodes", total=total)
        replaying = f"replaying {printable(scenario.name)}"
        yield lambda done: shown.update(task, completed=done, description=replaying)
