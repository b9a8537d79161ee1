"""Flags that several commands have."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from controller_shared.errors import InputError


def _text(flag: str, metavar: str, about: str) -> Any:
    return Annotated[str | None, typer.Option(flag, metavar=metavar, help=about)]


def _texts(flags: str, metavar: str, about: str) -> Any:
    return Annotated[list[str] | None, typer.Option(*flags.split(), metavar=metavar, help=about)]


def _pairs(flag: str, about: str, shape: str = "NAME=N") -> Any:
    return _texts(flag, shape, f"{about} May be repeated.")


ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="SCENARIO",
        show_default=False,
        help="A YAML file, a saved run, or paper-dynamic (the default), paper-incremental, cut-every-link, "
        "spectrum-nsfnet, spectrum-cost239, spectrum-maskrsa or spectrum-ptrnet.",
    ),
]
BrokerUrl = Annotated[
    list[str] | None,
    typer.Option(
        "--broker",
        metavar="URL",
        help="The MQTT broker, as mqtt://HOST[:PORT] or mqtts://HOST[:PORT]. "
        "For bridged brokers, repeat it or put commas between them.",
    ),
]
OwnBrokers = Annotated[
    int,
    typer.Option(
        "--brokers", metavar="1|2", min=1, max=2, help="With 2, bridged mosquittos: either may die."
    ),
]
StateFolder = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="Keep the nodes' stores here, and resume from them."),
]
LabName = Annotated[
    str,
    typer.Option(
        "--lab",
        metavar="NAME",
        help="The lab's name. Its topics are under `dpim/NAME/`, so labs can share a broker.",
    ),
]
Ingress = Annotated[
    str | None,
    typer.Option("--source", metavar="NODE", help="The connection's ingress, should two have the same id."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
PerProcess = Annotated[
    int,
    typer.Option(
        "--per-process",
        metavar="N",
        min=1,
        help="Nodes in each process. More save memory and start-up time, but crash together.",
    ),
]

# Each flag overrides the scenario key of its name. Values stay text, for the scenario's own checks to read.
NETWORK = {
    "topology": _text(
        "--topology",
        "FILE|NAME",
        "A topology file; kl15, usnet46, nsfnet14 or cost239; or a topohub name such as sndlib/germany50.",
    ),
    "capacity": _text("--capacity", "N|inf", "Capacity of every arc, whatever the topology says."),
    "protect": _text("--protect", "link|arc|node|srlg", "What fails as one.  [default: link]"),
    "disjoint": _text(
        "--disjoint", "full|most", "With most, paths may share the risks that they must.  [default: full]"
    ),
    "delay": _text("--delay", "length|MS", "Delay of links: 5 us a km, or this many ms for each."),
    "length": _text(
        "--length", "great-circle", "Give each link that has no length the distance between its ends."
    ),
    "default_capacity": _text("--default-capacity", "N|inf", "Capacity of links that have none, or zero."),
    "capacity_unit": _text("--capacity-unit", "UNIT", "Unit to convert bit rates to, such as Gbit/s."),
    "third_column": _text(
        "--third-column",
        "capacity|length|delay|ignore",
        "What a link's unnamed third column, or its weight, is.",
    ),
    "edges": _text("--edges", "links|arcs", "Whether each entry of a topology is a link or one direction."),
    "format": _texts(
        "--format",
        "NAME",
        "What a file is, where its content does not settle it: csv, tsv, spaces, list, matrix, nodes-links, gml "
        "and so on. For one file of several, write demands=matrix.",
    ),
    "columns": _texts(
        "--columns",
        "NAME=HEADING,...",
        "Which column gives what, by heading or number, as in source=site_one,target=2. "
        "For one file of several, write requests.time=when.",
    ),
    "table": _texts(
        "--table --sheet",
        "NAME|N",
        "Which table or sheet of a file to read. For one file of several, write requests=May.",
    ),
    "separator": _texts(
        "--separator",
        "comma|semicolon|tab|bar|spaces",
        "What separates a table's cells. For one file of several, write requests=tab.",
    ),
    "header": _texts(
        "--header",
        "LINE|none",
        "The line that holds a table's headings. For one file of several, write requests=3.",
    ),
    "matrix": _text(
        "--matrix",
        "N|max",
        "Which matrix to read from a file with one matrix a line, or max for each pair's largest value.",
    ),
    "encoding": _text("--encoding", "NAME", "Code page of files that are not Unicode, such as cp1250."),
    "decimal": _text("--decimal", "point|comma", "The decimal mark, where 1,250 could be either."),
}
_BIDIRECTIONAL = Annotated[
    bool | None,
    typer.Option(
        "--bidirectional",
        help="Make every request and demand two-way, unless its own column `bidirectional` says no.",
    ),
]
TRAFFIC = {
    "requests": _text("--requests", "FILE", "Requests to replay, in place of generated traffic."),
    "count": _text("--count", "N", "How many requests to generate, or to take from the file."),
    "seed": _text("--seed", "N", "Seed of the traffic, and of the sim engine's chance.  [default: 1]"),
    "warm_up": _text("--warm-up", "N|auto", "Replay the first N requests, but do not count them."),
    "load": _text("--load", "ERLANG", "Offered load of dynamic traffic."),
    "ends": _text("--ends", "uniform|gravity|matrix", "How the ends of generated requests are drawn."),
    "classes": _text("--classes", "CLASS", "Their class: protected, dedicated, unprotected or preemptible."),
    "durations": _text(
        "--durations", "LAW", "Their durations: pareto, exponential or truncated-exponential."
    ),
    "demands": _text("--demands", "FILE|topology", "A demand matrix to draw the ends from."),
    "bidirectional": _BIDIRECTIONAL,
    "rates": _text("--rates", "FILE", "Your own earning rates, by pair of nodes."),
}
SCHEME = {
    "scheme": _text("--scheme", "NAME", "A built-in scheme, or your own as FILE.py.  [default: dpim-p]")
}
CONTROL = {
    "params": _pairs("--param", "A parameter of the scheme, such as c=0.3."),
    "reoptimise": _text(
        "--reoptimise", "N", "Move backups to cheaper paths, looking at N a round.  [default: 0]"
    ),
    "timers": _pairs("--timer", "A protocol timer, such as hold_down_s=0.02."),
    "equipment": _pairs(
        "--equipment",
        "A time that equipment takes: detection_ms, processing_ms or cross_connect_ms. "
        "For one node, write 5:processing_ms=2.  [default: 0]",
    ),
    "slots": _text(
        "--slots", "N", "Spectrum: give each arc this many slots, up to 1,024. Bandwidth is then in Gbit/s."
    ),
    "grid": _text("--grid", "flexible|fixed", "On a fixed grid each request takes one slot, a wavelength."),
    "slot_width": _text("--slot-width", "GHZ", "Width of a slot.  [default: 12.5]"),
    "guard": _text("--guard", "N", "Slots added to each run as a guard band.  [default: 1]"),
    "modulations": _pairs(
        "--modulation",
        "A format's bit/s per Hz and its reach in km, in place of 4=625 3=1250 2=2500 1=inf.",
        "BITS=KM",
    ),
    "k": _text(
        "--k", "N", "With slots: how many of the shortest routes are candidates, up to 50.  [default: 5]"
    ),
    "route_order": _text(
        "--route-order", "km|hops", "With slots: what the candidate routes are ranked by.  [default: km]"
    ),
}
PACKETS = {
    "data_plane": Annotated[
        bool | None,
        typer.Option(
            "--data-plane/--no-data-plane",
            help="Whether each node has a forwarder, which switches real packets.  [default: on, except in `run`]",
        ),
    ],
    "detection": _text(
        "--detection",
        "told|bfd",
        "Whether a link's ends are told of a cut, or find it by missed continuity checks.  [default: told]",
    ),
    "bfd": _pairs("--bfd", "A setting of those checks, in place of interval_ms=50 or multiplier=5."),
}
REPLAY = {
    "engine": _text("--engine", "mqtt|sim|direct", "Real processes, virtual time, or no messages at all."),
    "faults": _text("--faults", "FILE", "Failures and repairs to replay."),
    "pace": _text(
        "--pace",
        "lockstep|max|N",
        "Each event once the last has settled, so that all engines agree; up to 32 requests in flight, "
        "routed on stale scalars; or N time units of the scenario a second.  [default: lockstep]",
    ),
    "drain": Annotated[
        bool | None,
        typer.Option(
            "--drain",
            help="Audit, release everything, and audit again. Otherwise a run ends after its last arrival or fault.",
        ),
    ],
    "sim": _pairs("--sim", "An impairment on the sim engine, such as loss=0.05."),
}
FAILURE_RATES = {
    "mtbf_h": _text(
        "--mtbf-h",
        "N",
        "Mean hours between failures, of links that give none.  [default: a cut a year for every 450 km]",
    ),
    "mttr_h": _text("--mttr-h", "N", "Mean hours to repair, likewise.  [default: 12]"),
    "node_mtbf_h": _text(
        "--node-mtbf-h", "N|inf", "Of nodes, with --protect node.  [default: --mtbf-h, or a year]"
    ),
    "srlg_mtbf_h": _text(
        "--srlg-mtbf-h", "N|inf", "Of risk groups, with --protect srlg.  [default: --mtbf-h, or a year]"
    ),
}
PLAN = {
    "demands": _text("--demands", "FILE|topology", "The demand matrix.  [default: the topology's own]"),
    "requests": _text(
        "--requests", "FILE", "Requests to plan for, with their classes and rules, in place of a matrix."
    ),
    "bidirectional": _BIDIRECTIONAL,
    "cost": _text(
        "--cost",
        "hop|km|file",
        "A unit of capacity costs 1, the link's length, or the link's own cost.  [default: hop]",
    ),
    "module": _text("--module", "N", "Capacity comes in multiples of this."),
    "time_limit": _text(
        "--time-limit", "SECONDS", "Then stop, and give the best plan so far.  [default: 50]"
    ),
    "seed": _text("--seed", "N", "Seed of the search.  [default: 1]"),
}
_PAIRS = {
    "params": "--param",
    "timers": "--timer",
    "equipment": "--equipment",
    "bfd": "--bfd",
    "sim": "--sim",
    "modulations": "--modulation",
}


def with_flags(*groups: Mapping[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that adds these flags to a command. The given ones reach its argument `overrides`."""
    flags = {name: annotation for group in groups for name, annotation in group.items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_overrides(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name)) not in (None, [])}
            given |= {name: _parse_pairs(flag, given[name]) for name, flag in _PAIRS.items() if name in given}
            command(overrides=given, **arguments)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = [each for each in inspect.signature(command).parameters.values() if each.name != "overrides"]
        added = [
            inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in flags.items()
        ]
        parameters = [each.replace(kind=keyword) for each in own] + added
        with_overrides.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_overrides.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_overrides

    return decorate


def _parse_pairs(flag: str, pairs: list[str]) -> dict[str, float]:
    values = {}
    for pair in pairs:
        name, _, value = pair.rpartition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"{flag} {pair}: expected a name, an equals sign and a number") from None
    return values
