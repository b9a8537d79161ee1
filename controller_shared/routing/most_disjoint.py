"""Finds the risks that the two paths between two nodes cannot avoid sharing, whatever the traffic."""

from collections.abc import Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from controller_shared.network.risks import Protect, Risks
from controller_shared.network.topology import Path
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.limits import Limits
from controller_shared.routing.search import shortest_path

_CANDIDATES = 50


class Overlap(NamedTuple):
    """The risks that two paths may share, and some active paths whose backups need share no others.

    Both are empty where a fully disjoint pair exists, since a scheme can then find one by itself.
    """

    risks: frozenset[int] = frozenset()
    actives: tuple[Path, ...] = ()


def least_overlap(risks: Risks, source: int, target: int, avoid: Path) -> Overlap:
    """Return the fewest risks that a pair of paths must share.

    The answer is exact for links and nodes. With risk groups it may hold more risks than it need.
    """
    topology, closed = risks.topology, frozenset(avoid)
    room = [-(arc in closed) for arc in range(len(topology.tail))]

    def path_without(arcs: frozenset[int]) -> Path | None:
        return shortest_path(topology, source, target, lambda arc: arc not in closed and arc not in arcs)

    def must_share(active: Path) -> frozenset[int]:
        """Return the risks that a backup of `active` has to share with it.

        Risks are ruled out one by one, links first, for as long as some backup remains.
        """
        shared = frozenset(risks.of_path(active))
        for risk in risks.of_path(active):
            if path_without(risks.forbidden_arcs(active, shared - {risk})):
                shared -= {risk}
        return shared

    if not (first := path_without(frozenset())) or disjoint_pair(risks, source, target, room, 0):
        return Overlap()
    unavoidable = frozenset(risk for risk in risks.of_path(first) if not path_without(risks.arcs_of(risk)))
    pair = _pair_by_sections(risks, first, unavoidable, room)
    if not risks.group_links:
        return Overlap(unavoidable, pair)
    others = Limits(topology, source, target, {}).paths(lambda arc: arc not in closed)
    overlaps = []
    for active in islice(chain(pair, others), _CANDIDATES):
        overlaps.append(Overlap(must_share(active), (active,)))
        if overlaps[-1].risks == unavoidable:
            break
    return min(overlaps, key=lambda overlap: len(overlap.risks))


def _pair_by_sections(
    risks: Risks, path: Path, unavoidable: frozenset[int], room: Sequence[int]
) -> tuple[Path, Path]:
    """Return a pair of paths that share only the `unavoidable` risks.

    Bridges and cut nodes split every path at the same nodes. Each section between two such nodes is a bridge or
    has a disjoint pair, and the sections are joined end to end.
    """
    topology = risks.topology
    bridges = {topology.tail[arc]: arc for arc in path if arc >> risks.shift in unavoidable}
    splits = {*bridges, *(topology.head[arc] for arc in bridges.values())}
    if risks.protect is Protect.NODE:
        splits.update(risk - risks.first_compound for risk in unavoidable if risk >= risks.first_compound)
    between = (topology.tail[arc] for arc in path[1:] if topology.tail[arc] in splits)
    apart = Risks(topology, Protect.LINK) if risks.group_links else risks
    first: Path = ()
    second: Path = ()
    for start, end in pairwise([topology.tail[path[0]], *between, topology.head[path[-1]]]):
        section = ((bridges[start],),) * 2 if start in bridges else disjoint_pair(apart, start, end, room, 0)
        assert section is not None
        first, second = first + section[0], second + section[1]
    return first, second
