"""Runs the protected segments that start at this node."""

from collections.abc import Iterable
from functools import partial

from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import Ack, Noted, Notice
from controller_shared.recovery.maintenance import must_move
from controller_shared.routing.router import Router
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch.lsp import LspState, SignalledLsp
from dpim_node.core.branch.prober import Prober
from dpim_node.core.branch.protection import Protection
from dpim_node.core.branch.replacement import Replacement
from dpim_node.core.branch.reprotection import Reprotection
from dpim_node.core.branch.segment import Segment, SegmentState
from dpim_node.core.branch.signaller import Signaller
from dpim_node.core.context import Context


class BranchNode:
    """Hands each Ack, Notice and cut to the segments that it concerns, and moves those segments on."""

    def __init__(self, context: Context, router: Router, adverts: Adverts) -> None:
        self._context = context
        self._adverts = adverts
        self.signaller = Signaller(context)
        self.prober = Prober(context)
        self.protection = Protection(context, self.signaller)
        self._replacement = Replacement(context, self.signaller, self.protection)
        self.reprotection = Reprotection(context, router, self.prober, self.protection, self._replacement)
        # These are all the segments that may have LSPs, oldest first.
        self.segments: dict[Segment, None] = {}
        # These are the serials that each hop's last Notice listed.
        self._uncovered_at: dict[int, set[int]] = {}

    def advance(self, segment: Segment) -> None:
        """Act on all that is known about a segment that is in service."""
        if (backup := segment.backup) and backup.state is LspState.REFUSED:
            # A hop has lost the backup in a restart, and has no room for it now.
            self.signaller.tear(segment, backup)
            segment.backup = None
        if segment.replacement:
            self._replacement.conclude(segment)
        if segment.reason_not_moved and not must_move(self._context.view, segment):
            segment.reason_not_moved = None
        if (active := segment.active) and active.description.other_path != segment.backup_path:
            # The hops of the active path keep its risks' profiles, so they must know which backup it has.
            active.description = active.description._replace(other_path=segment.backup_path)
            self.signaller.signal(active, Priority.NONE)
        self.protection.steer(segment)
        if segment.egress_sends:
            self._keep_egress_in_step(segment)
        self.reprotection.track(segment)
        self._adverts.publish_soon()

    def close(self, segment: Segment) -> None:
        """Take a segment out of service, and start to tear down all its LSPs."""
        self.protection.stop(segment)
        self.reprotection.track(segment)
        self.signaller.tear_all(segment)
        self.prober.forget(segment)

    def on_ack(self, ack: Ack) -> None:
        self._adverts.collect(ack)
        self.signaller.on_ack(ack)

    def on_notice(self, sender: int, notice: Notice) -> None:
        context = self._context
        self._adverts.learn_from_notice(notice.arcs)
        self.follow_changed_arcs()
        context.send(sender, Noted(notice.number))
        context.scheduler.in_slices(partial(self._signal_again, lsp) for _, lsp in self._held(notice.recheck))
        before, now = self._uncovered_at.get(sender, set()), set(notice.uncovered)
        self._uncovered_at[sender] = now
        changed = self._held(sorted(before ^ now))
        for _, lsp in changed:
            lsp.uncovered_at ^= {sender}
        context.scheduler.in_slices(segment.wake for segment, _ in changed)

    def follow_changed_arcs(self) -> None:
        """Wake the segments on the arcs that the view has newly marked as cut, silent, maintained or usable."""
        changed, self._context.view.changed_arcs = self._context.view.changed_arcs, set()
        affected = [
            segment
            for segment in (self.segments if changed else ())
            if any(not changed.isdisjoint(lsp.path) for lsp in segment.lsps)
        ]
        self._context.scheduler.in_slices(segment.wake for segment in affected)

    def _keep_egress_in_step(self, segment: Segment) -> None:
        """Tell the egress of a two-way segment when the traffic is back on the active path, or is on a new one.

        The egress would also learn that from the message that ends the other path. But that message may be stuck
        behind a dead controller, so the news travels along the path that is to be used as well.
        """
        if segment.backup_activated:
            segment.egress_may_stray = True
        elif segment.egress_may_stray and segment.active and segment.state is SegmentState.WORKING:
            segment.egress_may_stray = False
            self.signaller.signal(segment.active, segment.active.priority)

    def _held(self, serials: Iterable[int]) -> list[tuple[Segment, SignalledLsp]]:
        """Return those LSPs with some serials that this node still wants, each with its segment."""
        known = filter(None, map(self.signaller.lsps.get, serials))
        return [(segment, lsp) for segment, lsp in known if not lsp.closing]

    def _signal_again(self, lsp: SignalledLsp) -> None:
        if not lsp.closing:
            self.signaller.signal(lsp, lsp.priority)
