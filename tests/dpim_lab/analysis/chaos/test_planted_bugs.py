"""One bug for each guarantee in docs/failures.md. The fault runner must find every one."""

from dataclasses import replace
from itertools import chain
from math import inf

import pytest

from controller_shared.client.client import Client
from controller_shared.network.service import Use
from controller_shared.protocol.priority import Priority
from controller_shared.recovery import segment as segment_rules
from controller_shared.resources.amounts import ArcBandwidth
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand
from dpim_lab.analysis.chaos.trial import try_seed
from dpim_node.core import activation
from dpim_node.core.activation import Activation
from dpim_node.core.adverts import Adverts
from dpim_node.core.branch import reprotection
from dpim_node.core.branch.protection import Protection
from dpim_node.core.branch.replacement import Replacement
from dpim_node.core.branch.reprotection import Reprotection
from dpim_node.core.branch.segment import Segment, SegmentState
from dpim_node.core.branch.signaller import Signaller
from dpim_node.core.command_handler import CommandHandler
from dpim_node.core.context import Context
from dpim_node.core.durable import Writes
from dpim_node.core.ingress.connection import ConnectionStage, IngressConnection
from dpim_node.core.ingress.provisioning import Provisioning
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.neighbours import Neighbours
from dpim_node.core.restart import GracefulRestart
from dpim_node.core.scheduler import Timer
from dpim_node.core.te_database import TeDatabase

BUGS = {}


def planted(owner, name, symptom, seed):
    """The function takes the place of `owner.name`, and gets the original first. `seed` is only tried first."""

    def register(bug):
        BUGS[bug.__name__] = (owner, name, bug, symptom, seed)

    return register


@planted(ArcBandwidth, "fits", "is overbooked", seed=6)
def no_admission_check(original, self, booking):
    return booking.use is Use.SHARED or original(self, booking)


@planted(Protection, "_ask_hops", "though its backup was whole and had room", seed=14)
def no_activation(original, self, segment, lsp):
    if not lsp.description.is_backup:
        original(self, segment, lsp)


@planted(Reprotection, "_look_for_backup", "had no usable backup", seed=2)
def no_new_backup(*_):
    pass


@planted(Signaller, "open_backup", "has no backup", seed=5)
def break_before_make(original, self, segment, path, protects):
    if segment.backup and segment.in_service:
        self.tear(segment, segment.backup)
        segment.backup = None
    return original(self, segment, path, protects)


@planted(Activation, "uncovered", "was reported as protected", seed=5)
def sharers_are_not_told(*_):
    return ()


@planted(activation, "_traffic", "only later failures had the bandwidth", seed=113)
def the_later_failure_wins(original, reservation, priority):
    is_cut = reservation.lsp.is_backup and priority.answers_a_cut
    return original(reservation, Priority(2**58 - priority) if is_cut else priority)


@planted(Protection, "retry", "though its backup was whole and had room", seed=13)
def losers_give_up(*_):
    pass


@planted(Protection, "steer", "stayed on its backup", seed=2)
def no_reversion(original, self, segment):
    original(self, segment)
    segment.revert_at = inf


@planted(IngressConnection, "describe", "though its active path was whole", seed=2)
def a_gap_while_waiting_to_revert(original, self):
    state = original(self)
    return state._replace(up=False) if self.segment.state is SegmentState.WAITING_TO_RESTORE else state


@planted(Context, "retransmit", "did not come to rest", seed=1)
def no_retransmission(_, self, key, send, round_trip_s=0):
    send()


@planted(CommandHandler, "receive", "came back after its release", seed=10)
def a_late_command_is_carried_out(original, self, client, envelope):
    self._last_heard.clear()
    original(self, client, envelope)


@planted(GracefulRestart, "_rebuild_books", "does not hold connection", seed=11)
def no_recovery(original, self):
    self._memories.clear()
    original(self)


@planted(Writes, "take", "was lost", seed=9)
def nothing_is_stored(original, self, packets):
    original(self, packets)


@planted(GracefulRestart, "_has_ended", "came back after its release", seed=124)
def a_stale_store_is_believed(*_):
    return False


@planted(Neighbours, "on_disown", "still has reservations", seed=3)
def orphans_stay(*_):
    pass


@planted(Neighbours, "_announce_silence", "does not hold connection", seed=3)
def silence_ends_reservations(original, self, neighbour):
    for held in [each for each in self._transit.reservations.values() if each.upstream == neighbour]:
        self._transit.drop(held)
    original(self, neighbour)


@planted(Provisioning, "_take_requester", "was lost", seed=2)
def a_connection_ends_when_its_client_falls_silent(original, self, connection):
    receipt = original(self, connection)
    if connection.reported:

        def end():
            if connection.established:
                connection.state = ConnectionStage.CLOSING
                self.close(connection)

        self._context.scheduler.set((Timer.SET_UP, connection), 5, end)
    return receipt


@planted(Client, "_send", "had no outcome within 8 s", seed=16)
def a_request_waits_for_ever(original, self, pending):
    pending.give_up_at = inf
    original(self, pending)


@planted(Priority, "waiting_to_restore", "though its backup was whole and had room", seed=69)
def a_wait_to_restore_outranks_a_failure(original, cut_at):
    return Priority.after_cut(cut_at)


@planted(Segment, "answers", "had no usable backup", seed=3)
def a_new_backup_never_times_out(original, self, lsp):
    return lsp in self.replacement or original(self, lsp)


@planted(segment_rules, "_can_switch", "was reported as protected", seed=3)
def a_silent_backup_counts(_, segment):
    return bool(segment.backup_path) and not segment.backup_cut_at


@planted(TeDatabase, "cut_since", "though its backup was whole and had room", seed=69)
def only_the_upstream_end_counts(_, self, path):
    return min([self.down_since[arc] for arc in path if arc in self.down_since], default=0)


@planted(CommandHandler, "_query", "had no usable backup", seed=5)
def a_query_puts_off_upkeep(original, self, receipt, query):
    if Timer.UPKEEP in self._context.scheduler:
        self._context.scheduler.set(Timer.UPKEEP, 1, self._branch.reprotection._start_round)
    original(self, receipt, query)


@planted(reprotection, "must_move", "stayed on a link under maintenance", seed=20)
def maintenance_moves_nothing(*_):
    return False


@planted(Replacement, "begin", "lost packets without a cut", seed=20)
def traffic_moves_before_its_new_path_is_booked(original, self, segment, route):
    original(self, segment, route)
    if route.active:
        self._signaller.tear(segment, segment.active)


@planted(Router, "new_backup", "max_", seed=188)
def a_new_backup_forgets_the_limits(original, self, demand, *rest, **named):
    return original(self, Demand(*demand), *rest, **named)


@planted(ArcBandwidth, "can_carry", "more preemptible traffic than its pool had room for", seed=28)
def preemptible_traffic_ignores_activated_backups(original, self, traffic):
    if traffic.booking.use is Use.PREEMPTIBLE:
        return self.preemptible + traffic.booking.amount <= self.shared
    return original(self, traffic)


@planted(LocalBooks, "book", "which it knew to be under maintenance", seed=12)
def a_hop_books_a_link_under_maintenance(original, self, *arguments, **named):
    maintained, self.maintained = self.maintained, set()
    booked = original(self, *arguments, **named)
    self.maintained = maintained
    self.restate_all()
    return booked


@planted(Adverts, "publish_soon", "the lab is at rest, but", seed=2)
def only_a_refresh_tells_of_a_switch_over(*_):
    pass


def with_a_short_timer(name, factor):
    def bug(original, self, spec, *rest):
        timers = spec.timing.timers
        original(self, spec, *rest)
        self.timers = replace(timers, **{name: getattr(timers, name) * factor})

    bug.__name__ = f"{name}_is_{factor:g}_of_its_setting"
    return bug


for timer, factor, symptom, seed in [
    ("wait_to_restore_s", 0, "before the wait to restore", 2),
    ("wait_to_restore_s", 0.9, "before the wait to restore", 2),
    ("hold_down_s", 0.9, "within its hold-down", 4),
    ("refresh_s", 0.9, "within its refresh interval", 3),
    ("retransmit_s", 0.9, "before its retransmission interval", 1),
    ("hello_s", 0.7, "s after a hello", 23),
]:
    planted(Context, "__init__", symptom, seed)(with_a_short_timer(timer, factor))


def plant(name, monkeypatch):
    owner, attribute, bug, *_ = BUGS[name]
    original = getattr(owner, attribute)
    monkeypatch.setattr(owner, attribute, lambda *arguments, **named: bug(original, *arguments, **named))


@pytest.mark.parametrize("name", BUGS)
def test_the_runner_finds(name, monkeypatch):
    *_, symptom, first = BUGS[name]
    plant(name, monkeypatch)
    seeds = chain([first], range(1, 200))
    seed = next(
        seed
        for seed in seeds
        if any(symptom in problem for problem in try_seed(seed, two_way=False, slow=False).problems)
    )
    monkeypatch.undo()
    assert try_seed(seed, two_way=False, slow=False).problems == []
