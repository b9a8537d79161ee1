"""Finds the shortest pair of paths that share no risk."""

from collections import Counter, deque
from collections.abc import Sequence

from controller_shared import kernel
from controller_shared.network.risks import Protect, Risks
from controller_shared.network.topology import Path, Topology, link_of
from controller_shared.routing.search import cheapest_path, shortest_path

_SRLG_ROUNDS = 40


def disjoint_pair(
    risks: Risks, source: int, target: int, room: Sequence[int], bandwidth: int
) -> tuple[Path, Path] | None:
    """Return the disjoint pair with the fewest hops in all, shorter path first, or None.

    Only arcs with `room[arc] >= bandwidth` are used. With risk groups the problem is NP-hard, so a pair may be
    missed or be longer than it need be. A pair that is returned is always disjoint.
    """
    if kernel.native:
        found: tuple[Path, Path] | None = kernel.native.disjoint_pair(risks, source, target, room, bandwidth)
        if found is not NotImplemented:
            return found
    topology = risks.topology
    # In a full network, the usual obstacle is an end with fewer than two arcs that have room.
    for arcs in topology.arcs_out[source], topology.arcs_in(target):
        if len([arc for arc in arcs if room[arc] >= bandwidth]) < 2:
            return None
    first = shortest_path(topology, source, target, lambda arc: room[arc] >= bandwidth)
    if first is None:
        return None
    flow = _augment(topology, first, room, bandwidth, risks.protect is Protect.NODE)
    if flow is None:
        return None
    shorter = shortest_path(topology, source, target, flow.__contains__)
    assert shorter is not None
    longer = shortest_path(topology, source, target, flow.difference(shorter).__contains__)
    assert longer is not None
    if risks.group_links and not risks.forbidden_arcs(shorter).isdisjoint(longer):
        return _avoid_groups(risks, source, target, room, bandwidth)
    return shorter, longer


def _augment(
    topology: Topology, first: Path, room: Sequence[int], bandwidth: int, node_disjoint: bool
) -> set[int] | None:
    """Return the arcs of a least-cost flow of two units, given the path of the first unit.

    This is Suurballe's algorithm in Bhandari's form: the second path may undo hops of the first.
    """
    tail, exits = topology.tail, topology.exits
    source, target = tail[first[0]], topology.head[first[-1]]
    entered_by = {topology.head[arc]: arc for arc in first}
    taken = set(map(link_of, first))
    best = [len(tail)] * len(exits)
    best[source] = 0
    via: dict[int, tuple[int, tuple[int, ...]]] = {}
    queue = deque([source])
    while queue:
        node = queue.popleft()
        moves: list[tuple[int, int, tuple[int, ...]]] = []
        if node in entered_by:
            moves.append((tail[entered_by[node]], -1, (entered_by[node],)))
        for arc, head in exits[node]:
            if arc >> 1 in taken or room[arc] < bandwidth:  # This is `link_of`, written out for speed.
                continue
            if node_disjoint and head != target and head in entered_by:
                # The first path's nodes cannot be crossed, only taken over by undoing the hop into them.
                moves.append((tail[entered_by[head]], 0, (arc, entered_by[head])))
            else:
                moves.append((head, 1, (arc,)))
        for head, step, arcs in moves:
            if best[node] + step < best[head]:
                best[head], via[head] = best[node] + step, (node, arcs)
                if head != target:
                    queue.append(head)
    if target not in via:
        return None
    flow, node = set(first), target
    while node != source:
        node, arcs = via[node]
        flow.symmetric_difference_update(arcs)
    return flow


def _avoid_groups(
    risks: Risks, source: int, target: int, room: Sequence[int], bandwidth: int
) -> tuple[Path, Path] | None:
    """Search for a pair that shares no risk group.

    Each round raises the cost of the active path's arcs that clashed with the last backup, and tries again.
    """
    topology = risks.topology
    penalty: Counter[int] = Counter()
    forbidden = frozenset[int]()

    def active_cost(arc: int) -> float | None:
        return 1 + penalty[arc] if room[arc] >= bandwidth else None

    def backup_cost(arc: int) -> float | None:
        return (1 + len(room) * (arc in forbidden)) if room[arc] >= bandwidth else None

    for _ in range(_SRLG_ROUNDS):
        active = cheapest_path(topology, source, target, active_cost, least=1)
        assert active is not None
        forbidden = risks.forbidden_arcs(active)
        backup = cheapest_path(topology, source, target, backup_cost, least=1)
        assert backup is not None
        if forbidden.isdisjoint(backup):
            return (active, backup) if len(active) <= len(backup) else (backup, active)
        penalty.update(risks.forbidden_arcs(backup).intersection(active))
    return None
