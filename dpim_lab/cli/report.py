"""The command `dpim report`."""

from pathlib import Path
from typing import Annotated

import typer

from dpim_lab.cli import options
from dpim_lab.cli.output import print_json, printable, warn


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="What `dpim run --out` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write.  [default: DIR/report.html]")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Turn a saved run into one self-contained HTML file, with the live view's map and charts."""
    from dpim_lab.views.reports.run.page import read_run, render, write_page

    run, file = read_run(directory), out or directory / "report.html"
    write_page(render(run), file)
    finished = run["frame"]["run"]["violations"] is not None
    if not finished:
        warn([f"{directory}: the run did not finish, so the report shows what its journal tells"])
    if as_json:
        print_json({"format": 1, "report": str(file), "finished": finished})
    else:
        print(printable(file))
