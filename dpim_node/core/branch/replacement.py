"""Make before break (RFC 3209): replacing a segment's paths without ever leaving it with less than it had.

The new LSPs are signalled beside the old ones. On the arcs that both use, the hops book the bandwidth once. Only when
every new LSP is confirmed from end to end do they take over, and the old ones are torn down. If any hop refuses, or
does not answer, the new LSPs are torn down instead and nothing has changed.

Re-protection, re-optimisation and maintenance all replace paths through this one operation.
"""

from controller_shared.network.topology import Path
from controller_shared.recovery.maintenance import NOT_TAKEN
from controller_shared.recovery.reprotection import is_degraded, must_keep_backup
from controller_shared.routing.scheme import Route
from dpim_node.core.branch.lsp import LspState, SignalledLsp
from dpim_node.core.branch.protection import Protection
from dpim_node.core.branch.segment import Segment
from dpim_node.core.branch.signaller import Signaller
from dpim_node.core.context import Context


class Replacement:
    """Begins the replacement of a segment's backup, or of both its paths, and concludes it when the hops answer."""

    def __init__(self, context: Context, signaller: Signaller, protection: Protection) -> None:
        self._context = context
        self._signaller = signaller
        self._protection = protection

    def begin(self, segment: Segment, route: Route) -> None:
        """Signal a segment's new paths. With an empty active path in `route`, only the backup is replaced."""
        if route.active:
            segment.replacement = self._signaller.open_route(segment, route)
        else:
            segment.replacement = [self._signaller.open_backup(segment, route.backup, segment.active_path)]

    def conclude(self, segment: Segment) -> None:
        """Keep either the new LSPs or the old ones, once there is nothing more to wait for."""
        new = segment.replacement
        if any(lsp.unanswered and segment.answers(lsp) for lsp in new):
            return
        segment.replacement, only_backup = [], new[0].description.is_backup
        is_made = all(lsp.state is LspState.CONFIRMED and not segment.is_cut(lsp) for lsp in new)
        if not is_made or (only_backup and must_keep_backup(segment)):
            self._abandon(segment, new, only_backup)
        elif only_backup:
            self._change_backup(segment, new[0])
        else:
            self._change_route(segment, new)

    def arcs_out_of_transit_nodes(self, path: Path) -> frozenset[int]:
        """Return the arcs out of the nodes between a path's ends. Avoiding them avoids whichever node is silent."""
        topology = self._context.topology
        return frozenset(out for arc in path[1:] for out in topology.arcs_out[topology.tail[arc]])

    def _abandon(self, segment: Segment, new: list[SignalledLsp], only_backup: bool) -> None:
        if not only_backup:
            segment.reason_not_moved = NOT_TAKEN
        elif new[0].overdue:
            segment.suspects |= self.arcs_out_of_transit_nodes(new[0].path)
        for lsp in new:
            self._signaller.tear(segment, lsp)

    def _change_backup(self, segment: Segment, new: SignalledLsp) -> None:
        was_needed = is_degraded(self._context.view, segment)
        self._context.counters["backups_replaced" if was_needed else "backups_moved"] += 1
        if segment.backup:
            self._signaller.tear(segment, segment.backup)
        segment.backup, segment.suspects = new, frozenset()
        self._protection.forget_preemption(segment)

    def _change_route(self, segment: Segment, new: list[SignalledLsp]) -> None:
        self._context.counters["connections_rerouted"] += 1
        self._signaller.tear_all(segment)
        segment.adopt(new)
        segment.egress_may_stray = True
        self._protection.start_afresh(segment)
