"""The `dpim` command."""

import sys

import typer

from controller_shared.errors import DpimError
from dpim_lab.cli.bound import bound
from dpim_lab.cli.chaos import chaos
from dpim_lab.cli.compare import compare
from dpim_lab.cli.reproduce import reproduce
from dpim_lab.cli.run import run
from dpim_lab.cli.up import up
from dpim_lab.cli.validate import validate

app = typer.Typer(
    help="Emulate a distributed control plane for shared backup path protection.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


app.command()(run)
app.command()(up)
app.command()(validate)
app.command()(chaos)
app.command()(compare)
app.command()(reproduce)
app.command()(bound)


def main() -> None:
    try:
        app(prog_name="dpim")
    except DpimError as error:
        print(f"dpim: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
