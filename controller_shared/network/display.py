"""Presents a topology as a table, a map or a networkx graph."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller_shared.errors import InputError
from controller_shared.network.multigraph import Link, Multigraph
from controller_shared.tabular import Table

if TYPE_CHECKING:
    import networkx as nx

_MOST_NODES_UNASKED = 300  # A larger map takes seconds, so a notebook shows it only for `draw`.


class Drawing(str):
    """A map as SVG text. A notebook shows it as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("<a map; save it with .save('map.svg')>")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the map to an `.svg` file."""
        if Path(path).suffix.lower() != ".svg":
            raise InputError(f"{path}: a map is saved as SVG, so the name must end in .svg")
        try:
            Path(path).write_text(self, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


def draw(
    topology: Multigraph, connection: Mapping[str, Any] | None, down: Mapping[str, Any] | Iterable[str]
) -> Drawing:
    from controller_shared.network.drawing import draw_svg

    if isinstance(down, Mapping):
        down = [link["id"] for link in down["links"] if link["down"]]
    cut = [down] if isinstance(down, str) else list(down)
    if connection is None:
        return Drawing(draw_svg(topology, down=cut))
    if not isinstance(connection, Mapping):
        raise InputError(f"draw takes a connection of a result or a lab, not {connection!r}")
    active, backup = (connection.get(f"{role}_links", ()) for role in ("active", "backup"))
    title = "{id}: {source} to {target}".format_map(connection)
    if connection["status"] != "up":
        title += f", {connection['status']}"
    elif connection["carried_on"] == "backup":
        title += ", on its backup"
    return Drawing(draw_svg(topology, active=active, backup=backup, down=cut, title=title))


def map_html(
    topology: Multigraph,
    connection: Mapping[str, Any] | None = None,
    down: Mapping[str, Any] | Iterable[str] = (),
) -> str:
    """Return the map that a notebook shows beside a table, or nothing if the network is too large."""
    if len(topology.nodes) > _MOST_NODES_UNASKED:
        return ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{draw(topology, connection, down)}</div>'


def overview_html(topology: Multigraph) -> str:
    """Return a title and the map, with the table of links folded away below them."""
    table = link_table(topology)
    links = f"<details><summary>Links</summary>{table._replace(title='').html()}</details>"
    return Table((), (), table.title).html() + map_html(topology) + links


def link_table(topology: Multigraph) -> Table:
    links = list(map(_attributes, topology.links))
    columns = [name for name in Link.__annotations__ if any(name in link for link in links)]
    title = f"{topology.name}: {len(topology.nodes):,} nodes, {len(links):,} links"
    return Table(columns, [[link.get(name) for name in columns] for link in links], title)


def to_networkx(topology: Multigraph, directed: bool | None) -> "nx.Graph[str]":
    import networkx as nx

    uneven = any(link.reverse_capacity not in (None, link.capacity) for link in topology.links)
    if uneven and directed is False:
        raise InputError(
            f"{topology.name} has links whose two directions differ in capacity: give directed=True"
        )
    directed = uneven or bool(directed)
    parallel = len({frozenset((link.source, link.target)) for link in topology.links}) < len(topology.links)
    simple, multiple = (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph)
    graph: nx.Graph[str] = (multiple if parallel else simple)(name=topology.name)
    graph.add_nodes_from(topology.nodes)
    for node, at in topology.coordinates.items():
        graph.add_node(node, pos=at)
    for link in topology.links:
        back = link.capacity if link.reverse_capacity is None else link.reverse_capacity
        arcs = [(link.source, link.target, link.capacity), (link.target, link.source, back)]
        data = _attributes(link, "source", "target", "capacity", "reverse_capacity")
        for tail, head, capacity in arcs[: 1 + directed]:
            # To networkx, an edge with no capacity is unlimited.
            limit = {} if capacity == math.inf else {"capacity": capacity}
            graph.add_edge(tail, head, *[link.id] * parallel, **data, **limit)
    return graph


def _attributes(link: Link, *but: str) -> dict[str, Any]:
    """Return the fields of a link that are set, except for those named in `but`."""
    fields = asdict(link) | {"delay_ms": link.delay_ms or None, "srlgs": list(link.srlgs) or None}
    return {name: value for name, value in fields.items() if value is not None and name not in but}
