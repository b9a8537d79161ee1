"""Demands from a file of their own, which is a matrix or a network in any format."""

from collections.abc import Sequence

from controller_shared.errors import InputError
from scenarios.files.names import NodeNames
from scenarios.files.networks.formats import parse_draft, syntax_of
from scenarios.files.networks.rules import named_demands, node_names
from scenarios.files.options import TABLE_FORMATS
from scenarios.files.text import Origin, some
from scenarios.files.traffic.bandwidths import warn_of_unit
from scenarios.files.traffic.matrices import MatrixUse, parse_matrix
from scenarios.files.workbooks import Content
from scenarios.quantities import bit_rate_of, convert
from scenarios.traffic.model import Entries


def parse_demands(content: Content, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    """The demands of a table, or of a network file, between the given nodes."""
    told = origin.options.format_of("demands")
    if told in TABLE_FORMATS or (not told and syntax_of(content) is None):
        return parse_matrix(content, origin, nodes, use)
    with origin.at():
        options = origin.options.model_copy(update={"format": {"topology": told} if told else {}})
        quiet = Origin(origin.name, options)  # what it says of links does not matter here
        draft = parse_draft(content, quiet)
        own = node_names(draft, quiet)
        demands = named_demands(draft, own, origin)
        if not demands:
            raise origin.error(f"was read as {draft.format}, and holds no demands")
        known: dict[str, str] = NodeNames(nodes)
        if draft.numbered:
            known = _by_position(own, nodes)
        elif numbered := _numbered(own, nodes) if draft.format == "Net2Plan" and not draft.edges else None:
            origin.warn(f"numbers its nodes, so they are taken in the topology's order: {some(nodes, 4)}")
            known = numbered
        demands = [((known[source], known[target]), value) for (source, target), value in demands]
        size = bit_rate_of(draft.demand_unit, use.unit) if draft.demand_unit else draft.unit
        if not size or not use.booked:
            return demands
        warn_of_unit(origin, "demand", size, use.unit or size, assumed=not use.unit)
        return [(pair, convert(value, size, use.unit or size)) for pair, value in demands]


def _by_position(own: dict[str, str], nodes: Sequence[str]) -> dict[str, str]:
    """REPETITA's demands count the nodes of their graph, from 0."""
    if (last := max(map(int, own))) >= len(nodes):
        raise InputError(
            f"has a demand at position {last}, counted from 0, but the network has {len(nodes)} nodes"
        )
    return {name: nodes[int(name)] for name in own}


def _numbered(own: dict[str, str], nodes: Sequence[str]) -> dict[str, str] | None:
    """Net2Plan saves a traffic matrix with stand-in nodes, `Node 0` and so on."""
    numbers = {name: name.removeprefix("Node").strip(" -") for name in own.values()}
    if set(numbers) <= set(nodes) or set(numbers.values()) != set(map(str, range(len(nodes)))):
        return None
    return {name: nodes[int(number)] for name, number in numbers.items()}
