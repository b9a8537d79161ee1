"""The model itself, which takes the decisions of recovery in the order of a lab in lockstep.

An event has two parts, as it has in a lab. First the connections that it touches switch over, or give their backups
up, all at once. That is done by `fail`, `repair` and `maintain` themselves. Then comes the unhurried work, which is
done by `settle`: traffic goes back to repaired paths, and the ingresses take turns to look after their degraded
connections, round after round, until a round changes nothing.

The model has no clock, so where a lab's outcome depends on timing, the model gives one of the possible outcomes.
docs/architecture.md lists those races.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import attrgetter
from typing import Self, TypeVar

from controller_shared.errors import InputError
from controller_shared.network.failures import Kind
from controller_shared.network.risks import Risks
from controller_shared.network.service import Service, Use
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.priority import Priority
from controller_shared.recovery.activation import may_wait_to_restore, priority_after_cuts, priority_to_ask
from controller_shared.recovery.maintenance import NOT_TAKEN, may_revert_early, move_off, must_move
from controller_shared.recovery.reprotection import (
    find_new_backup,
    is_degraded,
    must_keep_backup,
    searches_for_backup,
)
from controller_shared.recovery.segment import is_up
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.scheme import Demand, Route, Scheme
from dpim_lab.engines.central import NO_ROOM_AT_HOPS
from dpim_lab.engines.model.connection import BookedLsp, ModelConnection
from dpim_lab.engines.model.hops import Hops
from dpim_lab.engines.model.undo import UndoLog
from scenarios.driver.faults import marks_of
from scenarios.scenario import Fault

_MAX_ROUNDS = 24  # The driver of a lab gives up after as many rounds of turns.
_TURN = attrgetter("turn")
_Decision = TypeVar("_Decision")

Target = tuple[Kind, str] | tuple[Kind, str, str]
"""Names what a fault strikes: `("link", "A", "B")`, `("link", id)`, `("node", name)` or `("srlg", name)`."""


class NetworkModel:
    """A whole network with its connections. An event costs time only for the connections that it touches."""

    def __init__(self, risks: Risks, scheme: Scheme) -> None:
        self._undo_log = UndoLog()
        self.hops = Hops(risks, scheme, self._undo_log)
        self.connections: dict[tuple[int, str], ModelConnection] = {}  # The keys are the ingress and the id.
        self.down: set[ModelConnection] = set()
        self.clock = 1  # This is the time stamp of the latest fault.
        # This is how a user's scheme last failed to give a new backup. The connection then goes without one.
        self.scheme_failure = ""
        self._degraded: set[ModelConnection] = set()
        self._waiting_to_restore: set[ModelConnection] = set()
        self._changes = 0  # This counts the changes that an ingress would report to the driver.

    def reports(self) -> list[ArcBooks]:
        """Return the books of every arc, as its node would report them."""
        return self.hops.reports()

    @contextmanager
    def fork(self) -> Iterator[Self]:
        """Try something out: whatever is done to the model in the block is undone after it. Forks may be nested."""
        with self._undo_log.fork():
            self.hops.save()
            for name in "down", "_degraded", "_waiting_to_restore":
                self._undo_log.on_undo(setattr, self, name, getattr(self, name).copy())
            self._undo_log.on_undo(setattr, self, "scheme_failure", self.scheme_failure)
            yield self

    def connect(self, name: str, demand: Demand, service: Service) -> ModelConnection | Refusal:
        """Route and book a new connection, or return why it is blocked."""
        hops, key = self.hops, (demand.source, name)
        if key in self.connections:
            raise InputError(f"the id {name!r} is in use at its ingress")
        route = hops.router.route(demand, service)
        if isinstance(route, Refusal):
            return route
        claim = hops.view.claim(route.active, demand.bandwidth, bidirectional=demand.bidirectional)
        if refusal := hops.refusal_by_hops(demand, service, route, claim):
            return refusal
        connection = ModelConnection(name, demand, service)
        if not self._make_before_break(connection, route):
            return NO_ROOM_AT_HOPS
        self.connections[key] = connection
        self._undo_log.on_undo(self.connections.pop, key)
        return connection

    def release(self, connection: ModelConnection) -> None:
        """Free a connection's paths. Others can use the bandwidth at the next `settle`."""
        del self.connections[key := (connection.demand.source, connection.id)]
        self._undo_log.on_undo(self.connections.__setitem__, key, connection)
        self._save(connection)
        self.hops.count_in_profiles(connection.backup, False)
        for lsp in filter(None, (connection.active, connection.backup)):
            self.hops.free(lsp)
        connection.active = connection.backup = None
        for members in self.down, self._degraded, self._waiting_to_restore:
            members.discard(connection)

    def fail(self, *targets: Target) -> None:
        """Cut links, nodes or risk groups at one instant, and switch the traffic over."""
        self.strike(Fault(0, "fail", *target) for target in targets)

    def repair(self, *targets: Target) -> None:
        """End failures or maintenance. Traffic goes back to its repaired paths at the next `settle`."""
        self.strike(Fault(0, "repair", *target) for target in targets)

    def maintain(self, *targets: Target) -> None:
        """Put links, nodes or risk groups under maintenance. Paths move off them at the next `settle`."""
        self.strike(Fault(0, "maintain", *target) for target in targets)

    def strike(self, faults: Iterable[Fault]) -> None:
        """Apply any mixture of failures, repairs and maintenance at one instant. The faults' times are ignored."""
        self.clock += 1
        topology = self.hops.risks.topology
        marks = [mark for fault in faults for mark in marks_of(topology, fault, self.clock)]
        touched = self.hops.mark(marks)
        for connection in touched:
            self._save(connection)
            self._read_links(connection)
        self._steer(touched)

    def settle(self, *, reverted: bool = True, until: Callable[[], bool] = lambda: False) -> None:
        """Bring the network to rest. Unless `reverted`, traffic that is waiting to restore stays on its backup.

        The work stops early if `until` returns true, for a caller that has already learnt what it wants to know.
        """
        for connection in sorted(self._waiting_to_restore if reverted else (), key=_TURN):
            self._revert(connection)
        for _ in range(_MAX_ROUNDS):
            if until():
                return
            self.review()
            before = self._changes
            for ingress in sorted({connection.demand.source for connection in self._degraded}):
                own = [each for each in self._degraded if each.demand.source == ingress]
                for connection in sorted(own, key=_TURN):
                    changes = self._changes
                    self._look_after(connection)
                    if self._changes != changes and until():
                        return
            if self._changes == before:
                break
        self.review()

    def take_over(self, connection: ModelConnection, route: Route, *, carried: bool, failed_at: int) -> None:
        """Add a connection that a run or a lab already holds, exactly as it stands there.

        It is `carried` if its traffic is on the pools. `failed_at` is when its active path was cut, or 0.
        """
        hops = self.hops
        self.connections[connection.demand.source, connection.id] = connection
        active = hops.describe(connection, route.active)
        backup = hops.describe(connection, route.backup, route.active) if route.backup else None
        for each in filter(None, (active, backup)):
            hops.take_over(each)
        self._adopt(connection, active, backup)
        if not connection.service.is_preemptible:
            connection.entitlement = Priority.after_cut(failed_at)
        connection.on_pool, connection.asked = carried, connection.entitlement
        self._update_entitlement(connection)
        wanted = priority_to_ask(connection, connection.entitlement, retrying=False)
        connection.on_pool = carried and bool(wanted)
        connection.asked = wanted if carried else Priority.NONE
        if wanted and (lsp := connection.pool_user):
            connection.preempted = not carried
            if carried:
                hops.keep_on(lsp, wanted)
        self._track(connection)

    # These methods move traffic between a connection's paths, as a branch node's `Protection` does.

    def _steer(self, connections: Iterable[ModelConnection]) -> None:
        """Ask the hops for what each connection now needs.

        On the nodes these requests are under way together. Here, traffic first leaves the pools, and then the
        newcomers ask in order of strength, so that none takes bandwidth only to lose it to another newcomer.
        """
        newcomers = []
        for connection in connections:
            self._update_entitlement(connection)
            lsp, wanted = (
                connection.pool_user,
                priority_to_ask(connection, connection.entitlement, connection.retrying),
            )
            if lsp and wanted != connection.asked:
                if wanted and not connection.on_pool:
                    newcomers.append(
                        (connection.service.is_preemptible, wanted, connection.turn[::-1], connection)
                    )
                    continue
                (partial(self.hops.keep_on, priority=wanted) if wanted else self.hops.switch_off)(lsp)
                connection.asked, connection.on_pool = wanted, bool(wanted)
            self._track(connection)
        for _, wanted, _, connection in sorted(newcomers):
            self._switch_on(connection, wanted)

    def _update_entitlement(self, connection: ModelConnection) -> None:
        if connection.service.is_preemptible:
            return
        connection.entitlement = entitled = priority_after_cuts(connection, connection.entitlement)
        if entitled and not connection.active_cut_at:
            if may_wait_to_restore(connection):
                connection.entitlement = Priority.waiting_to_restore(entitled.cut_at)
            else:
                connection.entitlement, connection.preempted = Priority.NONE, False

    def _switch_on(self, connection: ModelConnection, priority: Priority) -> None:
        lsp = connection.pool_user
        assert lsp is not None
        if not self.hops.toward_silent.isdisjoint(lsp.path):
            connection.asked = priority  # The request gets no answer.
        elif (losers := self.hops.switch_on(lsp, priority)) is None:
            connection.preempted, connection.retrying = True, False
        else:
            connection.asked, connection.on_pool = priority, True
            connection.preempted = connection.retrying = False
            self._changes += 1
            for loser in losers:
                self._save(loser)
                loser.asked, loser.on_pool, loser.preempted = Priority.NONE, False, True
            self._steer(losers)
        self._track(connection)

    def _revert(self, connection: ModelConnection) -> None:
        self._save(connection)
        connection.entitlement = Priority.NONE
        self._steer([connection])

    # These methods are the jobs of a turn, as a branch node's `Reprotection` has them.

    def _look_after(self, connection: ModelConnection) -> None:
        """Give a degraded connection a second try, move it off maintenance, and look for a new backup."""
        view, router = self.hops.view, self.hops.router
        if connection.preempted:
            self._save(connection)
            connection.retrying = True
            self._steer([connection])
        if must_move(view, connection):
            self._leave_maintenance(connection)
        if searches := searches_for_backup(view, connection):
            backup = self._decide(connection, partial(find_new_backup, router, connection, searches))
            if isinstance(backup, Refusal):
                self.scheme_failure = f"new backup for connection {connection.id}: {backup}"
            elif backup:
                self._make_before_break(connection, Route((), backup))

    def _leave_maintenance(self, connection: ModelConnection) -> None:
        self._save(connection)
        if connection in self._waiting_to_restore and may_revert_early(self.hops.view, connection):
            self._revert(connection)
        route = self._decide(connection, partial(move_off, self.hops.router, connection))
        before = connection.reason_not_moved
        if isinstance(route, Refusal):
            connection.reason_not_moved = route.reason
        elif not self._make_before_break(connection, route) and route.active:
            connection.reason_not_moved = NOT_TAKEN
        self._changes += connection.reason_not_moved != before

    def _decide(self, connection: ModelConnection, choose: Callable[[], _Decision]) -> _Decision:
        """Return a routing decision, for which the hops offer the connection the slots of its present backup too."""
        view, backup = self.hops.view, connection.backup
        if backup and backup.booking.use is Use.SHARED:
            view.replaced = dict.fromkeys(backup.arcs, backup.booking)
        try:
            return choose()
        finally:
            view.replaced = {}

    def _make_before_break(self, connection: ModelConnection, route: Route) -> bool:
        """Give a connection new paths, and return whether the hops took them. An empty active path is not replaced."""
        hops, old_active, old_backup = self.hops, connection.active, connection.backup
        active = hops.describe(connection, route.active) if route.active else None
        backup = None
        if route.backup:
            protects = route.active or connection.active_path
            demand, replacement = connection.demand, route.backup if old_backup else ()
            claim = hops.view.claim(protects, demand.bandwidth, replacement, demand.bidirectional)
            backup = hops.describe(connection, route.backup, protects, claim)
        pairs = [(new, old) for new, old in ((backup, old_backup), (active, old_active)) if new]
        booked = [(new, old) for new, old in pairs if hops.book(new, old)]
        is_made = len(booked) == len(pairs) and bool(active or not must_keep_backup(connection))
        borrows = connection.service.is_preemptible
        if is_made and active and borrows:
            is_made = hops.switch_on(active, Priority.PREEMPTIBLE) is not None
        if not is_made:
            for new, old in booked:
                hops.free(new, old)
            return False
        self._save(connection)
        self._changes += 1
        hops.count_in_profiles(old_backup, False)
        if active:
            connection.entitlement = Priority.NONE
            if old_active:
                hops.free(old_active, active)
        if old_backup:
            hops.free(old_backup, backup)
        connection.asked = Priority.PREEMPTIBLE if borrows else Priority.NONE
        connection.on_pool, connection.preempted = borrows, False
        self._adopt(connection, active or old_active, backup)
        self._steer([connection])
        return True

    # These methods keep a connection's facts up to date.

    def _adopt(self, connection: ModelConnection, active: BookedLsp | None, backup: BookedLsp | None) -> None:
        connection.active, connection.active_path = active, active.path if active else ()
        connection.backup, connection.backup_path = backup, backup.path if backup else ()
        connection.uncovered = False
        self.hops.count_in_profiles(backup, True)
        self._read_links(connection)

    def _read_links(self, connection: ModelConnection) -> None:
        hops, backup = self.hops, connection.backup_path
        connection.active_cut_at = hops.cut_since(connection.active_path)
        connection.backup_cut_at = cut_at = hops.cut_since(backup)
        connection.backup_answers = bool(backup) and not cut_at and hops.toward_silent.isdisjoint(backup)

    def review(self) -> None:
        """Tell the connections whether their idle backups still have room, as the hops do when a lab falls quiet."""
        for connection in self.hops.review():
            assert connection.backup is not None
            if self.hops.is_uncovered(connection.backup) != connection.uncovered:
                self._save(connection)
                connection.uncovered = not connection.uncovered
                self._track(connection)

    def _track(self, connection: ModelConnection) -> None:
        view, entitled = self.hops.view, connection.entitlement
        if connection.reason_not_moved and not must_move(view, connection):
            connection.reason_not_moved = None
        _set_membership(self.down, connection, not is_up(connection))
        _set_membership(self._degraded, connection, is_degraded(view, connection))
        _set_membership(self._waiting_to_restore, connection, bool(entitled) and not entitled.answers_a_cut)

    def _save(self, connection: ModelConnection) -> None:
        """Let an open fork remember a connection that is about to change."""
        if self._undo_log.unsaved("connection", [connection]):
            self._undo_log.on_undo(connection.restore, connection.state())


def _set_membership(members: set[ModelConnection], connection: ModelConnection, belongs: bool) -> None:
    if belongs:
        members.add(connection)
    else:
        members.discard(connection)
