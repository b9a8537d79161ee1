"""The data of a topology: its nodes, its links, and the two arcs of each link.

Link `i` has arc `2i`, which runs from its source to its target, and arc `2i + 1`, which runs back.
"""

import copy
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

from controller_shared.errors import InputError, unknown
from controller_shared.network.grid import Grid
from controller_shared.network.units import MAX_AMOUNT, UNLIMITED, to_quanta

Path = tuple[int, ...]
"""A path is the indices of its arcs, in the order of travel."""

_MAX_CACHED_HOPS = 1_000_000


def link_of(arc: int) -> int:
    """Return the link that an arc is one direction of."""
    return arc >> 1


def reverse(arc: int) -> int:
    """Return the arc that runs the other way along the same link."""
    return arc ^ 1


def arcs_of_link(link: int) -> tuple[int, int]:
    """Return a link's two arcs: first the one from its source, and then the one back."""
    return 2 * link, 2 * link + 1


@dataclass(frozen=True, slots=True)
class Link:
    """A fibre or circuit between two nodes, in the user's units."""

    id: str
    source: str
    target: str
    capacity: float = math.inf
    reverse_capacity: float | None = None  # the capacity from target to source, if it differs
    length_km: float | None = None
    delay_ms: float = 0.0
    srlgs: tuple[str, ...] = ()
    mtbf_h: float | None = None  # mean time between failures
    mttr_h: float | None = None  # mean time to repair
    cost: float | None = None  # the price of one unit of capacity, as the file gives it


class FailureTimes(NamedTuple):
    """A risk group's mean time between failures and mean time to repair. None means that it is not known."""

    mtbf_h: float | None = None
    mttr_h: float | None = None


_OPTIONAL = ("reverse_capacity", "mtbf_h", "mttr_h", "cost")


class Multigraph:
    """Holds a network's nodes and links, and never changes. `Topology` adds the methods that present them."""

    grid: Grid | None = None  # With a grid, arcs have slots, and `capacity` counts the slots.

    def __init__(
        self,
        nodes: Iterable[str],
        links: Iterable[Link],
        name: str = "network",
        coordinates: Mapping[str, Sequence[float]] | None = None,
        group_times: Mapping[str, FailureTimes] | None = None,
    ) -> None:
        self.name = name
        self.nodes = tuple(nodes)
        self.links = tuple(links)
        # A position is (x, y) with y pointing up, or (longitude, latitude). A node need not have one.
        self.coordinates = {node: (at[0], at[1]) for node, at in (coordinates or {}).items()}
        self.index = _index_of("node name", self.nodes)
        self.link_index = _index_of("link id", [link.id for link in self.links])
        # By arc: the node that the arc leaves, the node that it enters, and its capacity in quanta.
        self.tail: list[int] = []
        self.head: list[int] = []
        self.capacity: list[int] = []
        self.arcs_out: list[list[int]] = [[] for _ in self.nodes]
        self.groups: dict[str, list[int]] = {}  # the links of each shared risk group
        for number, link in enumerate(self.links):
            self._add(number, link)
        self.group_times = {
            group: times for group, times in (group_times or {}).items() if group in self.groups
        }
        # By node: each arc that leaves the node, paired with the node that the arc enters.
        self.exits = [[(arc, self.head[arc]) for arc in arcs] for arcs in self.arcs_out]
        self.widest = max(self.capacity, default=0)  # the largest capacity of any arc
        self._hops: dict[int, list[int]] = {}

    def _add(self, number: int, link: Link) -> None:
        source, target = self.node(link.source), self.node(link.target)
        if source == target:
            raise InputError(f"link {link.id!r} joins {link.source!r} to itself")
        back = link.capacity if link.reverse_capacity is None else link.reverse_capacity
        for tail, head, capacity in (source, target, link.capacity), (target, source, back):
            if not (0 <= capacity <= MAX_AMOUNT or capacity == math.inf):
                raise InputError(
                    f"link {link.id!r}: capacity must be from 0 to {MAX_AMOUNT:g}, or inf, not {capacity:g}"
                )
            self.arcs_out[tail].append(len(self.tail))
            self.tail.append(tail)
            self.head.append(head)
            self.capacity.append(UNLIMITED if capacity == math.inf else to_quanta(capacity))
        for group in dict.fromkeys(link.srlgs):
            self.groups.setdefault(group, []).append(number)

    def node(self, name: str) -> int:
        """Return the index of the node with this name, or raise InputError."""
        try:
            # The readers normalise names to Unicode NFC, but a user may paste a name in another form.
            return self.index[name if name in self.index else unicodedata.normalize("NFC", str(name))]
        except KeyError:
            raise InputError(unknown("node", str(name), self.nodes)) from None

    def own_spelling(self, name: str) -> str:
        """Return a node's name as the topology spells it, which may differ in its Unicode form."""
        return self.nodes[self.node(name)]

    def neighbours(self, node: int) -> list[int]:
        return sorted({self.head[arc] for arc in self.arcs_out[node]})

    def arcs_in(self, node: int) -> list[int]:
        return list(map(reverse, self.arcs_out[node]))

    def arcs_between(self, tail: int, head: int) -> list[int]:
        return [arc for arc in self.arcs_out[tail] if self.head[arc] == head]

    def hops_to(self, target: int) -> list[int]:
        """Return each node's distance to `target` in hops. A node with no path to it gets the number of nodes."""
        if (hops := self._hops.get(target)) is None:
            hops = [len(self.nodes)] * len(self.nodes)
            hops[target] = 0
            reached = [target]
            for node in reached:
                for _, head in self.exits[node]:
                    if hops[head] == len(hops):
                        hops[head] = hops[node] + 1
                        reached.append(head)
            if len(self._hops) * len(hops) < _MAX_CACHED_HOPS:
                self._hops[target] = hops
        return hops

    def ends(self, path: Path) -> tuple[int, int] | None:
        """Return the first and last node of a path, or None if the path is broken or visits a node twice."""
        tail, head = self.tail, self.head
        if not path or min(path) < 0 or max(path) >= len(tail):
            return None
        node = tail[path[0]]
        visited = {node}
        for arc in path:
            if tail[arc] != node or (node := head[arc]) in visited:
                return None
            visited.add(node)
        return tail[path[0]], node

    def node_names(self, path: Path) -> list[str]:
        if not path:
            return []
        nodes, head = self.nodes, self.head
        return [nodes[self.tail[path[0]]], *[nodes[head[arc]] for arc in path]]

    def link_ids(self, path: Path) -> list[str]:
        return [self.links[link_of(arc)].id for arc in path]

    def arc_name(self, arc: int) -> str:
        """Return a name such as `A>B`. The link's id is added where several links join the two nodes."""
        tail, head = self.tail[arc], self.head[arc]
        parallel = len(self.arcs_between(tail, head)) > 1
        return f"{self.nodes[tail]}>{self.nodes[head]}" + (
            f" ({self.links[link_of(arc)].id})" if parallel else ""
        )

    def may_be_on_globe(self) -> bool:
        """Return whether some nodes have coordinates, and all of these could be a longitude and a latitude."""
        points = self.coordinates.values()
        return bool(points) and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)

    def how_to_get_lengths(self) -> str:
        """Return the advice that ends an error about links without a length."""
        by_map = ", or let --length great-circle take them from the coordinates" * self.may_be_on_globe()
        return f"give the links a length_km{by_map}"

    def with_links(self, links: Iterable[Link]) -> Self:
        other = type(self)(self.nodes, links, self.name, self.coordinates, self.group_times)
        return other.with_grid(self.grid)

    def with_capacity(self, capacity: float) -> Self:
        """Return a copy in which every arc has this capacity."""
        return self.with_links(replace(link, capacity=capacity, reverse_capacity=None) for link in self.links)

    def with_grid(self, grid: Grid | None) -> Self:
        """Return a copy whose arcs have the slots of `grid`.

        The links remember their capacities, which apply again if the grid is None.
        """
        if grid == self.grid:
            return self
        if grid and (unmeasured := [link.id for link in self.links if link.length_km is None]):
            lacking = (
                "no lengths"
                if len(unmeasured) == len(self.links)
                else f"no length for link {unmeasured[0]!r}"
            )
            raise InputError(
                f"slots need the length of every link, to rank routes and choose modulations by: {self.name} has "
                f"{lacking}; {self.how_to_get_lengths()}, or take a network such as nsfnet14"
            )
        other = copy.copy(self)
        other.grid = grid
        other.capacity = (
            [to_quanta(grid.slots)] * len(self.tail) if grid else Multigraph(self.nodes, self.links).capacity
        )
        return other

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON values. An unlimited capacity is null, and a link's unset fields are left out."""
        links = []
        for link in self.links:
            fields = asdict(link) | {"srlgs": list(link.srlgs)}
            for key in _OPTIONAL:
                if fields[key] is None:
                    del fields[key]
            links.append({key: None if value == math.inf else value for key, value in fields.items()})
        coordinates = {node: list(at) for node, at in self.coordinates.items()}
        grid = {"grid": self.grid.to_dict()} if self.grid else {}
        times = {group: each._asdict() for group, each in self.group_times.items()}
        return {
            "name": self.name,
            "nodes": list(self.nodes),
            "links": links,
            "coordinates": coordinates,
            **({"group_times": times} if times else {}),
            **grid,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        links = []
        for fields in data["links"]:
            unlimited = {
                key: math.inf for key in ("capacity", "reverse_capacity") if fields.get(key, 0) is None
            }
            links.append(Link(**{**fields, **unlimited, "srlgs": tuple(fields.get("srlgs", ()))}))
        grid = Grid.from_dict(data["grid"]) if "grid" in data else None
        times = {group: FailureTimes(**each) for group, each in data.get("group_times", {}).items()}
        return cls(data["nodes"], links, data["name"], data["coordinates"], times).with_grid(grid)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Multigraph) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.nodes, self.links))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} links>"


def _index_of(what: str, names: Sequence[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for name in names:
        if not name:
            raise InputError(f"a {what} is empty")
        if name in index:
            raise InputError(f"{what} {name!r} is used twice")
        index[name] = len(index)
    return index
