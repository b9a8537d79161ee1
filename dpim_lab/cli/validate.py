"""`dpim validate`: check a file, and say what was understood."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller_shared.errors import InputError, unknown
from dpim_lab.cli import options
from dpim_lab.cli.output import Document, listed, print_json, print_table, printable, warn

if TYPE_CHECKING:
    from controller_shared.network.topology import Link, Topology

_MOST_LABELLED = 60  # with more links than this, their labels would hide the network

Rows = Iterator[tuple[str, object]]

READING = {
    name: flag for name, flag in options.NETWORK.items() if name not in ("topology", "protect", "disjoint")
}


@options.with_flags(READING, {"disjoint": options.NETWORK["disjoint"]})
def validate(
    overrides: dict[str, Any],
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A file, a bundled scenario or network, or a topohub name.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="topology|requests|faults|matrix|scenario",
            help="What the file is. A matrix needs it, and so do requests with numbered nodes and no header.",
        ),
    ] = None,
    topology: Annotated[
        str | None, typer.Option(metavar="FILE|NAME", help="The network to check node names against.")
    ] = None,
    protect: Annotated[
        str | None, typer.Option(metavar="link|arc|node|srlg", help="For the share of protectable pairs.")
    ] = None,
    draw: Annotated[
        Path | None,
        typer.Option(metavar="OUT.svg", help="Draw the network as it was understood, bridges marked."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Check a topology, request file, fault file or scenario, and say what was understood.

    For a topology, the JSON has `nodes`, `links`, `bridges`, `components`, `cut_nodes`, `protectable_share`,
    `node_names` and `warnings`, among others. `guessed` has the flags that would say what was guessed.
    """
    from scenarios.describing import KINDS, examine

    if kind is not None and kind not in KINDS:
        raise InputError(f"--as: {unknown('kind', kind, KINDS)}")
    facts, network = examine(file, kind, topology, protect, **overrides)
    if draw:
        refuse_to_overwrite(file, draw)
        _draw(network, facts, draw)
    if as_json:
        print_json(facts)
        return
    sections = {
        "settings": _settings,
        "nodes": _network,
        "requests": _requests,
        "faults": _faults,
        "values": _matrix,
    }
    rows = [row for key, section in sections.items() if key in facts for row in section(facts)]
    rows += [
        (label, text)
        for label, text in (("guessed", facts["guessed"]), ("not used", listed(facts["unused"], 8)))
        if text
    ]
    read_as = f" ({facts['file_format']})" if "file_format" in facts else ""
    print_table(f"{file}: valid {facts['kind']}{read_as}", ["", ""], rows)
    if draw:
        print(printable(f"wrote {draw}"))
    warn(facts["warnings"])


def refuse_to_overwrite(source: str, target: Path) -> None:
    with suppress(OSError, ValueError):
        if target.samefile(source):
            raise InputError(f"{target} is the file that is read; give another name")


def _draw(topology: "Topology | None", facts: Document, path: Path) -> None:
    from controller_shared.network.drawing import draw_svg
    from scenarios.files.text import counted, writing

    if topology is None:
        raise InputError(f"--draw needs a network, and this file holds {facts['kind']}; --topology gives one")
    if path.suffix.lower() not in ("", ".svg"):
        raise InputError(f"--draw writes SVG, so {path} should end in .svg")
    ends = set(map(tuple, facts.get("bridge_links", ())))
    bridges = [link.id for link in topology.links if (link.source, link.target) in ends]
    labels = {link.id: _figures(link) for link in topology.links if len(topology.links) <= _MOST_LABELLED}
    counts = f"{counted(len(topology.nodes), 'node')}, {counted(len(topology.links), 'link')}"
    title = f"{topology.name}: {counts}" + (
        f", {counted(len(bridges), 'bridge')}" if "bridges" in facts else ""
    )
    if unit := facts.get("capacity") and facts.get("capacity_unit"):
        title += f"; capacity in {unit}"
    svg = draw_svg(
        topology, bridges=bridges, labels={link: text for link, text in labels.items() if text}, title=title
    )
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(svg, encoding="utf-8")


def _figures(link: "Link") -> str:
    capacities = [each for each in (link.capacity, link.reverse_capacity) if each is not None]
    capacity = "/".join(f"{each:.10g}" for each in capacities) if min(capacities) < math.inf else ""
    length = f"{round(link.length_km, 0 if link.length_km >= 10 else 2):g} km" if link.length_km else ""
    return ", ".join(filter(None, (capacity, length)))


def _counted(names: list[str], most: int = 6) -> str:
    return f"{len(names)}: {listed(names, most)}" if names else "0"


def _range(span: Document) -> str:
    return " to ".join(dict.fromkeys(f"{span[end]:.10g}" for end in ("min", "max")))


def _settings(facts: Document) -> Rows:
    settings = facts["settings"]
    yield (
        "run",
        ", ".join(f"{key} {settings[key]}" for key in ("scheme", "engine", "protect", "pace", "seed")),
    )
    yield "topology", facts["topology"]
    if facts["rates"]:
        yield "own rates", f"{facts['rates']} pairs"


def _network(facts: Document) -> Rows:
    links, parallel = facts["links"], facts["parallel_links"]
    yield "nodes", _counted(facts["node_names"])
    yield "links", f"{links}, {parallel} of them parallel" if parallel else links
    capacity = "unlimited"
    if span := facts["capacity"]:
        capacity = f"{_range(span)} {facts.get('capacity_unit') or ''}".strip()
        capacity += f"; unlimited on {links - span['count']}" if span["count"] < links else ""
    slots = facts.get("settings", {}).get("slots")
    yield "capacity", f"{slots} slots; bandwidth is in Gbit/s" if slots else capacity
    for label, key, unit in (("length", "length_km", "km"), ("delay", "delay_ms", "ms")):
        if span := facts[key]:
            yield (
                label,
                f"{_range(span)} {unit}" + (f", on {span['count']} links" if span["count"] < links else ""),
            )
    if not facts["length_km"] and facts["may_be_on_globe"]:
        yield "length", "none; --length great-circle takes lengths from the coordinates"
    for key, noun in (
        ("coordinates", " nodes"),
        ("risk_groups", ""),
        ("timed_risk_groups", ", with failure times of their own"),
        ("demands", " pairs"),
    ):
        if facts.get(key):
            yield key.replace("_", " "), f"{facts[key]}{noun}"
    if facts["components"] > 1:
        yield "separate parts", facts["components"]
    yield "bridges", _counted([" - ".join(ends) for ends in facts["bridge_links"]], 4)
    yield "cut nodes", _counted(facts["cut_nodes"])
    # The share is rounded down, so that 100% means every pair.
    share = f"{math.floor(1000 * facts['protectable_share']) / 10:g}%"
    yield (
        "protectable",
        f"{'' if facts['protectable_exact'] else 'at most '}{share} of node pairs "
        f"({facts['protectable_pairs']} of {facts['pairs']}), with --protect {facts['protect']}",
    )
    if facts.get("disjoint") == "most" and facts["protectable_share"] < 1:
        yield "other pairs", "get the paths that share the fewest risks, if any path joins them"


def _requests(facts: Document) -> Rows:
    yield "requests", f"{facts['requests']}, between {facts['ends']} nodes"
    if facts["requests"]:
        yield "arrivals", _range(facts["time"])
        yield "bandwidth", _range(facts["bandwidth"])
        span = facts["duration"]
        lasting = facts["requests"] - (span["count"] if span else 0)
        yield (
            "duration",
            "; ".join(filter(None, [span and _range(span), lasting and f"no end for {lasting}"])),
        )
        yield "classes", ", ".join(f"{count} {name}" for name, count in facts["classes"].items())
    if facts["bidirectional"]:
        yield "two-way", facts["bidirectional"]
    if facts["rules"]:
        yield "rules", ", ".join(f"{name} on {count}" for name, count in facts["rules"].items())


def _faults(facts: Document) -> Rows:
    if facts["faults"]:
        kinds = ", ".join(f"{count} {name}" for name, count in facts["fault_kinds"].items())
        yield "faults", f"{kinds}; at {_range(facts['fault_time'])}"
    elif facts["kind"] == "faults":
        yield "faults", 0


def _matrix(facts: Document) -> Rows:
    if "matrices" in facts:
        yield "matrices", f"{facts['matrices']}, one on each line"
    yield "ordered pairs", facts["pairs"]
    yield "values", f"{_range(facts['values'])}, {facts['total']:.10g} in all"
