"""Sends the Signals and Tears of a branch node's LSPs, and takes their Acks."""

from controller_shared.network.topology import Path
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import Ack, AckVerdict, Disown, Lsp, Signal, Tear
from controller_shared.routing.scheme import Route
from dpim_node.core.branch.lsp import EVENT_OF_VERDICT, LspEvent, LspState, SignalledLsp
from dpim_node.core.branch.retransmission import Retransmission
from dpim_node.core.branch.segment import Segment
from dpim_node.core.context import Context


class Signaller:
    """Opens, changes and tears down LSPs, and wakes a segment when one of its messages is answered or overdue."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._retransmission = Retransmission(context, self._time_out)
        self.lsps: dict[int, tuple[Segment, SignalledLsp]] = {}  # The keys are serials.

    @property
    def busy(self) -> bool:
        """Return whether any answer is worth waiting for.

        A preempted segment's next try does not count. It is made over and over, and changes nothing until it succeeds.
        """
        return self._retransmission.any_outstanding(self._is_awaited)

    def register(self, segment: Segment, lsp: SignalledLsp) -> SignalledLsp:
        self.lsps[lsp.serial] = segment, lsp
        return lsp

    def open_route(self, segment: Segment, route: Route) -> list[SignalledLsp]:
        """Signal a new active path and its backup, if it has one, and return their LSPs in that order."""
        # The backup is usually the longer path, so its Signal leaves first.
        backups = [self.open_backup(segment, route.backup, route.active)] if route.backup else []
        active = self._describe(segment, route.active, route.backup, is_backup=False, claim=0)
        self.signal(active, Priority.PREEMPTIBLE if segment.service.is_preemptible else Priority.NONE)
        return [active, *backups]

    def open_backup(self, segment: Segment, path: Path, protects: Path) -> SignalledLsp:
        replacement = path if segment.backup else ()
        claim = self._context.view.claim(
            protects, segment.demand.bandwidth, replacement, bidirectional=segment.demand.bidirectional
        )
        backup = self._describe(segment, path, protects, is_backup=True, claim=claim)
        self.signal(backup, Priority.NONE)
        return backup

    def signal(self, lsp: SignalledLsp, priority: Priority) -> None:
        """Ask the hops to hold an LSP and, unless the priority is `NONE`, to carry its traffic on their pools."""
        lsp.take(LspEvent.SIGNAL)
        lsp.priority, lsp.version = priority, self._context.stamp()
        lsp.carrying &= bool(priority)
        segment, _ = self.lsps[lsp.serial]
        select = segment.egress_sends and lsp is segment.active and not segment.backup_activated
        self._retransmission.start(lsp, Signal(lsp.description, lsp.version, priority, select=select or None))

    def tear(self, segment: Segment, lsp: SignalledLsp) -> None:
        """Start to tear an LSP down. The caller takes it out of its place in the segment."""
        lsp.take(LspEvent.TEAR)
        lsp.version = self._context.stamp()
        segment.tearing_down.append(lsp)
        self._retransmission.start(lsp, Tear((self._context.me, lsp.serial), lsp.version))

    def tear_all(self, segment: Segment) -> None:
        for lsp in segment.lsps:
            self.tear(segment, lsp)
        segment.active = segment.backup = None
        segment.replacement = []

    def on_ack(self, ack: Ack) -> None:
        if (known := self.lsps.get(ack.key[1])) is None:
            return
        segment, lsp = known
        if not lsp.unanswered or lsp.version != ack.version:
            return
        done = ack.verdict is AckVerdict.DONE
        self._retransmission.stop(lsp, reached_egress=done)
        lsp.take(EVENT_OF_VERDICT[ack.verdict])
        lsp.refused_at, lsp.verified, lsp.carrying = ack.refused_at, True, done and bool(lsp.priority)
        self._wake(segment, lsp)

    def _describe(
        self, segment: Segment, path: Path, other_path: Path, *, is_backup: bool, claim: int
    ) -> SignalledLsp:
        demand = segment.demand
        connection = (segment.connection, segment.owner, segment.service, demand.bandwidth)
        description = Lsp(
            self._context.stamp(),
            *connection,
            is_backup,
            path,
            other_path,
            claim,
            demand.constraints,
            demand.bidirectional or None,
        )
        return self.register(segment, SignalledLsp(description))

    def _is_awaited(self, lsp: SignalledLsp) -> bool:
        segment, _ = self.lsps[lsp.serial]
        # A loser that gives up frees bandwidth, and in lockstep the next ingress must route on the advert of that.
        gives_up_in_turn = self._context.spec.paced and not lsp.priority
        return (gives_up_in_turn or not segment.preempted) and segment.expects_answer(lsp)

    def _time_out(self, lsp: SignalledLsp) -> None:
        context, (segment, _) = self._context, self.lsps[lsp.serial]
        lsp.take(LspEvent.TIME_OUT)
        context.counters["timeouts"] += 1
        context.note(segment.connection, f"no answer along {'>'.join(context.topology.node_names(lsp.path))}")
        if lsp.state is LspState.GONE:
            # The hops that can be reached drop the LSP now. Beyond the silent one it expires as an orphan.
            context.send(context.me, Disown(((context.me, lsp.serial),)))
            self._retransmission.stop(lsp, reached_egress=False)
        self._wake(segment, lsp)

    def _wake(self, segment: Segment, lsp: SignalledLsp) -> None:
        if lsp.state is LspState.GONE:
            segment.tearing_down.remove(lsp)
            del self.lsps[lsp.serial]
        segment.wake()
