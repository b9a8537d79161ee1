"""One end of an emulated link, which delays the packets that enter it, and drops them while it is cut."""

from collections import deque
from collections.abc import Callable, Iterable
from math import inf

from dpim_node.forwarder import wire
from dpim_node.forwarder.bfd import BfdSession

Address = tuple[str, int]

_MAX_BYTES_IN_FLIGHT = 1 << 20
_REPEAT_CUTS_S = 1.0


class LinkEnd:
    """The end of a link at this forwarder.

    The sending end applies both the delay and the cut, so a packet that has entered the link before a cut arrives.
    The two ends tell each other of cuts and repairs, in packets that no cut or delay affects. It is therefore enough
    that one end's controller is alive to hear of them.
    """

    def __init__(
        self,
        index: int,
        delay_s: float,
        detection_s: float,
        transmit: Callable[[bytes, Address], None],
    ) -> None:
        self.index = index
        self.delay_s = delay_s
        self.neighbour: Address | None = None
        self.bfd: BfdSession | None = None
        self.is_cut = False
        self.has_defect = False  # This end has noticed that the link has failed.
        # This sees each packet, and if it leaves.
        self.tap: Callable[[LinkEnd, bytes, bool], None] | None = None
        self._label = wire.stack_entry(wire.FIRST_LABEL + index)
        self._detection_s = detection_s
        self._transmit = transmit
        self._cuts: dict[int, tuple[int, bool]] = {}  # For each cause, this has its latest stamp and state.
        self._in_flight: deque[tuple[float, bytes]] = deque()
        self._bytes_in_flight = 0
        self._notice_at = self._repeat_cuts_at = self._signal_at = inf

    @property
    def deadline(self) -> float:
        return min(
            self._in_flight[0][0] if self._in_flight else inf,
            self.bfd.deadline if self.bfd else inf,
            inf if self.has_defect or self.bfd else self._notice_at,
            self._repeat_cuts_at,
            self._signal_at,
        )

    def send(self, packet: bytes, now: float) -> str | None:
        """Put a packet on the link, under the link's label. If it is dropped, return the name of the reason."""
        if self.is_cut:
            return "link_down"
        if self.neighbour is None:
            return "no_neighbour"
        if self._bytes_in_flight > _MAX_BYTES_IN_FLIGHT:
            return "overflow"
        packet = self._label + packet
        if self.tap:
            self.tap(self, packet, True)
        if self.delay_s:
            self._in_flight.append((now + self.delay_s, packet))
            self._bytes_in_flight += len(packet)
        else:
            self._transmit(packet, self.neighbour)
        return None

    def learn(self, cuts: Iterable[tuple[int, int, bool]], now: float) -> None:
        """Take in cuts and repairs, each as its cause, its stamp and whether it cuts. Pass any news on."""
        news = False
        for cause, stamp, down in cuts:
            if (stamp, down) > self._cuts.get(cause, (-1, False)):
                self._cuts[cause], news = (stamp, down), True
        if news:
            self.is_cut = any(down for _, down in self._cuts.values())
            # The last packets before the cut are still on their way, and the darkness arrives behind them.
            noticed_at = min(self._notice_at, now + self.delay_s + self._detection_s)
            self._notice_at = noticed_at if self.is_cut else inf
            self.has_defect &= self.is_cut or bool(self.bfd)
            self.tell_cuts(now)

    def tell_cuts(self, now: float) -> None:
        if self._cuts and self.neighbour:
            cuts = b"".join(wire.CUT.pack(cause, *latest) for cause, latest in self._cuts.items())
            self._transmit(self._label + wire.CUTS_CHANNEL + cuts, self.neighbour)
            self._repeat_cuts_at = now + _REPEAT_CUTS_S
        else:
            self._repeat_cuts_at = inf

    def receive_check(self, packet: bytes, now: float) -> None:
        if self.bfd:
            self.bfd.receive(packet, now)
            self.has_defect = self.bfd.works is False

    def tick(self, now: float) -> bool:
        """Do what is due, and return whether a defect signal should now go down the LSPs that arrive on this link."""
        while self._in_flight and self._in_flight[0][0] <= now:
            packet = self._in_flight.popleft()[1]
            self._bytes_in_flight -= len(packet)
            if self.neighbour:
                self._transmit(packet, self.neighbour)
        if self._repeat_cuts_at <= now:
            self.tell_cuts(now)
        if self.bfd and (check := self.bfd.tick(now)):
            self.send(wire.BFD_CHANNEL + check, now)
        self.has_defect = self.bfd.works is False if self.bfd else self._notice_at <= now
        if not self.has_defect:
            self._signal_at = inf
        elif self._signal_at == inf or self._signal_at <= now:
            self._signal_at = now + wire.DEFECT_REFRESH_S
            return True
        return False
