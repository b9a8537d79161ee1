"""What all parts of a node share: who it is, what time it is, what it knows, and what it has to send."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Envelope, Message
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.forwarding import ConnectionKey
from controller_shared.protocol.signalling import LspKey, Recover, Recovery
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.table_log import Milestone
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Scheme
from dpim_node.core.propagation import delays_from
from dpim_node.core.scheduler import Scheduler, TimerKey
from dpim_node.core.table_log import TableLog
from dpim_node.core.te_database import TeDatabase

_HISTORY_LENGTH = 30
# Other nodes may have heard later stamps than the store or the neighbours know of, so the counter jumps an hour.
_CLOCK_MARGIN = 3_600_000_000


class Packet(NamedTuple):
    """An envelope of messages for the adapter to publish. The adapter may lose it, but must not change it."""

    channel: Channel
    # For signalling, this is the index of the node to send to. It is None for an advert, which goes to every
    # node, and for a report, which goes to every client.
    receiver: int | None
    envelope: Envelope


class Context:
    """One node's stamps, timers, counters, view of the network, and outgoing messages."""

    def __init__(
        self, spec: LabSpec, scheme: Scheme, me: int, now: float, used_stamp: int, log: TableLog
    ) -> None:
        self.log = log
        self.spec = spec
        self.me = me
        self.topology = spec.topology
        self.timers = spec.timing.timers
        self.equipment = spec.equipment_at(me)
        self.view = TeDatabase(spec.risks, scheme, me)
        self.scheduler = Scheduler(now)
        self.delay_s = delays_from(spec.topology, me)
        self.counters: Counter[str] = Counter()
        self.history: deque[tuple[float, str, str]] = deque(maxlen=_HISTORY_LENGTH)
        self.notes = 0  # This counts all the entries that the history has ever had.
        self.to_self: deque[Message] = deque()
        self.ready = False  # The node is ready once it has rebuilt its books.
        self.last_heard: dict[int, int] = {}  # This has the sequence number of each node's last signalling.
        # These neighbours have yet to say which LSPs they hold. The value says where the next page starts.
        self.awaited = dict.fromkeys(spec.topology.neighbours(me), (0, 0))
        self.must_write = False  # Something has changed that must be stored before the next packets leave.
        self.changed_lsps: set[LspKey] = set()  # These reservations may differ from what the store has.
        self._last_stamp, self.epoch = 0, to_stamp(now)
        self._stamped_at = -inf  # The counter was last brought up to the clock at this time.
        self.stamp_above(used_stamp)
        self.epoch = self.stamp()  # This tells the present life of the node from its lives before a restart.
        self._signals: dict[int, list[Message]] = {}
        self._reports: list[Message] = []
        self._adverts: list[Message] = []

    @property
    def now(self) -> float:
        return self.scheduler.now

    def stamp(self, count: int = 1) -> int:
        """Take `count` new numbers from the node's counter, and return the first.

        The counter never falls behind the clock in microseconds, so a new number is larger than any that the node
        has used, even before a restart. It gives sequence numbers, serials, versions and the stamps on adverts.
        """
        if self._stamped_at != self.scheduler.now:
            self._stamped_at = self.scheduler.now
            self._last_stamp = max(self._last_stamp, to_stamp(self._stamped_at) - 1)
        first = self._last_stamp + 1
        self._last_stamp = first + count - 1
        return first

    def stamp_above(self, used: int) -> None:
        """Move the counter past a number that was used before the restart, if the clock has since gone back."""
        if used >= self.epoch:
            self._last_stamp = max(self._last_stamp, used + _CLOCK_MARGIN)

    def note(self, subject: str, event: str) -> None:
        """Add a line to the short history that `dpim inspect` shows."""
        self.notes += 1
        self.history.append((self.scheduler.now, subject, event))

    def log_own(self, connection: str, milestone: Milestone) -> None:
        """Add a milestone of a connection that starts at this node to the log of the forwarding table."""
        self.log.note(self.scheduler.now, ConnectionKey(self.me, connection), milestone)

    def send(self, node: int, message: Message) -> None:
        """Queue a message for a node, which may be this one.

        A neighbour that has not yet said which LSPs it holds gets only the messages of recovery. Any others are
        dropped, because they would change what it is about to report, and they are repeated later.
        """
        if node == self.me:
            self.to_self.append(message)
        elif node not in self.awaited or isinstance(message, (Recover, Recovery)):
            self._signals.setdefault(node, []).append(message)

    def report(self, message: Message) -> None:
        """Queue a message for the clients."""
        self._reports.append(message)

    def advertise(self, message: Message) -> None:
        """Queue a message for all the other nodes."""
        self._adverts.append(message)

    def retransmit(self, key: TimerKey, send: Callable[[], None], round_trip_s: float = 0) -> None:
        """Call `send` now, and again at growing intervals until the timer `key` is cancelled."""
        self.scheduler.repeat(key, self.timers.retransmit_s + round_trip_s, send)

    def round_trip_s(self, path: Sequence[int], outstanding: int = 1) -> float:
        """Return the time to allow for a path's links, there and back, and for its equipment."""
        timing = self.spec.timing
        equipment_s = timing.equipment_s(len(path), outstanding) if timing.hop_s else 0
        if not self.delay_s:
            return equipment_s
        return equipment_s + sum(self.topology.links[link_of(arc)].delay_ms for arc in path) / 500

    def lead_of_signalling_s(self, path: Sequence[int]) -> float:
        """Return how much sooner a message gets along a path than a packet, by taking quicker parallel links."""
        if not self.delay_s:
            return 0
        topology, lead_ms = self.topology, 0.0
        for arc in path:
            parallel = topology.arcs_between(topology.tail[arc], topology.head[arc])
            quickest_ms = min(topology.links[link_of(each)].delay_ms for each in parallel)
            lead_ms += topology.links[link_of(arc)].delay_ms - quickest_ms
        return lead_ms / 1000

    @property
    def has_packets(self) -> bool:
        return bool(self._signals or self._reports or self._adverts)

    def take_packets(self) -> list[Packet]:
        """Return the queued messages as packets, most urgent first: signalling, then reports, then adverts."""
        packets = [Packet(Channel.SIGNAL, node, self._seal(batch)) for node, batch in self._signals.items()]
        self._signals.clear()
        if self._reports:
            packets.append(Packet(Channel.REPORT, None, self._seal(self._reports)))
            self._reports = []
        if self._adverts:
            packets.append(Packet(Channel.ADVERT, None, self._seal(self._adverts)))
            self._adverts = []
        return packets

    def _seal(self, messages: list[Message]) -> Envelope:
        return Envelope(self.epoch, self.stamp(len(messages)), messages)
