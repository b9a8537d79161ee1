"""A draft is a network as its file states it, before any rule of `rules` has been applied."""

from dataclasses import dataclass, field

from controller_shared.errors import InputError
from controller_shared.network.multigraph import FailureTimes
from scenarios import limits

Place = int | str | None


@dataclass(slots=True)
class DraftNode:
    """A node as a file states it."""

    key: str  # the id by which edges refer to the node
    label: str | None = None  # the name that people use
    position: tuple[float, float] | None = None


@dataclass(slots=True)
class DraftEdge:
    """A link, or one direction of it, as a file states it."""

    source: str
    target: str
    place: Place
    id: str | None = None
    capacity: float | None = None
    reverse_capacity: float | None = None
    unit: float | None = None  # the unit of capacity, in bit/s
    length_km: float | None = None
    delay_ms: float | None = None
    srlgs: tuple[str, ...] = ()
    cost: float | None = None
    mtbf_h: float | None = None
    mttr_h: float | None = None
    circuit: str | None = None  # an id that an arc shares with its opposite, if the file pairs them
    directed: bool | None = False  # None if the format does not say


@dataclass
class Draft:
    """The nodes, edges and demands of one file. Each format's reader returns a draft."""

    format: str
    name: str | None = None
    nodes: dict[str, DraftNode] = field(default_factory=dict)
    edges: list[DraftEdge] = field(default_factory=list)
    # Each demand's ends are node keys.
    demands: list[tuple[str, str, float | None]] = field(default_factory=list)
    # Whether positions are longitude and latitude, or None if the file does not say.
    geographic: bool | None = None
    unit: float | None = None  # the unit of every capacity and demand in bit/s, if the file states one
    demand_unit: str | None = None  # the demands' own unit as `unit_key` spells it, if they state one
    # True if the format has no list of nodes, so that each end of a link makes one.
    ends_are_nodes: bool = False
    # True for a file of demands alone, whose ends are positions in another file's nodes, from 0.
    numbered: bool = False
    simple: bool = False  # the file says that it has no parallel links
    drawn: bool = False  # true if the file is from an editor that makes every line an arrow
    verbatim: bool = False  # true if dpim wrote the file, so that no rule needs to be applied
    group_times: dict[str, FailureTimes] = field(default_factory=dict)
    other_ids: dict[str, str] = field(default_factory=dict)  # each id's node key, if links do not use the ids
    other_tables: frozenset[str] = frozenset()  # "requests" or "faults", if the file holds a table of them
    # The attributes that no reader used, each with its first value.
    unused_of_links: dict[str, object] = field(default_factory=dict)
    unused_of_nodes: dict[str, object] = field(default_factory=dict)
    _risks: int = 0

    def add_node(self, node: DraftNode) -> None:
        if not node.key:
            raise InputError("a node has no id")
        if node.key in self.nodes:
            raise InputError(f"two nodes have the id {node.key!r}")
        if len(self.nodes) >= limits.NODES:
            raise InputError(f"more than the limit of {limits.NODES:,} nodes")
        self.nodes[node.key] = node

    def add_edge(self, edge: DraftEdge) -> None:
        if len(self.edges) >= 2 * limits.LINKS:  # a link may be listed once in each direction
            raise InputError(f"more than the limit of {limits.LINKS:,} links")
        self.count_risks(len(edge.srlgs))
        self.edges.append(edge)
        for key in (edge.source, edge.target) if self.ends_are_nodes else ():
            if key not in self.nodes:
                self.add_node(DraftNode(key))

    def count_risks(self, more: int) -> None:
        """Count links' memberships of risk groups against the limit.

        With a default or a group of nodes, a small file can put every link in every group.
        """
        self._risks += more
        if self._risks > limits.RISKS:
            raise InputError(f"its links are in risk groups more than the limit of {limits.RISKS:,} times")
