"""What all parts of a node share: who it is, what time it is, what it knows, and what it has to send."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from controller_shared.protocol.codec import Envelope, Message
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.signalling import LspKey, Recover, Recovery
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel
from controller_shared.routing.scheme import Scheme
from dpim_node.core.propagation import delays_from
from dpim_node.core.scheduler import Scheduler, TimerKey
from dpim_node.core.te_database import TeDatabase

_HISTORY = 30
_CLOCK_MARGIN = 3_600_000_000  # others may have heard later stamps than the store or the neighbours know of


class Packet(NamedTuple):
    """An envelope and where it goes. Adverts and reports have no one receiver."""

    channel: Channel
    receiver: int | None
    envelope: Envelope


class Context:
    """Stamps, timers, counters, the view of the network and the outgoing messages of one node."""

    def __init__(self, spec: LabSpec, scheme: Scheme, me: int, now: float, used_stamp: int) -> None:
        self.spec = spec
        self.me = me
        self.topology = spec.topology
        self.timers = spec.timers.scaled(len(spec.topology.nodes))
        self.view = TeDatabase(spec.risks, scheme, me)
        self.scheduler = Scheduler(now)
        self.delay_s = delays_from(spec.topology, me)
        self.counters: Counter[str] = Counter()
        self.history: deque[tuple[float, str, str]] = deque(maxlen=_HISTORY)
        self.notes = 0
        self.to_self: deque[Message] = deque()
        self.ready = False
        self.last_heard: dict[int, int] = {}  # by node: the sequence number of its last signalling
        # The neighbours that have yet to say which LSPs they hold, each with the page asked for.
        self.awaited = dict.fromkeys(spec.topology.neighbours(me), (0, 0))
        self.must_write = False  # something has changed that the next packets rely on
        self.touched: set[LspKey] = set()  # LSPs that may have changed since the last write to the store
        self._last_stamp, self.epoch = 0, to_stamp(now)
        self.stamp_above(used_stamp)
        self.epoch = self.stamp()
        self._signals: dict[int, list[Message]] = {}
        self._reports: list[Message] = []
        self._adverts: list[Message] = []

    @property
    def now(self) -> float:
        return self.scheduler.now

    def stamp(self, count: int = 1) -> int:
        """The first of `count` numbers above all that this node has used, in this life or an earlier one."""
        first = max(self._last_stamp + 1, to_stamp(self.scheduler.now))
        self._last_stamp = first + count - 1
        return first

    def stamp_above(self, used: int) -> None:
        """Where the clock has gone back since an earlier life."""
        if used >= self.epoch:
            self._last_stamp = max(self._last_stamp, used + _CLOCK_MARGIN)

    def note(self, subject: str, transition: str) -> None:
        self.notes += 1
        self.history.append((self.scheduler.now, subject, transition))

    def send(self, node: int, message: Message) -> None:
        if node == self.me:
            self.to_self.append(message)
        elif node not in self.awaited or isinstance(message, (Recover, Recovery)):
            self._signals.setdefault(node, []).append(message)

    def report(self, message: Message) -> None:
        self._reports.append(message)

    def advertise(self, message: Message) -> None:
        self._adverts.append(message)

    def insist(self, key: TimerKey, send: Callable[[], None], round_trip_s: float = 0) -> None:
        """Send now, and again until the timer `key` is cancelled."""
        self.scheduler.repeat(key, self.timers.retransmit_s + round_trip_s, send)

    def round_trip_s(self, path: Sequence[int]) -> float:
        return sum(self.topology.links[arc >> 1].delay_ms for arc in path) / 500 if self.delay_s else 0

    @property
    def has_packets(self) -> bool:
        return bool(self._signals or self._reports or self._adverts)

    def take_packets(self) -> list[Packet]:
        """The most urgent first: signalling, then answers, and last the adverts, which go to everyone."""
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
