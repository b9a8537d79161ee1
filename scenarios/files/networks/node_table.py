"""This module reads the nodes that a file lists beside its links, with their names and coordinates."""

from collections.abc import Iterable, Mapping

from scenarios.files.names import is_total, node_name
from scenarios.files.networks.attributes import Attributes
from scenarios.files.networks.draft import Draft, Place
from scenarios.files.tables.splitting import Row, filled, is_comment
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin, some
from scenarios.files.unused import Unused
from scenarios.quantities import is_number

NodeRow = tuple[Place, Mapping[str, str]]


def read_node_table(table: InputTable, draft: Draft) -> None:
    """Add a table's nodes to the draft. The links may name their ends by the nodes' ids or by their names."""
    if table.assumed:
        read_bare_nodes(
            (row for row in table.read() if not is_comment(row[1][0]) or row[1][0].strip() in draft.nodes),
            draft,
            table.origin,
        )
        return
    keys = [meaning for meaning in ("id", "label") if meaning in table.columns]
    if not keys:
        raise table.origin.error("no column names the nodes; give it with --columns nodes.id=HEADING")
    rows = []
    for place, cells in table.rows(lambda _, cells: cells[0].strip() in draft.nodes):
        names = [name for key in keys if (name := cells[table.columns[key]].strip())]
        if not names:
            raise table.row_error("a node has no id", cells)
        if any(map(is_total, names)) and draft.nodes.keys().isdisjoint(names):
            raise table.origin.error("this is a row of totals; delete it", place)
        rows.append((place, {meaning: cells[at] for meaning, at in table.columns.items()}))
    with table.origin.at():
        key = max(keys, key=lambda meaning: sum(node_name(row[meaning]) in draft.nodes for _, row in rows))
    if key == "label":  # the links use the names, so the ids only serve requests
        draft.other_ids = {node_name(row["id"]): node_name(row[key]) for _, row in rows if row.get("id")}
    _declare(rows, key, draft, table.origin)


def read_bare_nodes(rows: Iterable[Row], draft: Draft, origin: Origin) -> None:
    """Add nodes from rows with no header. Each row has an id, perhaps a name, and perhaps two coordinates."""
    nodes, surplus = [], []
    for place, cells in rows:
        key, *rest = filled(cells)
        values = {"id": key}
        if rest and not is_number(rest[0]):
            values["label"] = rest.pop(0)
        if len(rest) > 1 and all(map(is_number, rest[:2])):
            values["x"], values["y"], *rest = rest
        if not all(map(is_number, rest)):
            raise origin.error("expected a node's id, then perhaps its name and its coordinates", place)
        surplus += [place] * bool(rest)
        nodes.append((place, values))
    if surplus:
        origin.unused(Unused.CELL, f"a node's further numbers, on line {some(surplus)}")
    _declare(nodes, "id", draft, origin)


def _declare(rows: Iterable[NodeRow], key: str, draft: Draft, origin: Origin) -> None:
    """Make the rows the draft's nodes, in their order, followed by any ends of links that the rows lack."""
    ends, draft.nodes = draft.nodes, {}
    attributes = Attributes(draft, origin)
    for place, values in rows:
        with origin.at(place):
            attributes.add_node(
                node_name(values[key]), {**values, "label": node_name(values.get("label", ""))}, place
            )
    unlisted = [node for name, node in ends.items() if name not in draft.nodes]
    if draft.nodes and 2 * len(unlisted) > len(ends):
        raise origin.error(
            f"its table of nodes lacks most ends of its links, such as {some(node.key for node in unlisted)}; "
            "--table N reads the links alone"
        )
    if unlisted:
        origin.warn(f"links end at {some(node.key for node in unlisted)}, which its table of nodes lacks")
    for node in unlisted:
        draft.add_node(node)
