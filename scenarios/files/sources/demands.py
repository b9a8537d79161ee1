"""This module opens a file of demands or rates. Demands may also come from a network's file, in any format."""

from collections.abc import Sequence
from contextlib import suppress

from controller_shared.errors import InputError
from scenarios.files.names import NodeNames
from scenarios.files.networks.formats import syntax_of
from scenarios.files.networks.rules import named_demands, node_names
from scenarios.files.options import TABLE_FORMATS
from scenarios.files.sources.matrices import parse_matrix
from scenarios.files.sources.networks import read_draft
from scenarios.files.tables.layouts import DEMANDS
from scenarios.files.text import Origin, some
from scenarios.files.traffic.bandwidths import warn_of_unit
from scenarios.files.traffic.matrices import MatrixUse
from scenarios.files.workbooks import Content
from scenarios.quantities import bit_rate_of, convert
from scenarios.topologies.loaded import LoadedNetwork
from scenarios.traffic.model import Entries


def read_matrix_file(content: Content, origin: Origin, network: LoadedNetwork, use: MatrixUse) -> Entries:
    """Return the demands or rates in a file that calls the nodes by their names, or else by their ids."""
    parse = parse_demands if use.layout is DEMANDS else parse_matrix
    earlier = dict(origin.findings.notes)
    try:
        return parse(content, origin, network.topology.nodes, use)
    except InputError:
        if ids := network.node_ids:
            origin.findings.notes = earlier
            with suppress(InputError):  # if the ids do not fit either, the first error is the one to give
                names = NodeNames((), ids, origin)
                entries = parse(content, origin, list(ids), use)
                return [((names[source], names[target]), value) for (source, target), value in entries]
        raise


def parse_demands(content: Content, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    """Return the demands between the given nodes that a table or a network's file holds."""
    told = origin.options.format_of("demands")
    if told in TABLE_FORMATS or (not told and syntax_of(content) is None):
        return parse_matrix(content, origin, nodes, use)
    with origin.at():
        options = origin.options.model_copy(update={"format": {"topology": told} if told else {}})
        quiet = Origin(origin.name, options)  # warnings about the file's links do not matter here
        draft = read_draft(content, quiet)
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
    """Map each position to its node. REPETITA's demands refer to the nodes of their graph by position, from 0."""
    if (last := max(map(int, own))) >= len(nodes):
        raise InputError(
            f"has a demand at position {last}, counted from 0, but the network has {len(nodes)} nodes"
        )
    return {name: nodes[int(name)] for name in own}


def _numbered(own: dict[str, str], nodes: Sequence[str]) -> dict[str, str] | None:
    """Map Net2Plan's stand-in names, `Node 0` and so on, to the nodes, or return None if the names are real ones."""
    numbers = {name: name.removeprefix("Node").strip(" -") for name in own.values()}
    if set(numbers) <= set(nodes) or set(numbers.values()) != set(map(str, range(len(nodes)))):
        return None
    return {name: nodes[int(number)] for name, number in numbers.items()}
