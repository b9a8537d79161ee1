"""The topology as users and schemes see it: a network's data, with the methods that present that data.

The data is in `multigraph`, and the presentation in `display`, which imports only the data. Each method here
imports `display` when it is called, so that a node process loads none of it.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from controller_shared.network.multigraph import Link, Multigraph, Path, arcs_of_link, link_of, reverse

if TYPE_CHECKING:
    import networkx as nx

    from controller_shared.network.display import Drawing

__all__ = ["Link", "Path", "Topology", "arcs_of_link", "link_of", "reverse"]


class Topology(Multigraph):
    """A network of nodes and links, which never changes. Several links may join the same two nodes.

    Nodes and links have names for people, but routing works on their indices. Link `i` has two arcs: arc `2i`
    runs from its source to its target, and arc `2i + 1` runs back.
    """

    def draw(
        self, connection: Mapping[str, Any] | None = None, *, down: Mapping[str, Any] | Iterable[str] = ()
    ) -> "Drawing":
        """Draw a map, with a connection's two paths if a connection is given.

        `down` marks links as failed: it is a failure that a lab returned, or a list of link ids. A notebook
        shows the map, and its `save` method writes an SVG file.
        """
        from controller_shared.network.display import draw

        return draw(self, connection, down)

    def to_networkx(self, directed: bool | None = None) -> "nx.Graph[str]":
        """Return a networkx graph with the links' attributes, and the nodes' coordinates as `pos`.

        It is a multigraph if links run in parallel. It is directed if you ask for that, or if a link's two
        capacities differ. `load_topology` accepts such a graph.
        """
        from controller_shared.network.display import to_networkx

        return to_networkx(self, directed)

    def __str__(self) -> str:
        from controller_shared.network.display import link_table

        return link_table(self).text()

    def _repr_html_(self) -> str:
        from controller_shared.network.display import overview_html

        return overview_html(self)
