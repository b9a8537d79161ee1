"""Recognise a topology's format by its content, never by the file's name."""

import re
from collections.abc import Sequence

from scenarios.files import limits
from scenarios.files.names import NodeNames
from scenarios.files.quantities import bit_rate_name, bit_rate_of, convert
from scenarios.files.text import Origin, some
from scenarios.files.xml_reader import parse_xml
from scenarios.files.yaml_reader import parse_yaml
from scenarios.topologies.draft import Draft
from scenarios.topologies.edge_list import read_edge_list
from scenarios.topologies.gml import read_gml
from scenarios.topologies.graphml import read_graphml
from scenarios.topologies.net2plan import read_net2plan
from scenarios.topologies.node_link import parse_json, read_node_link
from scenarios.topologies.rules import named_demands, node_names
from scenarios.topologies.sndlib import read_sndlib_native, read_sndlib_xml
from scenarios.traffic.matrices import Entries, Use, parse_matrix

_SIGNS = {
    "xml": r"\A\s*<(?:[?!]|[\w:.-]+(?:\s+[\w:.-]+\s*=|\s*/?>\s*(?:<|\Z)))",
    "json": r"""\A\s*(?://.*\s*)*+(?:\{\s*["'}/]|\{\s*\w+\s*:|\[\s*[\[{\]])""",
    "sndlib": r"^[ \t]*(?:\?SNDlib|(?:NODES|LINKS|DEMANDS)\s*\([ \t]*$)",
    "gml": r"(?i:^(?:\w+ +(?:\"[^\"\n]*\"|[\d.]+) +){0,4}[ \t]*graph\s*\[)",
    "yaml": r"^(?:nodes|links|edges)[ \t]*:[ \t]*(?:$|[\[{#&])",
    "Graphviz DOT": r"^[ \t]*(?:strict\s+)?(?:di)?graph\b[^\n\[{]{0,80}\s*\{",
    "Pajek": r"(?i:^\*vertices\s)",
    "BRITE": r"^Topology: \( *\d+ Nodes",
    "Matrix Market": r"\A%%MatrixMarket",
}


def syntax_of(text: str) -> str | None:
    """Which structured syntax the text is in, or None for a table."""
    head = "\n".join(line.rstrip() for line in text[:200_000].splitlines() if line.strip())
    return next((name for name, sign in _SIGNS.items() if re.search(sign, head, re.MULTILINE)), None)


def parse_draft(text: str, origin: Origin) -> Draft:
    # Far past the limit, there is no need to parse the file to find that out.
    if text.count("node [") + text.count("<node ") > 3 * limits.NODES:
        raise origin.error(f"has more than the limit of {limits.NODES:,} nodes")
    match syntax_of(text):
        case "xml":
            return _xml_draft(text, origin)
        case "json":
            return read_node_link(parse_json(text, origin), origin)
        case "yaml":
            return read_node_link(parse_yaml(text, origin), origin, "node-link YAML")
        case "sndlib":
            return read_sndlib_native(text, origin)
        case "gml":
            return read_gml(text, origin)
        case None:
            return read_edge_list(text, origin)
        case other:
            raise origin.error(
                f"is in {other} format, which dpim does not read; convert it to GraphML or CSV"
            )


def _xml_draft(text: str, origin: Origin) -> Draft:
    root = parse_xml(text, origin)
    if root.tag == "graphml":
        return read_graphml(root, origin)
    if root.tag == "network":
        if root.find("networkStructure") is not None or root.find("demands") is not None:
            return read_sndlib_xml(root, origin)
        return read_net2plan(root, origin)
    if root.tag.lower() == "html":
        raise origin.error("is a web page; download the raw file instead")
    raise origin.error(f"is XML with the root <{root.tag}>, and not GraphML, SNDlib or Net2Plan")


def parse_demands(text: str, origin: Origin, nodes: Sequence[str], use: Use) -> Entries:
    """The demands of a CSV matrix, or of a network file, between the given nodes."""
    if syntax_of(text) is None:
        return parse_matrix(text, origin, nodes, use)
    with origin.at():
        quiet = Origin(origin.name, origin.options)  # what it says of links does not matter here
        draft = parse_draft(text, quiet)
        own = node_names(draft, quiet)
        demands = named_demands(draft, own, origin)
        if not demands:
            raise origin.error(f"was read as {draft.format}, and holds no demands")
        known: dict[str, str] = NodeNames(nodes)
        if numbered := _numbered(own, nodes) if draft.format == "Net2Plan" and not draft.edges else None:
            origin.warn(f"numbers its nodes, so they are taken in the topology's order: {some(nodes, 4)}")
            known = numbered
        demands = [((known[source], known[target]), value) for (source, target), value in demands]
        size = bit_rate_of(draft.demand_unit, use.unit) if draft.demand_unit else draft.unit
        return _converted(demands, size, use.unit, origin) if size and use.booked else demands


def _converted(demands: Entries, size: float, unit: float | None, origin: Origin) -> Entries:
    if not unit:
        origin.warn(f"demand is in {bit_rate_name(size)}; capacity is taken to be in that too")
    elif size != unit:
        origin.warn(f"demand in {bit_rate_name(size)} is converted to {bit_rate_name(unit)}")
    return [(pair, convert(value, size, unit or size)) for pair, value in demands]


def _numbered(own: dict[str, str], nodes: Sequence[str]) -> dict[str, str] | None:
    """Net2Plan saves a traffic matrix with stand-in nodes, `Node 0` and so on."""
    numbers = {name: name.removeprefix("Node").strip(" -") for name in own.values()}
    if set(numbers) <= set(nodes) or set(numbers.values()) != set(map(str, range(len(nodes)))):
        return None
    return {name: nodes[int(number)] for name, number in numbers.items()}
