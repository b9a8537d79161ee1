"""`dpim convert`: write a network in a plain format."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dpim_lab.cli import options
from dpim_lab.cli.output import print_json, printable, warn
from dpim_lab.cli.validate import READING, refuse_to_overwrite


@options.with_flags(READING)
def convert(
    overrides: dict[str, Any],
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A topology file, a bundled network or a topohub name.")
    ],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="The file to write: .csv, .json (node-link) or .graphml.")
    ],
    to: Annotated[
        str | None, typer.Option(metavar="csv|json|graphml", help="The format, whatever OUT's ending.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a topology as CSV, node-link JSON or GraphML that reads back the same, with no flags."""
    from scenarios.files.export.converting import save_network
    from scenarios.files.options import ReadOptions
    from scenarios.files.sources.networks import read_only_network
    from scenarios.files.text import Origin, counted
    from scenarios.files.validation import validated

    refuse_to_overwrite(source, target)
    origin = Origin(source, validated(ReadOptions, overrides))
    network = read_only_network(source, origin)
    save_network(network, origin.sibling(target), to)
    nodes, links = len(network.topology.nodes), len(network.topology.links)
    if as_json:
        print_json(
            {"format": 1, "out": str(target), "nodes": nodes, "links": links, "warnings": origin.warnings}
        )
        return
    print(
        printable(
            f"wrote {target}: {counted(nodes, 'node')} and {counted(links, 'link')}, from {network.format}"
        )
    )
    warn(origin.warnings)
