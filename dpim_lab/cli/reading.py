"""Flags that settle what an input file leaves open. Each is passed on as the scenario key of its name."""

from typing import Annotated

import typer

Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="Code page of files that are not Unicode, such as cp1250."
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The decimal mark, where 1,250 could be either."),
]
ThirdColumn = Annotated[
    str | None,
    typer.Option(
        "--third-column",
        metavar="capacity|length|delay|ignore",
        help="What a link's unnamed third column, or its weight, is.",
    ),
]
Edges = Annotated[
    str | None,
    typer.Option(
        "--edges", metavar="links|arcs", help="Whether each entry of a topology is a link or one direction."
    ),
]
Capacity = Annotated[
    str | None,
    typer.Option("--capacity", metavar="N|inf", help="Capacity of every arc, whatever the topology says."),
]
DefaultCapacity = Annotated[
    str | None,
    typer.Option("--default-capacity", metavar="N|inf", help="Capacity of links that have none, or zero."),
]
CapacityUnit = Annotated[
    str | None,
    typer.Option("--capacity-unit", metavar="UNIT", help="Unit to convert bit rates to, such as Gbit/s."),
]
Delay = Annotated[
    str | None,
    typer.Option("--delay", metavar="length|MS", help="Delay of links: 5 us a km, or this many ms for each."),
]
