"""Where the protocol comes to rest after a failure, worked out with no messages.

The decisions are those of the books, the router and `routing.contention`. This module only takes them in the order
that a lab in lockstep does: the switch-over, and then turns at mending, ingress by ingress.
"""

from collections.abc import Sequence

from controller_shared.routing.contention import arcs_to_avoid, id_order

from controller_shared.errors import LabError
from controller_shared.network.service import Service, Use
from controller_shared.routing.refusal import Refusal
from dpim_lab.analysis.availability.detours import Detours
from dpim_lab.analysis.availability.hazards import Hazard
from dpim_lab.analysis.availability.network import Held, Network

_MAX_ROUNDS = 25


class Recovery:
    """Breaks a network, and does what its nodes would do."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._in_turn = sorted(network.connections, key=lambda held: (held.demand.source, id_order(held.id)))
        self._widest = max(held.demand.bandwidth for held in network.connections)
        self._detours = Detours(network)

    def down_after(self, first: Hazard, seconds: Sequence[Hazard]) -> list[int]:
        """The bits of those who are down once each of `seconds` has failed too, with `first` among them."""
        network, row = self._network, []
        with network.on_trial():
            self._switch_over(first.arcs, rank=1)
            self._take_turns(last=False)
            for second in seconds:
                with network.on_trial():
                    if second != first:
                        self._switch_over(second.arcs, rank=2)
                        self._take_turns(last=True)
                    row.append(sum(held.bit for held in network.down))
        return row

    def _switch_over(self, arcs: frozenset[int], rank: int) -> None:
        network = self._network
        network.cut |= arcs
        on_active = {held for arc in arcs for held in network.on[arc].active}
        for held in on_active.union(*(network.on[arc].spare for arc in arcs)):
            if not self._is_whole(held):
                network.carry(held, False)
        hit = [held for held in on_active if not held.rank and held.service is not Service.PREEMPTIBLE]
        for held in hit:
            network.set_rank(held, rank)
        for held in sorted(hit, key=Held.precedence):
            self._activate(held)

    def _take_turns(self, last: bool) -> None:
        """After the `last` failure only who is up matters, so the work ends once that is settled."""
        network, down = self._network, self._network.down
        hopeless = set(filter(self._is_hopeless, down))
        for _ in range(_MAX_ROUNDS):
            changed, troubled = False, None
            for held in self._in_turn:
                if troubled is None:
                    if last and down <= hopeless:
                        return
                    troubled = network.cut | network.crowded(self._widest)
                if held.carried or (held not in down and troubled.isdisjoint(held.route.backup)):
                    continue
                if held not in hopeless and self._mend(held):
                    changed, troubled = True, None
            if not changed:
                return

    def _is_hopeless(self, held: Held) -> bool:
        network = self._network
        if not held.service.has_backup:
            return not (held.spare and self._is_whole(held))
        return network.router.built_in and not self._detours.around(held, network.cut)

    def _is_whole(self, held: Held) -> bool:
        """Of the path that its spare arcs are on."""
        return self._network.cut.isdisjoint(held.route.backup or held.route.active)

    def _activate(self, held: Held) -> bool:
        network, booking, mine = self._network, held.booking, held.precedence()
        if not (held.route.backup or held.spare) or not self._is_whole(held):
            return False
        pooled = () if booking.use is Use.DEDICATED else held.spare
        for arc in pooled:
            ahead = (other.booking for other in network.on[arc].carried if other.precedence() < mine)
            if not network.books.arcs[arc].can_carry(booking, ahead):
                return False
        network.carry(held, True)
        for arc in reversed(pooled) if booking.use is Use.SHARED else ():
            if len(network.on[arc].carried) > 1:
                ranked = sorted(network.on[arc].carried, key=Held.precedence)
                for place in network.books.arcs[arc].losers([each.booking for each in ranked]):
                    network.carry(ranked[place], False)
        return True

    def _mend(self, held: Held) -> bool:
        """A second try, or else a new backup. Returns whether anything changed."""
        network, up = self._network, held.up
        if not up and self._activate(held):
            return True
        if not held.service.has_backup or held.demand.explicit.backup:
            return False
        contested = held.route.backup if self._is_whole(held) else None
        avoiding = arcs_to_avoid(network.crowded(held.demand.bandwidth), frozenset(), contested)
        if not avoiding or (contested and up and self._is_covered(held)):
            return False
        for off, crowded in avoiding:
            backup = network.router.new_backup(
                held.demand, held.service, held.route.active, network.cut | off, crowded
            )
            if isinstance(backup, Refusal):
                raise LabError(f"new backup for connection {held.id}: {backup}")
            if backup:
                replaced = backup != held.route.backup and network.replace_backup(held, backup)
                if replaced and not up:
                    self._activate(held)
                return replaced
        return False

    def _is_covered(self, held: Held) -> bool:
        network = self._network
        for arc in held.spare if held.booking.use is Use.SHARED else ():
            failures = [each.booking for each in network.on[arc].carried if each.booking.use is Use.SHARED]
            if failures and not network.books.arcs[arc].covers(held.booking, failures):
                return False
        return True
