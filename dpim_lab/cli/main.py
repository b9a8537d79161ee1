"""The `dpim` command."""

import io
import logging
import os
import re
import sys
from itertools import pairwise
from typing import Annotated

import typer

from controller_shared.errors import DpimError, InputError
from dpim_lab.cli.interrupts import terminable
from dpim_lab.cli.output import printable
from dpim_lab.cli.parsing import lazy_group

# This lists each command, in the order of `dpim --help`, with the module of `cli` that has a function of its name.
COMMANDS = {
    "run": "run",
    "up": "up",
    "node": "node",
    "connect": "asking",
    "release": "asking",
    "inspect": "inspect",
    "watch": "watch",
    "fail": "asking",
    "maintain": "asking",
    "repair": "asking",
    "ping": "packets",
    "exec": "packets",
    "capture": "packets",
    "compose": "compose",
    "web": "web",
    "report": "report",
    "validate": "validate",
    "convert": "convert",
    "chaos": "chaos",
    "compare": "compare",
    "reproduce": "reproduce",
    "bound": "bound",
    "availability": "availability",
    "plan": "plan",
}

app = typer.Typer(
    cls=lazy_group(COMMANDS),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        from controller_shared import kernel

        print(f"dpim {version('dpim')} ({kernel.describe()})")
        raise typer.Exit


@app.callback()
def _dpim(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version, and whether the compiled kernel is in use.",
        ),
    ] = False,
) -> None:
    """Emulate a distributed control plane for shared backup path protection."""


class _Printable(logging.Formatter):
    """A log formatter that escapes control characters."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(record.message)


def _prepare_streams() -> None:
    """Make every name safe to print, whatever the terminal's encoding is."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if logging.lastResort:
        logging.lastResort.setFormatter(_Printable())


def _refuse_empty(arguments: list[str]) -> None:
    """Refuse an empty argument, or an unset shell variable could pass for the current folder or for no broker."""
    for before, argument in pairwise(["", *arguments]):
        if argument == "--" and arguments[0] == "exec":
            break  # the rest is the user's own command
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
        # Otherwise Python would flush standard output once more as it exits, and print an error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
