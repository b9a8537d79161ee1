"""A network in plain tables: its links, and perhaps its nodes and its demands."""

from scenarios.files.guessing.contents import Contents
from scenarios.files.networks.adjacency import read_matrix
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.edge_list import read_edge_list
from scenarios.files.networks.node_table import read_node_table
from scenarios.files.tables.layouts import DEMANDS
from scenarios.files.tables.splitting import Block
from scenarios.files.text import Origin
from scenarios.files.traffic.matrices import MatrixUse, read_entries
from scenarios.files.workbooks import Content
from scenarios.quantities import BIT_RATES


def read_tables(content: Content, origin: Origin) -> Draft:
    contents = Contents(content, origin, "topology")
    links = contents.choose()
    with links.origin.at():
        draft = read_matrix(links) or read_edge_list(links)
    if nodes := contents.take("nodes"):
        read_node_table(nodes, draft)
    if not origin.options.table_of("demands") and (demands := contents.take("demands")):
        _read_demands(demands, draft)
    contents.warn_of_unread()
    return draft


def _read_demands(block: Block, draft: Draft) -> None:
    """Demands that state a unit are converted to that of capacity. Others are in it already."""
    unit = draft.unit or next((edge.unit for edge in draft.edges if edge.unit), None)
    entries = read_entries(block, list(draft.nodes), MatrixUse(DEMANDS, booked=True, unit=unit))
    draft.demands = [(*pair, value) for pair, value in entries]
    draft.demand_unit = next((name for name, size in BIT_RATES.items() if size == unit), None)
