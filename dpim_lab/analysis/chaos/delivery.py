"""Walks the forwarding tables of a simulated lab after every step, for the connections that the step concerns."""

from math import inf

from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import Accepted, Changed, ConnectionState, Receipt
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.forwarding import ConnectionKey
from controller_shared.protocol.table_log import Milestone
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import MOST_CONNECTIONS, Check, History
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.node import Node
from scenarios.accounting.lapses import Flaw
from scenarios.accounting.walk.guarantees import LIFE, LossJudge, in_words
from scenarios.accounting.walk.history import TableHistory
from scenarios.accounting.walk.packets import ROUNDING_US, Burst, Fate, follow


class Delivery(Check):
    """Packets reach their own receiver and no other, and a connection that is reported as up delivers them.

    A packet's fate is settled only once it has had time to arrive, so the walk runs that much behind the lab.
    """

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._tables = tables = TableHistory(lab.spec)
        self._judge = LossJudge(tables, to_stamp(self.bounds.change_s(MOST_CONNECTIONS)))
        self._behind_us = tables.longest_flight_us + to_stamp(lab.spec.timing.detection_s) + 4 * ROUNDING_US
        self._faults_seen, self._last_fault_at = 0, -inf
        self._states: dict[ConnectionKey, ConnectionState] = {}  # as the ingresses last reported them
        # For each connection whose walk is due, this has the times of its first and its last change.
        self._unwalked: dict[ConnectionKey, tuple[int, int]] = {}
        self._promised: dict[ConnectionKey, int] = {}  # when the ingress said that a path had been connected
        self._dark_since: dict[ConnectionKey, tuple[float, Burst]] = {}  # up, but not delivering
        for index in range(len(lab.tables)):
            self._read(index)

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        for message in envelope.messages if channel is Channel.REPORT else ():
            if isinstance(message, (Accepted, Changed)):
                state = message.state
                before = self._states.get(key := ConnectionKey(sender, state.connection))
                has_switched = before and before.up and not before.on_backup and state.on_backup
                if state.up and (has_switched or (before is None and isinstance(message, Accepted))):
                    self._promised[key] = self._stamp
                self._states[key] = state
                self._note_change(key)

    def after_step(self, index: int, node: Node) -> None:
        if self.lab.tables[index].last_position != self._tables.nodes[index].position or (
            self.lab.tables[index].began != self._tables.nodes[index].log_began
        ):
            self._read(index)
        if self._faults_seen != self.history.revision:
            self._faults_seen, self._last_fault_at = self.history.revision, self.now
            self._tables.add_marks(self.history.all_marks)
            for connection in self._states:
                self._note_change(connection)
        if self._unwalked:
            settled = self._stamp - self._behind_us
            for connection in [each for each, (first, _) in self._unwalked.items() if first < settled]:
                self._walk(connection, settled)
        if self._dark_since and not self.lab.away:
            self._find_overdue()

    @property
    def _stamp(self) -> int:
        return to_stamp(self.lab.agenda.wall_clock())

    def _read(self, index: int) -> None:
        log, tables, now = self.lab.tables[index], self._tables, self.lab.agenda.wall_clock()
        tables.begin_reading(index, 0)
        while tables.add_page(index, log.page(Receipt(0, 0), now, tables.nodes[index].position, 0, ())):
            pass
        for connection in tables.take_changed():
            self._note_change(connection)

    def _note_change(self, connection: ConnectionKey) -> None:
        now = self._stamp
        self._unwalked[connection] = self._unwalked.get(connection, (now, now))[0], now

    def _is_held(self, connection: ConnectionKey) -> bool:
        """Return whether a connection is established. While its ingress is away, it is taken to stay so."""
        ingress = self.lab.nodes.get(connection.ingress)
        if ingress is None or not ingress.ready:
            life = [
                each.milestone
                for each in self._tables.milestones.get(connection, ())
                if each.milestone in LIFE
            ]
            return life[-1:] == [Milestone.ESTABLISHED]
        held = ingress.ingress.connections.get(connection.id)
        return bool(held and held.established)

    def _walk(self, connection: ConnectionKey, settled: int) -> None:
        """Judge the packets that may have met a connection's changes, up to those sent at the stamp `settled`."""
        first, last = self._unwalked.pop(connection)
        if last + 2 * ROUNDING_US >= settled:
            self._unwalked[connection] = max(last, settled), last
            first = min(first, settled)
        is_held = self._is_held(connection)
        for problem in self._judge.violations(connection, first - self._behind_us, settled, is_held):
            self.fail(problem)
        if (promised_at := self._promised.get(connection, settled)) < settled:
            del self._promised[connection]
            self._check_promise(connection, promised_at)
        state = self._states.get(connection)
        if state and state.up and is_held and (lost := self._first_lost(connection, state, settled)):
            self._dark_since.setdefault(connection, (self.now, lost))
        else:
            self._dark_since.pop(connection, None)

    def _check_promise(self, connection: ConnectionKey, time: int) -> None:
        """Check that the path was connected at every hop when the ingress reported a set-up or a switch-over."""
        bursts = follow(self._tables, connection, connection.ingress, time + 1, time + 2)
        unconnected = all(each.fate is Fate.NO_ENTRY for each in bursts)
        if unconnected and not self._judge.was_cut_off(connection, time, time):
            self.fail(
                f"connection {connection.id} was reported as up too early: "
                f"its packets {in_words(self._tables, bursts[0])}"
            )

    def _first_lost(self, connection: ConnectionKey, state: ConnectionState, time: int) -> Burst | None:
        """Return what becomes of a packet that is sent at some time, if it is lost in either direction."""
        ends = connection.ingress, self.topology.head[state.active[-1]]
        for sender in ends[: 1 + bool(state.bidirectional)]:
            bursts = follow(self._tables, connection, sender, time, time + 1)
            if all(each.fate is not Fate.DELIVERED for each in bursts):
                return bursts[0]
        return None

    def _find_overdue(self) -> None:
        """Fail if a connection has been reported as up without delivering for longer than news can be under way."""
        bounds = self.bounds
        bound_s = bounds.undisturbed_s(Flaw.FALSE_CLAIM, 1, MOST_CONNECTIONS)
        calm_at = max(
            self._last_fault_at, self.history.disturbed_at + bounds.after_outage_s(Flaw.FALSE_CLAIM)
        )
        for connection, (since, burst) in self._dark_since.items():
            if self.now > max(since, calm_at) + bound_s and connection not in self._unwalked:
                self.fail(
                    f"connection {connection.id} has been reported as up for over {bound_s:.3g} s, "
                    f"while its packets {in_words(self._tables, burst)}"
                )
