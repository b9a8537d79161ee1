"""Finds the lapses of protection on a grid of slots, where backups contend for single slots of an arc."""

from collections.abc import Callable, Collection, Mapping, Sequence
from heapq import heappop, heappush

from controller_shared.network.rules import Rules
from controller_shared.network.topology import Path, link_of
from controller_shared.network.units import to_quanta
from controller_shared.protocol.commands import ArcBooks, ArcSlots
from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.lapses import Snapshot
from scenarios.accounting.ledger import Entry
from scenarios.accounting.rules_audit import breaches
from scenarios.accounting.slot_audit import slots_in, slots_needed, slots_of


def snapshot_of(
    spec: LabSpec,
    connections: Sequence[Entry],
    arcs: Sequence[ArcBooks],
    away: Collection[int],
    cut_at: Mapping[int, int] | None = None,
) -> Snapshot:
    return (SlotSnapshot if spec.topology.grid else Snapshot)(spec, connections, arcs, away, cut_at)


class SlotSnapshot(Snapshot):
    """A snapshot in which a channel is one slot of one arc, and can carry one connection."""

    def _channels(self, held: Entry) -> dict[int, int]:
        arcs, slots = held.arcs_taken(held.backup), slots_of(held.backup)
        return {slot * len(self._arcs) + arc: 1 for arc in arcs for slot in slots}

    def _room(self, channel: int) -> int:
        return 1

    def _carried(self, channel: int) -> int:
        slot, arc = divmod(channel, len(self._arcs))
        return (self._arcs[arc].slots or ArcSlots()).carried >> slot & 1

    def _has_path(self, held: Entry, allowed: Callable[[int], bool], is_backup: bool) -> bool:
        """Return whether the shortest path over the `allowed` arcs has a free run of slots for a connection.

        No other path counts, since only the shortest is sure to be among the k candidates of the ingress.
        """
        topology, rules, grid = self._topology, held.request.rules or Rules(), self._topology.grid
        assert grid is not None
        avoiding = Rules(avoid=rules.avoid)
        path = self._shortest(
            held, lambda arc: allowed(arc) and not any(breaches(topology, avoiding, (arc,)))
        )
        if not path or any(breaches(topology, rules, path)):
            return False
        if not (needed := slots_needed(topology, grid, path, held.quanta)):
            return False
        masks = (mask for arc in held.arcs_taken(path) for mask in self._arcs[arc].slots or ())
        taken = {slot for mask in masks for slot in slots_in(mask)}
        return any(taken.isdisjoint(range(first, first + needed)) for first in range(grid.slots - needed + 1))

    def _shortest(self, held: Entry, allowed: Callable[[int], bool]) -> Path:
        """Return the shortest path in kilometres, or an empty path if there is none or two are equally short."""
        topology = self._topology
        target, lengths, tied = topology.index[held.request.target], dict[int, int](), set[int]()
        heap: list[tuple[int, Path, int]] = [(0, (), topology.index[held.request.source])]
        found: Path = ()
        while heap:
            length, path, node = heappop(heap)
            if node in lengths:
                tied |= {node} if length == lengths[node] else set()
                continue
            lengths[node], found = length, path if node == target else found
            for arc, head in topology.exits[node]:
                if self._in_service(arc) and allowed(arc):
                    heappush(
                        heap,
                        (length + to_quanta(topology.links[link_of(arc)].length_km or 0), (*path, arc), head),
                    )
        return found if tied.isdisjoint(topology.head[arc] for arc in found) else ()
