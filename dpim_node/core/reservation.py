"""The state that one hop keeps for an LSP, and the table of all such reservations at a node."""

from collections import Counter
from typing import NamedTuple

from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path, Topology, reverse
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.forwarding import ConnectionKey, CrossConnect
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import NO_LABELS, Lsp, LspKey, LspRecord
from controller_shared.resources.interface import Booking

_DIGEST_MODULUS = 2**61 - 1


class Hop(NamedTuple):
    """One node's place on a path."""

    upstream: int  # This is the node before it. At the ingress, it is the ingress itself.
    arc_in: int | None  # The path comes in by this arc, except at the ingress.
    arc: int | None  # The path leaves by this arc, except at the egress.

    def booked_arcs(self, bidirectional: bool | None) -> tuple[int, ...]:
        """Return the arcs that the node books: the one toward the egress and, for two ways, the one back."""
        onward = () if self.arc is None else (self.arc,)
        return (*onward, reverse(self.arc_in)) if bidirectional and self.arc_in is not None else onward


def place_on(topology: Topology, path: Path, node: int) -> Hop:
    ends = topology.ends(path)
    if ends is not None:
        tail, upstream, arc_in = topology.tail, ends[0], None
        for arc in path:
            if tail[arc] == node:
                return Hop(upstream, arc_in, arc)
            upstream, arc_in = tail[arc], arc
        if ends[1] == node:
            return Hop(upstream, arc_in, None)
    raise MalformedMessageError("a path is broken, or does not pass this node")


class Reservation:
    """An LSP as one node on its path holds it."""

    def __init__(self, lsp: Lsp, risks: Risks, node: int) -> None:
        topology = risks.topology
        self.upstream, self.arc_in, self.arc = hop = place_on(topology, lsp.path, node)
        self.arcs = hop.booked_arcs(lsp.bidirectional)
        # This has a booking for each of `arcs` once the LSP is admitted.
        self.bookings: dict[int, Booking] = {}
        self.downstream = None if self.arc is None else topology.head[self.arc]
        self.ingress = topology.tail[lsp.path[0]]
        self.key: LspKey = (self.ingress, lsp.serial)
        self.connection = ConnectionKey(self.ingress, lsp.connection)
        self.lsp = lsp
        if lsp.is_backup and not (lsp.other_path and lsp.service.has_backup):
            raise MalformedMessageError("a backup has nothing to protect")
        if lsp.other_path and not topology.ends(lsp.other_path):
            raise MalformedMessageError("the other path is broken")
        # An active path is counted in the active profiles of those of its risks that this node keeps.
        self.kept_risks = [] if lsp.is_backup else risks.kept_at(node, lsp.path, lsp.bidirectional)
        self.version = 0  # This is the version of the last Signal or Tear. Only its Ack is passed on.
        # This is stamped when the first Ack shows that every hop downstream has booked it.
        self.confirmed_at = 0
        self.closing = False  # A Tear has passed, and the bandwidth is freed when its Ack comes back.
        self.wanted_priority = Priority.NONE  # The last Signal asked for traffic with this priority.
        self.priority = Priority.NONE  # Traffic is switched on at this hop, with this priority.
        # A shared backup and a preemptible path are cross-connected only when their traffic is switched on.
        self.needs_priority = lsp.service.needs_activation if lsp.is_backup else lsp.service.is_preemptible
        # A Signal has switched the traffic off, and no Ack has switched it on since. Nobody may send on the LSP.
        self.called_off = False
        self.labels = NO_LABELS
        self.connected = False  # The LSP is to have its entries in the forwarding table.
        # These are those entries, as `forwarding` last worked them out.
        self.cross_connects: list[CrossConnect] = []
        self.selected_at = 0  # This is the version of the last Signal that told the ends to send on this LSP.

    @property
    def back_arc(self) -> int | None:
        """Return the arc toward the ingress that a two-way LSP has booked here, if any."""
        return reverse(self.arc_in) if self.lsp.bidirectional and self.arc_in is not None else None

    @property
    def is_activating(self) -> bool:
        """Return whether this is a backup that has been asked to stand in for an active path that is cut."""
        return self.lsp.is_backup and self.wanted_priority.answers_a_cut

    def record(self) -> LspRecord:
        return LspRecord(self.lsp, self.confirmed_at, self.closing, self.priority, self.labels)


class Reservations(dict[LspKey, Reservation]):
    """The reservations at one node, by their keys. Change the table only through `add` and `remove`.

    It keeps a digest of the LSPs that come from each neighbour, and of those that go on to each neighbour. Two
    neighbours compare these in their hellos, to find out cheaply whether they hold the same LSPs.
    """

    def __init__(self) -> None:
        super().__init__()
        self.changes = 0
        self._sum_from: Counter[int] = Counter()
        self._sum_to: Counter[int | None] = Counter()

    def add(self, reservation: Reservation) -> None:
        self[reservation.key] = reservation
        self._count(reservation, 1)

    def remove(self, reservation: Reservation) -> None:
        del self[reservation.key]
        self._count(reservation, -1)

    def digest_from(self, neighbour: int) -> int:
        return self._sum_from[neighbour] % _DIGEST_MODULUS

    def digest_to(self, neighbour: int) -> int:
        return self._sum_to[neighbour] % _DIGEST_MODULUS

    def _count(self, reservation: Reservation, sign: int) -> None:
        ingress, serial = reservation.key
        term = sign * (serial * 1_000_003 + ingress) ** 2
        self._sum_from[reservation.upstream] += term
        self._sum_to[reservation.downstream] += term
        self.changes += 1
