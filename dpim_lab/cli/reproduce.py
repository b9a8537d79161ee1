"""The command `dpim reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from dpim_lab.cli.options import AsJson
from dpim_lab.cli.output import print_json
from dpim_lab.cli.studying import Dask, Jobs, StudyDirectory, exit_on, print_document, shown_workers


def reproduce(
    full: Annotated[
        bool,
        typer.Option("--full", help="Run the integer programs in full. Takes far longer."),
    ] = False,
    networks: Annotated[
        list[str] | None,
        typer.Option(
            "--network",
            metavar="NAME",
            help="kl15, usnet46, janos-us-ca or germany50. Repeatable.  [default: the first two]",
        ),
    ] = None,
    jobs: Jobs = None,
    dask: Dask = None,
    out: StudyDirectory = Path("dpim-results/paper"),
    as_json: AsJson = False,
) -> None:
    """Redo the paper's tables and figures, and test its claims."""
    from dpim_lab.analysis.paper import reproduction
    from dpim_lab.analysis.studies.journal import Journal
    from dpim_lab.views.reports.files import OUTPUTS
    from dpim_lab.views.reports.paper_report import paper_data, paper_document, write_reproduction

    chosen = reproduction.checked_networks(networks or ())
    with shown_workers(jobs, dask, out) as workers:
        done = reproduction.reproduce(chosen, full, workers, Journal(out, OUTPUTS))
        earlier = write_reproduction(done, out)
    if as_json:
        print_json(paper_data(done))
    else:
        print_document(paper_document(done), out, done.reused, earlier)
    exit_on(done.problems)
