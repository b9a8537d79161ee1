"""The command `dpim node`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError
from dpim_lab.cli import options
from dpim_lab.cli.output import print_json
from dpim_lab.cli.up import named_nodes, spec_for

if TYPE_CHECKING:
    from controller_shared.protocol.spec import LabSpec


@options.with_flags(options.SCHEME, options.CONTROL, options.PACKETS, options.NETWORK)
def node(
    overrides: dict[str, Any],
    nodes: Annotated[list[str], typer.Option("--node", metavar="NAME", help="The node. May be repeated.")],
    source: options.ScenarioName = None,
    spec_file: Annotated[
        Path | None,
        typer.Option(
            "--spec",
            metavar="FILE",
            help="A lab's description as JSON, in place of a scenario and flags. Each running node retains it on "
            "`dpim/LAB/node/NODE/spec`. It can name a scheme file, which the node will execute.",
        ),
    ] = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    wait: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=86_400,
            help="How long to wait for the broker at the start. Later it waits for ever.",
        ),
    ] = 3,
    state: options.StateFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Run one node of a lab, or several in one process.

    No launcher stands above it, so a service manager can restart it. It reads the scenario, and then replaces itself
    with `python -m dpim_node`, which loads no file readers. Without `--state` the nodes have no stores, and recover
    only what their neighbours hold. `--json` prints `broker`, `brokers`, `lab`, `nodes` and `pid` before it starts.
    """
    from controller_shared.mqtt.running import run_async
    from dpim_lab.lab.remote.address import find_broker
    from dpim_lab.lab.remote.discovery import require_room
    from dpim_node.__main__ import read_spec
    from dpim_node.store_file import require_resumable

    if spec_file and (source or overrides):
        raise InputError("--spec says all about the lab: leave out the scenario and its flags")
    spec = read_spec(str(spec_file)) if spec_file else spec_for(source, overrides)
    names, where = named_nodes(spec, nodes), find_broker(broker, lab)
    if state:
        require_resumable(state, spec)
    run_async(require_room(where, lab, spec, names, wait))
    if as_json:
        print_json({"format": 1, **where.to_json(), "lab": lab, "nodes": names, "pid": os.getpid()})
    arguments = [*(f"--broker={url}" for url in where.urls), f"--lab={lab}"]
    arguments += [f"--state={state}"] if state else []
    _become_node(spec, [*arguments, *(f"--node={name}" for name in names)])


def _become_node(spec: "LabSpec", arguments: list[str]) -> None:
    """Replace this process by a node process, to shed the readers and the command line, which double its memory."""
    import subprocess
    import tempfile

    command = [sys.executable, "-P", "-m", "dpim_node", *arguments]
    sys.stdout.flush()
    if sys.platform == "win32":  # Windows cannot replace a process
        with tempfile.TemporaryDirectory(prefix="dpim-") as folder:
            Path(folder, "lab.json").write_text(spec.to_json(), encoding="utf-8")
            raise typer.Exit(subprocess.call([*command, f"--spec={Path(folder, 'lab.json')}"]))
    with tempfile.TemporaryFile() as file:
        file.write(spec.to_json().encode())
        file.seek(0)
        os.set_inheritable(file.fileno(), True)
        os.execv(sys.executable, [*command, f"--spec=/dev/fd/{file.fileno()}"])
