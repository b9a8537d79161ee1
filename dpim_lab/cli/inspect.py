"""The command `dpim inspect`."""

from typing import Annotated

import typer

from controller_shared.errors import InputError
from dpim_lab.cli import options
from dpim_lab.cli.asking import attached
from dpim_lab.cli.output import print_json, print_tables, warn


def inspect(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NODE|ID", help="A node, for its books and profiles; or a connection."),
    ] = None,
    everything: Annotated[
        bool,
        typer.Option(
            "--all", help="Of a node: whole profiles, slots, remote arcs, reservations, history and counters."
        ),
    ] = False,
    connection: Annotated[
        str | None, typer.Option(metavar="ID", help="A connection whose id is also the name of a node.")
    ] = None,
    source: options.Ingress = None,
    broker: options.BrokerUrl = None,
    lab: options.LabName = "default",
    as_json: options.AsJson = False,
) -> None:
    """Show a running lab, one node's books, or one connection.

    For the lab it shows each arc's bandwidth, the connections, what their backups would take if not shared, and
    nodes that are not well. For a node it shows the backup and active profiles, and with `--all` the scalars that it
    has heard, its reservations, its counters and its last 30 transitions.

    Each node is asked to publish its state anew. If it does not answer within 3 s, or the login may only read, its
    retained state is shown, with a warning and `"fresh": false`.

    With `--json` the lab has `nodes`, `arcs`, `connections`, the three bandwidth totals, `backup_without_sharing` and
    `notes`. A node has its state message, with `online`, `asked`, `fresh` and `notes`.
    """
    from dpim_lab.scripting.answers import LabState, NodeState
    from dpim_lab.views.lab_tables import network_tables, node_tables

    if source is not None and name is None and connection is None:
        raise InputError("--source tells connections apart: give an id too")
    with attached(broker, lab) as running:
        seen = running.inspect(name, connection=connection, source=source)
    if as_json:
        print_json(seen)
    elif isinstance(seen, LabState):
        print_tables(network_tables(seen))
    elif isinstance(seen, NodeState) and everything:
        print_tables(node_tables(seen))
    else:
        print(seen)
        if isinstance(seen, NodeState):
            slots = "slots, " * bool(running.topology.grid)
            print(f"\n--all shows {slots}whole profiles, remote arcs, reservations, forwarding and history.")
    warn(seen.notes)
