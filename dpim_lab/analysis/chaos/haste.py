"""Lower bounds on time: checks that no node acts before one of its timers allows it.

A timer that runs out early breaks no connection, so the other checks would never notice. These checks judge by the
messages that the nodes send and receive, and know nothing of the timers inside a node.
"""

from collections import defaultdict
from collections.abc import Hashable
from math import inf

from controller_shared.network.service import Service
from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Envelope, Message
from controller_shared.protocol.commands import Changed, ConnectionState
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.signalling import Advert, Hello, Notice, Probe, Refresh, Signal, Tear
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import MOST_CONNECTIONS, Check, History
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_lab.engines.sim.virtual_time import EPOCH_S
from dpim_node.core.node import Node
from scenarios.accounting.lapses import Flaw
from scenarios.accounting.ledger import arcs_taken

_ROUNDING_S = 1e-5  # a node's clock is a large float, which rounds to a fraction of a microsecond
_MISSED_HELLOS = 4
_LONGEST_BACK_OFF = 4


class WaitToRestore(Check):
    """Traffic stays on its backup for the wait to restore after a repair, unless something forces it off."""

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._states: dict[tuple[int, str], ConnectionState] = {}  # as last reported, by ingress and id
        # By arc and connection: when a failure last asked for the arc's shared backup bandwidth.
        self._activations: dict[int, dict[str, float]] = defaultdict(dict)
        # Within this time an ingress has heard of a cut or a repair, and has acted on it.
        self._news_s = self.bounds.undisturbed_s(Flaw.FALSE_CLAIM, 1, MOST_CONNECTIONS)

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        for message in envelope.messages:
            if isinstance(message, Signal) and message.lsp.is_backup and message.priority.answers_a_cut:
                for arc in arcs_taken(message.lsp.path, message.lsp.bidirectional):
                    self._activations[arc][message.lsp.connection] = self.now
            elif isinstance(message, Changed):
                state = message.state
                before = self._states.get((sender, state.connection))
                self._states[sender, state.connection] = state
                if before and before.on_backup and not state.on_backup and state.up:
                    self._judge_reversion(before, state)

    def _judge_reversion(self, before: ConnectionState, after: ConnectionState) -> None:
        failed_at = (before.failed_at - to_stamp(EPOCH_S)) / to_stamp(1)
        periods = (each for arc in before.active for each in self.history.cuts[link_of(arc)])
        cuts = [each for each in periods if failed_at <= each.end <= self.now]
        if after.active != before.active or not cuts:
            return
        # The wait begins anew after every further cut, but the ingress may never hear of a very short one.
        first_repair = min(each.end for each in cuts)
        repaired_at = max(
            [first_repair, *(each.end for each in cuts if each.end - each.start > self._news_s)]
        )
        waited_s, wait_s = self.now - repaired_at, self.timers.wait_to_restore_s
        if waited_s < wait_s - _ROUNDING_S and not self._may_hurry(before, failed_at, first_repair):
            self.fail(
                f"connection {before.connection} left its backup {waited_s:.3g} s after the repair, "
                f"before the wait to restore of {wait_s:g} s was over"
            )

    def _may_hurry(self, state: ConnectionState, failed_at: float, repaired_at: float) -> bool:
        """Return whether anything happened that could have forced the traffic off its backup."""
        lately = repaired_at - self._news_s
        arcs = arcs_taken(state.backup, state.bidirectional)
        rivals = (each for arc in arcs for each in self._activations[arc].items())
        return (
            self.history.disturbed_at > failed_at - _MISSED_HELLOS * self.timers.hello_s
            or self.history.out_of_service_since(map(link_of, state.backup), lately)
            or any(name != state.connection and time > lately for name, time in rivals)
            # A 1+1 connection does not wait on a backup whose hops have yet to confirm the switch-over.
            or (state.service is Service.DEDICATED and failed_at > lately)
        )


class HoldDown(Check):
    """A node's adverts are at least the hold-down apart, and it refreshes them early only when asked to."""

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._sent_at: dict[tuple[int, int, type], float] = {}  # by node, its epoch, and kind of message
        self._solicited: set[int] = set()  # the nodes that have been asked for a refresh since their last one

    def on_delivery(self, channel: Channel, sender: int, receiver: int, envelope: Envelope) -> None:
        if any(isinstance(each, Refresh) and each.solicit for each in envelope.messages):
            self._solicited.add(receiver)

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        if channel is not Channel.ADVERT:
            return
        for kind in {type(each) for each in envelope.messages}:
            gap_s = self.now - self._sent_at.get((sender, envelope.epoch, kind), -inf)
            self._sent_at[sender, envelope.epoch, kind] = self.now
            timer, least_s = "hold-down", self.timers.hold_down_s
            if kind is not Advert:
                timer, least_s = "refresh interval", self._least_between_refreshes_s(sender, envelope)
            if gap_s < least_s - _ROUNDING_S:
                self.fail(
                    f"node {self.topology.nodes[sender]} advertised twice in {gap_s:.3g} s, "
                    f"within its {timer} of {least_s:g} s"
                )

    def _least_between_refreshes_s(self, node: int, envelope: Envelope) -> float:
        solicited = node in self._solicited
        # The delay of a link could hold a solicitation back until after this refresh.
        if not any(link.delay_ms for link in self.topology.links):
            self._solicited.discard(node)
        solicits = any(isinstance(each, Refresh) and each.solicit for each in envelope.messages)
        return 0 if solicited or solicits else self.timers.refresh_s


class RetransmissionPace(Check):
    """A message is repeated only after the retransmission interval, which doubles until it is four times as long."""

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._sent: dict[
            Hashable, tuple[float, int]
        ] = {}  # when each message was last sent, and its back-off

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        for message in envelope.messages if channel is Channel.SIGNAL else ():
            if (number := self._number_at_its_origin(sender, message)) is None:
                continue
            last, factor = self._sent.get((sender, number), (-inf, 0))
            self._sent[sender, number] = self.now, min(max(1, 2 * factor), _LONGEST_BACK_OFF)
            if (gap_s := self.now - last) < factor * self.timers.retransmit_s - _ROUNDING_S:
                self.fail(
                    f"node {self.topology.nodes[sender]} repeated a {type(message).__name__} after {gap_s:.3g} s, "
                    f"before its retransmission interval of {factor * self.timers.retransmit_s:g} s was over"
                )

    def _number_at_its_origin(self, sender: int, message: Message) -> int | None:
        """Return the number that identifies a retransmitted message, unless the sender only passes it on."""
        match message:
            case Signal() if self.topology.tail[message.lsp.path[0]] == sender:
                return message.version
            case Tear() if message.key[0] == sender:
                return message.version
            case Probe() if self.topology.tail[message.path[0]] == sender:
                return message.serial
            case Notice():
                return message.number
        return None


class Silence(Check):
    """A node calls a neighbour silent only after four hello intervals without a hello from that neighbour."""

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._silent: dict[tuple[int, int], set[int]] = {}  # by node and its epoch, once the node is ready
        self._hellos: dict[tuple[int, int], list[float]] = defaultdict(list)  # by receiver and sender
        # The highest sequence number, by receiver and sender. Whatever was sent before the check began may be stale.
        begun = to_stamp(lab.agenda.wall_clock())
        self._sequences: dict[tuple[int, int], int] = defaultdict(lambda: begun)
        self._longest_delay_s = sum(link.delay_ms for link in self.topology.links) / 1000

    def on_delivery(self, channel: Channel, sender: int, receiver: int, envelope: Envelope) -> None:
        # A message that was overtaken counts as lost.
        if channel is Channel.SIGNAL and envelope.sequence > self._sequences[receiver, sender]:
            self._sequences[receiver, sender] = envelope.sequence
            if any(isinstance(each, Hello) for each in envelope.messages):
                self._hellos[receiver, sender].append(self.now)

    def after_step(self, index: int, node: Node) -> None:
        if not node.ready:
            # A node that is recovering takes no notice of hellos, and it counts afresh once it is ready.
            for neighbour in self.topology.neighbours(index):
                self._hellos[index, neighbour].clear()
            return
        silent = set(node.neighbours.silent)
        for neighbour in silent - self._silent.get((index, node.context.epoch), silent):
            taken_in = (
                time for time in self._hellos[index, neighbour] if time < self.now - self._longest_delay_s
            )
            quiet_s = self.now - max(taken_in, default=-inf)
            if quiet_s < _MISSED_HELLOS * self.timers.hello_s - _ROUNDING_S:
                names = self.topology.nodes
                self.fail(
                    f"node {names[index]} called node {names[neighbour]} silent {quiet_s:.3g} s after a hello"
                )
        self._silent[index, node.context.epoch] = silent
