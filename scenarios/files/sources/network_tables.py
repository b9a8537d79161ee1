"""This module opens a network that is held in tables: its links, and perhaps its nodes and its demands."""

from scenarios.files.guessing.adjacency import guess_adjacency
from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.contents import Contents
from scenarios.files.guessing.link_lists import check_length, guess_link_list, is_networkx_list
from scenarios.files.guessing.tables import guess_table
from scenarios.files.networks.adjacency import read_adjacency
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.edge_list import read_edge_list, read_networkx_rows
from scenarios.files.networks.node_table import read_node_table
from scenarios.files.sources.matrices import read_entries
from scenarios.files.tables.layouts import DEMANDS, NODES
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin
from scenarios.files.traffic.matrices import MatrixUse
from scenarios.files.workbooks import Content
from scenarios.quantities import BIT_RATES


def read_tables(content: Content, origin: Origin) -> Draft:
    contents = Contents(content, origin, "topology")
    links = contents.choose()
    with links.origin.at():
        draft = _read_links(links)
    if nodes := contents.take("nodes"):
        read_node_table(InputTable.of(nodes, NODES, guess_table(nodes, NODES)), draft)
    if demands := contents.take("demands"):
        _read_demands(demands, draft)
    draft.other_tables = frozenset(filter(contents.holds, ("requests", "faults")))
    return draft


def _read_links(block: Block) -> Draft:
    if matrix := guess_adjacency(block):
        return read_adjacency(block, matrix)
    check_length(block)
    if is_networkx_list(block):
        return read_networkx_rows(block, block.title_line)
    return read_edge_list(block, guess_link_list(block))


def _read_demands(block: Block, draft: Draft) -> None:
    """Add the demands. Those that state a unit are converted to capacity's, and others are taken to be in it."""
    unit = draft.unit or next((edge.unit for edge in draft.edges if edge.unit), None)
    entries = read_entries(block, list(draft.nodes), MatrixUse(DEMANDS, booked=True, unit=unit))
    draft.demands = [(*pair, value) for pair, value in entries]
    draft.demand_unit = next((name for name, size in BIT_RATES.items() if size == unit), None)
