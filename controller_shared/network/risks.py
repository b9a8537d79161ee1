"""The risks of a network. A risk is something that fails as a whole, such as a link, a node or a duct."""

from enum import StrEnum
from functools import lru_cache

from controller_shared.network.lightpath import Lightpath
from controller_shared.network.topology import Path, Topology, arcs_of_link, link_of, reverse

_CACHED_PATHS = 512


class Protect(StrEnum):
    """Says what counts as a single failure."""

    LINK = "link"
    ARC = "arc"
    NODE = "node"
    SRLG = "srlg"


class Disjoint(StrEnum):
    """Says whether a request with no disjoint pair is blocked, or gets the pair that shares the fewest risks."""

    FULL = "full"
    MOST = "most"


class Risks:
    """Numbers the risks of a topology, and finds the risks that a path is exposed to.

    The links come first (or the arcs, under `Protect.ARC`). The compound risks follow from `first_compound` on:
    these are the nodes or the risk groups, which take several links down at once.

    Every risk except a group has a `keeper`: one node that lies on all active paths exposed to the risk, and so
    can keep the risk's books.
    """

    def __init__(self, topology: Topology, protect: Protect, disjoint: Disjoint = Disjoint.FULL) -> None:
        self.topology = topology
        self.protect = protect
        self.disjoint = disjoint
        self.shift = 0 if protect is Protect.ARC else 1  # `arc >> shift` is the number of the arc's own risk.
        arcs = range(len(topology.tail))
        self.keeper = [topology.tail[arc] for arc in arcs[:: 1 << self.shift]]
        self.first_compound = len(self.keeper)
        self.group_links: dict[int, list[int]] = {}
        self.groups_of_link: list[list[int]] = [[] for _ in topology.links]
        if protect is Protect.NODE:
            self.keeper += range(len(topology.nodes))
        elif protect is Protect.SRLG:
            self.group_links = dict(enumerate(topology.groups.values(), self.first_compound))
            for risk, links in self.group_links.items():
                for link in links:
                    self.groups_of_link[link].append(risk)
        self.count = len(self.keeper) + len(self.group_links)
        self.simple = self.count == self.first_compound  # There are no compound risks.
        # Each request looks its path up several times, and in a small network the same paths keep coming back.
        self.of_path = lru_cache(_CACHED_PATHS)(self._of_path)
        self.forbidden_arcs = lru_cache(_CACHED_PATHS)(self._forbidden_arcs)

    def _of_path(self, path: Path) -> tuple[int, ...]:
        """Return the risks that an active path is exposed to, beginning with those of its own arcs."""
        shift = self.shift
        # The result is cached, so numpy integers from a user's scheme must not get into it.
        risks = [int(arc) >> shift for arc in path]
        if self.protect is Protect.NODE:
            risks += [self.first_compound + self.topology.tail[arc] for arc in path[1:]]
        elif self.group_links:
            risks += {group: None for arc in path for group in self.groups_of_link[link_of(arc)]}
        return tuple(risks)

    def exposed(self, active: Path, bidirectional: bool | None) -> tuple[int, ...]:
        """Return the risks whose failure would switch a connection with this active path to its backup.

        Both directions of a two-way connection switch together. So where each arc is a risk of its own, such a
        connection is exposed to the arcs that lead back as well.
        """
        risks = self.of_path(active)
        return (*risks, *map(reverse, risks)) if bidirectional and not self.shift else risks

    def kept_at(self, node: int, path: Path, bidirectional: bool | None = False) -> list[int]:
        """Return the risks of an active path whose keeper is `node`."""
        keeper = self.keeper
        return [
            risk for risk in self.exposed(path, bidirectional) if risk < len(keeper) and keeper[risk] == node
        ]

    def shared(self, active: Path, backup: Path) -> list[int]:
        """Return the risks that would cut both paths."""
        exposed = self.of_path(backup)
        return [risk for risk in self.of_path(active) if risk in exposed]

    def arcs_of(self, risk: int) -> frozenset[int]:
        """Return both arcs of each link that a risk touches."""
        if risk < self.first_compound:
            touched = [risk << self.shift]
        elif self.group_links:
            touched = [arcs_of_link(link)[0] for link in self.group_links[risk]]
        else:
            touched = self.topology.arcs_out[risk - self.first_compound]
        return frozenset([*touched, *map(reverse, touched)])

    def _forbidden_arcs(self, active: Path, may_share: frozenset[int] = frozenset()) -> frozenset[int]:
        """Return the arcs that a backup of `active` must avoid, if it may share only the risks in `may_share`."""
        arcs = set(map(reverse, active))
        arcs.update([arc for arc in active if arc >> self.shift not in may_share] if may_share else active)
        for risk in self.of_path(active)[len(active) :]:
            if risk not in may_share:
                arcs.update(self.arcs_of(risk))
        return frozenset(arcs)

    def name(self, risk: int) -> str:
        topology = self.topology
        if risk < self.first_compound:
            return f"link {topology.links[risk].id}" if self.shift else f"arc {topology.arc_name(risk)}"
        if self.group_links:
            return f"srlg {list(topology.groups)[risk - self.first_compound]}"
        return f"node {topology.nodes[risk - self.first_compound]}"


def booked_arcs(path: Path, bidirectional: bool | None) -> Path:
    """Return the arcs on which a path takes bandwidth: its own and, for a two-way connection, the arcs back."""
    return (*path, *map(reverse, path)) if bidirectional else path


def apart_from(active: Path, backup: Path) -> Path:
    """Return the arcs on which a backup has to be booked.

    On an arc that both paths use, the active path's booking serves for both. A lightpath is booked on all its
    arcs, because it cannot change its run on the way.
    """
    if isinstance(backup, Lightpath) or set(active).isdisjoint(backup):
        return backup
    return tuple(arc for arc in backup if arc not in active)
