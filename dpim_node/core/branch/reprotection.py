"""The unhurried work on established segments, which is called upkeep.

A segment is *degraded* if it has lost a contention, has no backup that it can rely on, or crosses a link under
maintenance. While there are such segments, a round of upkeep starts every `upkeep_s`. In each round the losers try
their backups again at once, and each degraded segment gets a job that moves it off maintenance and looks for a new
backup. If re-optimisation is on, a round also gives a few healthy segments a job that looks for a cheaper backup.

Jobs run one at a time, so that each is decided on the books as the last one left them. A job is a generator. It yields
when it has sent something, and is resumed once all the segment's messages are answered.

In a lab that runs in lockstep (`spec.paced`), the driver starts the rounds, for one node after another, so that the
outcome does not depend on a race between ingresses.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from controller_shared.network.information import Information
from controller_shared.network.risks import booked_arcs
from controller_shared.recovery.contention import crowded_arcs, id_order
from controller_shared.recovery.maintenance import may_revert_early, move_off, must_move
from controller_shared.recovery.reprotection import find_new_backup, is_degraded, searches_for_backup
from controller_shared.recovery.segment import lacks_backup
from controller_shared.routing.moves import LOOSE_MOVES, RoundRobin, Rounds, better_backup, may_move
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Route
from dpim_node.core.branch.prober import Prober
from dpim_node.core.branch.protection import Protection
from dpim_node.core.branch.replacement import Replacement
from dpim_node.core.branch.segment import Segment
from dpim_node.core.context import Context
from dpim_node.core.scheduler import Timer

Job = Callable[[Segment], Iterator[None]]

# Jobs that find nothing send nothing, and thousands of them must not hold up a switch-over.
_JOBS_PER_STEP = 50


class Reprotection:
    """Runs the rounds of upkeep, and their jobs."""

    def __init__(
        self,
        context: Context,
        router: Router,
        prober: Prober,
        protection: Protection,
        replacement: Replacement,
    ) -> None:
        self._context = context
        self._router = router
        self._prober = prober
        self._protection = protection
        self._replacement = replacement
        self.degraded: OrderedDict[Segment, None] = OrderedDict()
        self._preempted: set[Segment] = set()
        # This is how a user's scheme last failed to give a new backup. No request is waiting to be told of it.
        self.scheme_failure = ""
        self._queue: OrderedDict[tuple[Segment, Job], None] = OrderedDict()
        self._running: tuple[Segment, Iterator[None]] | None = None
        # Re-optimisation takes the shared backups in turn, and rests once it has seen them all on an unchanged view.
        self._movable = RoundRobin[Segment]()
        self._view_revision = 0
        self._rounds_left = Rounds(0, 0)

    @property
    def working(self) -> bool:
        return bool(self._running or self._queue)

    def start(self) -> None:
        if self._context.spec.reoptimise and not self._context.spec.paced:
            self._start_timer()

    def track(self, segment: Segment) -> None:
        """Note whether a segment that may have changed needs upkeep."""
        context, in_service = self._context, segment.in_service
        if in_service and is_degraded(context.view, segment):
            self.degraded[segment] = None
            (self._preempted.add if segment.preempted else self._preempted.discard)(segment)
            if Timer.UPKEEP not in context.scheduler and self._is_on_timer(segment):
                self._start_timer()
        elif segment in self.degraded:
            del self.degraded[segment]
            self._preempted.discard(segment)
        if not in_service:
            self._movable.pop(segment, None)
        elif context.spec.reoptimise and segment.service.shares_backup:
            self._movable.setdefault(segment)

    def queue_repairs(self) -> None:
        """Give every degraded segment a second try and a job, because the driver has given this node its turn."""
        self._enqueue(_in_id_order(self.degraded), self._retry_and_repair)

    def queue_moves(self) -> None:
        """Give the next few shared backups a job that looks for a cheaper path."""
        self._enqueue(self._movable.take_turn(self._context.spec.reoptimise), self._reoptimise)

    def proceed(self) -> None:
        """Take the running job as far as it goes without an answer, and then start on the next ones."""
        scheduler, started = self._context.scheduler, 0
        while self._running or (self._queue and Timer.MORE_JOBS not in scheduler):
            if self._running is None:
                if (started := started + 1) > _JOBS_PER_STEP:
                    scheduler.set(Timer.MORE_JOBS, 0, self.proceed)
                    return
                (segment, job), _ = self._queue.popitem(last=False)
                self._running = segment, job(segment)
                self._start_job_timer(segment)
            segment, steps = self._running
            if segment.in_service and (
                segment.awaits_probes or segment.expects_any_answer(self._waits_across_cuts)
            ):
                return
            if not segment.in_service or next(steps, StopIteration) is StopIteration:
                self._running = None
                scheduler.cancel(Timer.JOB)

    @property
    def _waits_across_cuts(self) -> bool:
        """Return whether a job waits for answers across a cut link, whose far end may have died unnoticed.

        It does so only in lockstep, where the order of the jobs must be exact, and only while nobody is silent.
        """
        view = self._context.view
        return self._context.spec.paced and view.unusable <= view.down_since.keys()

    def _enqueue(self, segments: Iterable[Segment], job: Job) -> None:
        self._queue.update(dict.fromkeys((segment, job) for segment in segments))

    def _time_out(self, segment: Segment) -> None:
        """Let a job whose Probes got no answer go on with what the adverts say."""
        self._prober.forget(segment)
        self._prober.forbid_probes(segment)
        self._start_job_timer(segment)  # A later step of the same job may send Probes too.

    def _start_job_timer(self, segment: Segment) -> None:
        timeout_s = self._context.timers.request_timeout_s
        self._context.scheduler.set(Timer.JOB, timeout_s, partial(self._time_out, segment))

    def _is_on_timer(self, segment: Segment) -> bool:
        """Return whether a degraded segment is looked after by this node's timer, and not by a driver.

        A driver in lockstep knows of cuts and maintenance, but not of controllers that fall silent or lose an LSP.
        """
        if not self._context.spec.paced or segment.suspects:
            return True
        if segment.backup is None:
            return segment.service.has_backup and not self._context.view.maintained
        return not segment.backup_answers and not segment.backup_cut_at

    def _start_timer(self, staggered: bool = False) -> None:
        # One cut starts the timers of many nodes together. If they stayed in step, two of them could go on refusing
        # each other's new paths for ever, so each node repeats at an interval of its own.
        context = self._context
        early = context.me / (2 * len(context.topology.nodes)) if staggered else 0
        context.scheduler.set(Timer.UPKEEP, (1 - early) * context.timers.upkeep_s, self._start_round)

    def _start_round(self) -> None:
        context = self._context
        any_due = any(map(self._is_on_timer, self.degraded))
        moves_per_round = 0 if context.spec.paced else context.spec.reoptimise
        if any_due or moves_per_round:
            self._start_timer(staggered=any_due)
        if not context.scheduler.has_backlog:
            # The losers' traffic is waiting, so their second tries do not queue behind the jobs.
            losers = _in_id_order(filter(self._is_on_timer, self._preempted))
            context.scheduler.in_slices(partial(self._protection.retry, segment) for segment in losers)
        if self.working:
            return
        self._enqueue(_in_id_order(filter(self._is_on_timer, self.degraded)), self._repair)
        if self._view_revision != context.view.revision:
            self._view_revision = context.view.revision
            self._rounds_left = Rounds(len(self._movable), moves_per_round)
        if self._rounds_left:
            self._rounds_left.count(changed=False)
            self.queue_moves()

    # These are the jobs, with their steps.

    def _retry_and_repair(self, segment: Segment) -> Iterator[None]:
        self._protection.retry(segment)
        yield
        yield from self._repair(segment)

    def _repair(self, segment: Segment) -> Iterator[None]:
        """Move a segment off links under maintenance, and then find it a new backup if it needs one."""
        probing = True
        while probing and not segment.replacement and must_move(self._context.view, segment):
            self._leave_maintenance(segment)
            probing = segment.awaits_probes
            yield
        probing = True
        while probing:
            self._look_for_backup(segment)
            probing = segment.awaits_probes
            yield

    def _leave_maintenance(self, segment: Segment) -> None:
        if may_revert_early(self._context.view, segment):
            self._protection.revert_now(segment)
        route = self._prober.decide(segment, partial(move_off, self._router, segment))
        if isinstance(route, Refusal):
            segment.reason_not_moved = route.reason
            segment.wake()
        elif route:
            self._replacement.begin(segment, route)

    def _look_for_backup(self, segment: Segment) -> None:
        context, active, backup, suspects = self._context, segment.active, segment.backup, segment.suspects
        if backup and backup.overdue and lacks_backup(segment):
            suspects |= self._replacement.arcs_out_of_transit_nodes(backup.path)
        searches = searches_for_backup(context.view, segment, suspects)
        known = (context.view.revision, searches, active, backup)
        if active is None or segment.replacement or not searches or known == segment.searched_in_vain:
            self._prober.forget(segment)
            return
        # A scheme that probes does so along the active path, which may not answer.
        if context.view.probes and not (
            segment.answers(active) or (self._waits_across_cuts and segment.is_cut(active))
        ):
            self._prober.forbid_probes(segment)
        from_view_alone = segment.probing is None
        found = self._prober.decide(segment, partial(find_new_backup, self._router, segment, searches))
        if isinstance(found, Refusal):
            context.counters["scheme_failures"] += 1
            context.note(segment.connection, found.reason)
            self.scheme_failure = f"new backup for connection {segment.connection}: {found}"
        elif found:
            self._replacement.begin(segment, Route((), found))
        elif from_view_alone and not segment.awaits_probes:
            # The same search would fail again, so it waits for the view to change.
            segment.searched_in_vain = known

    def _reoptimise(self, segment: Segment) -> Iterator[None]:
        """Ask the hops of both paths what moving the backup would gain, and move it if there is a cheaper path."""
        view, active, backup = self._context.view, segment.active, segment.backup
        if active is None or backup is None or segment.failed_at or segment.replacement:
            return
        if not all(map(segment.answers, segment.lsps)) or not may_move(
            view, segment.demand, active.path, backup.path
        ):
            return
        if view.information is not Information.COMPLETE:
            self._prober.probe(segment, active.path)
        self._prober.probe(segment, backup.path, backup.serial)
        yield
        if not segment.failed_at and segment not in self.degraded:
            self._move_backup(segment)
        self._prober.forget(segment)
        yield

    def _move_backup(self, segment: Segment) -> None:
        view, gathered = self._context.view, segment.probing.gathered if segment.probing else {}
        active, backup = segment.active_path, segment.backup_path
        freed, arcs = gathered.get(backup, {}), booked_arcs(backup, segment.demand.bidirectional)
        if not backup or freed.keys() != set(arcs):
            return  # Not every hop has answered that it holds the backup.
        # With no link cut, the only traffic on the pools is preemptible, and that would give way.
        crowded = (
            crowded_arcs(view, segment.demand.bandwidth, bidirectional=segment.demand.bidirectional)
            if view.down_since
            else ()
        )
        better = better_backup(
            view,
            segment.demand,
            active,
            exposure=gathered.get(active, {}),
            freed={arc: freed[arc] for arc in arcs},
            loosen=segment.moves < LOOSE_MOVES,
            off=crowded,
        )
        if better:
            segment.moves += 1
            self._replacement.begin(segment, Route((), better))


def _in_id_order(segments: Iterable[Segment]) -> list[Segment]:
    return sorted(segments, key=lambda segment: id_order(segment.connection))
