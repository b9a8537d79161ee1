"""The table of cross-connects, and the switching of packets by it."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any, NamedTuple

from dpim_node.forwarder import wire
from dpim_node.forwarder.link import Address, LinkEnd
from dpim_node.forwarder.selector import Selector

Connection = tuple[int, str]  # This is the ingress's index and the connection's id.
Port = tuple[int, int]  # This is a link's index and a label.

_ONLY, _ACTIVE = 0, 1  # These are values of `controller_shared.protocol.forwarding.Copy`.
_LINGER_S = 0.5


class TableEntry(NamedTuple):
    """A cross-connect, with the fields of `controller_shared.protocol.forwarding.CrossConnect`."""

    connection: Connection
    incoming: Port | None
    outgoing: tuple[Port, ...]
    copy: int

    @classmethod
    def from_json(cls, fields: Sequence[Any]) -> "TableEntry":
        connection, incoming, outgoing, copy = fields
        return cls(tuple(connection), incoming and tuple(incoming), tuple(map(tuple, outgoing)), copy)


class Switch:
    """Sends packets into connections, passes them from link to link, and delivers those that have arrived."""

    def __init__(self, counters: Counter[str], deliver: Callable[[Connection, int, bytes], None]) -> None:
        self.links: dict[int, LinkEnd] = {}
        self._counters = counters
        self._deliver = deliver
        self._arriving: dict[Port, TableEntry] = {}
        self._entering: dict[Connection, TableEntry] = {}
        self._removed: dict[Port, tuple[float, TableEntry]] = {}  # These still work until the given time.
        self._selectors: dict[Connection, Selector] = {}
        # This has the Ethernet address that each connection sends from, and its last sequence number. The address is
        # drawn when the numbering begins, so that the far end can tell when it has begun again.
        self._senders: dict[Connection, tuple[bytes, int]] = {}

    @property
    def entries(self) -> int:
        return len(self._arriving) + len(self._entering)

    @property
    def deadline(self) -> float:
        return min((link.deadline for link in self.links.values()), default=inf)

    def change(
        self, removed: Iterable[TableEntry], added: Sequence[TableEntry], whole: bool, now: float
    ) -> None:
        """Change the table. If the change is `whole`, every entry that is not added goes."""
        if whole:
            kept = {entry.incoming or entry.connection for entry in added}
            present = (*self._arriving.values(), *self._entering.values())
            removed = [entry for entry in present if (entry.incoming or entry.connection) not in kept]
        for entry in removed:
            self._remove(entry, now)
        for entry in added:
            if entry.incoming:
                self._arriving[entry.incoming] = entry
            else:
                self._entering[entry.connection] = entry

    def enter(self, connection: Connection, ether_type: int, payload: bytes, now: float) -> None:
        """Send a payload through a connection that has an end at this node."""
        if not (entry := self._entering.get(connection)):
            self._counters["no_entry"] += 1
            return
        address, last = self._senders.get(connection) or (b"\x02" + os.urandom(5), 0)
        sequence = last % wire.SEQUENCE_NUMBERS + 1
        self._senders[connection] = address, sequence
        packet = wire.TRAFFIC_HEADER.pack(0, sequence, wire.FAR_END, address, ether_type) + payload
        for link, label in entry.outgoing:
            dropped = self._send(link, wire.stack_entry(label, bottom=True) + packet, now)
            self._counters[dropped or "sent"] += 1

    def receive(self, datagram: bytes, sender: Address, now: float) -> None:
        """Handle a datagram from the network. Raise ValueError or struct.error if a neighbour's is malformed."""
        link = self.links.get((int.from_bytes(datagram[:4]) >> wire.LABEL_SHIFT) - wire.FIRST_LABEL)
        if link is None or link.neighbour != sender:
            if any(each.neighbour == sender for each in self.links.values()):
                raise ValueError("the outer label names no link to the sender")
            self._counters["from_strangers"] += 1
            return
        channel = datagram[4:12]
        if channel == wire.CUTS_CHANNEL:
            link.learn(wire.CUT.iter_unpack(datagram[12:]), now)
            return
        if link.tap:
            link.tap(link, datagram, False)
        if channel == wire.BFD_CHANNEL:
            link.receive_check(datagram[12:], now)
            return
        [word], rest = wire.WORD.unpack_from(datagram, 4), datagram[8:]
        is_traffic = word & wire.BOTTOM_OF_STACK and len(rest) >= wire.TRAFFIC_HEADER.size and rest[0] < 0x10
        if not (is_traffic or rest == wire.DEFECT_SIGNAL):
            raise ValueError("the packet is neither traffic nor a defect signal")
        port = link.index, word >> wire.LABEL_SHIFT
        if link.has_defect:
            self._counters["link_down"] += 1
        elif entry := self._arriving.get(port) or self._removed.get(port, (0, None))[1]:
            self._pass_on(entry, rest, word & wire.TTL_MASK, now)
        else:
            self._counters["no_entry"] += 1

    def tick(self, now: float) -> None:
        for link in self.links.values():
            if link.tick(now):
                for (index, _), entry in self._arriving.items():
                    if index == link.index and entry.copy == _ACTIVE:
                        self._pass_on(entry, wire.DEFECT_SIGNAL, wire.TTL_MASK, now)

    def forget_removed(self, now: float) -> None:
        """Let the removed entries expire. Call this only when no packet waits to be read."""
        expired = [port for port, (until, _) in self._removed.items() if until <= now]
        for port in expired:
            del self._removed[port]
        if expired and self._selectors:
            entries = (*self._arriving.values(), *(entry for _, entry in self._removed.values()))
            for connection in self._selectors.keys() - {entry.connection for entry in entries}:
                del self._selectors[connection]

    def _send(self, index: int, packet: bytes, now: float) -> str | None:
        link = self.links[index]
        return "link_down" if link.has_defect else link.send(packet, now)

    def _remove(self, entry: TableEntry, now: float) -> None:
        if not entry.incoming:
            self._entering.pop(entry.connection, None)
            self._senders.pop(entry.connection, None)
        elif self._arriving.pop(entry.incoming, None):
            self._removed[entry.incoming] = now + _LINGER_S, entry
            if selector := self._selectors.get(entry.connection):
                for packet in selector.note_removal(entry.incoming):
                    self._hand_over(entry.connection, packet)

    def _pass_on(self, entry: TableEntry, packet: bytes, ttl: int, now: float) -> None:
        """Send traffic or a defect signal on by an entry, or take it in if its LSP ends here."""
        is_traffic = packet != wire.DEFECT_SIGNAL
        if entry.outgoing and ttl <= 1:
            self._counters["ttl_expired"] += 1
        elif entry.outgoing:
            for link, label in entry.outgoing:
                dropped = self._send(link, wire.stack_entry(label, is_traffic, ttl - 1) + packet, now)
                self._counters[dropped or "forwarded"] += is_traffic
        elif not is_traffic:
            if selector := self._selectors.get(entry.connection):
                selector.note_defect(entry.incoming)
        elif entry.copy == _ONLY or self._selects(entry, packet):
            self._hand_over(entry.connection, packet)

    def _selects(self, entry: TableEntry, packet: bytes) -> bool:
        _, sequence, _, sender, _ = wire.TRAFFIC_HEADER.unpack_from(packet)
        selector = self._selectors.get(entry.connection)
        if selector is None or selector.sender != sender:
            selector = self._selectors[entry.connection] = Selector(sender, sequence)
        if entry.copy == _ACTIVE:
            return selector.takes_active(
                entry.incoming if entry.incoming in self._arriving else None, sequence
            )
        return selector.takes_backup(sequence, packet)

    def _hand_over(self, connection: Connection, packet: bytes) -> None:
        self._counters["delivered"] += 1
        ether_type = wire.TRAFFIC_HEADER.unpack_from(packet)[-1]
        self._deliver(connection, ether_type, packet[wire.TRAFFIC_HEADER.size :])
