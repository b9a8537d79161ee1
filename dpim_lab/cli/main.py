"""The `dpim` command."""

import io
import logging
import os
import re
import sys
from itertools import pairwise

import typer

from controller_shared.errors import DpimError, InputError
from dpim_lab.cli import asking
from dpim_lab.cli.bound import bound
from dpim_lab.cli.chaos import chaos
from dpim_lab.cli.compare import compare
from dpim_lab.cli.compose import compose
from dpim_lab.cli.inspect import inspect
from dpim_lab.cli.interrupts import terminable
from dpim_lab.cli.node import node
from dpim_lab.cli.output import printable
from dpim_lab.cli.report import report
from dpim_lab.cli.reproduce import reproduce
from dpim_lab.cli.run import run
from dpim_lab.cli.up import up
from dpim_lab.cli.validate import validate
from dpim_lab.cli.watch import watch
from dpim_lab.cli.web import web

app = typer.Typer(
    help="Emulate a distributed control plane for shared backup path protection.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


for _command in (run, up, node):
    app.command()(_command)
for _command in (asking.connect, asking.release, inspect, watch, asking.fail, asking.repair):
    # A node may well be called -1.
    app.command(context_settings={"ignore_unknown_options": True})(_command)
for _command in (compose, web, report, validate, chaos, compare, reproduce, bound):
    app.command()(_command)


class _Printable(logging.Formatter):
    """A log formatter that escapes control characters."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(record.message)


def _prepare_streams() -> None:
    """Any name must be safe to print, whatever the terminal's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if logging.lastResort:
        logging.lastResort.setFormatter(_Printable())


def _refuse_empty(arguments: list[str]) -> None:
    """An unset shell variable must not pass for the current folder, or for no broker."""
    for before, argument in pairwise(["", *arguments]):
        flag = re.fullmatch(r"(--[\w-]+)=", argument)
        if flag or not argument:
            what = f"the value of {flag[1]}" if flag else f"the argument after {before or 'dpim'}"
            raise InputError(f"{what} is empty; is a shell variable unset?")


def main() -> None:
    _prepare_streams()
    try:
        _refuse_empty(sys.argv[1:])
        try:
            with terminable():
                app(prog_name="dpim")
        finally:
            sys.stdout.flush()
    except DpimError as error:
        print("dpim:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # Or Python would try once more on its way out, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
