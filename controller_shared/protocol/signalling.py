"""The messages that nodes send to each other.

They follow RSVP-TE and GMPLS, and docs/protocol.md has the whole correspondence. "Downstream" is the direction
from an LSP's ingress to its egress, and "upstream" is the way back.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from controller_shared.network.service import Service
from controller_shared.protocol.adverts import ArcAdvert, RiskAdvert
from controller_shared.protocol.fields import (
    ArcIndex,
    Arcs,
    Bandwidth,
    BookedArcs,
    Cause,
    ConnectionId,
    Constraints,
    Label,
    LabelSet,
    LinkIndex,
    NodeIndex,
    Number,
    Stamp,
    TrafficPriority,
)

LspKey = tuple[NodeIndex, Stamp]
"""Identifies an LSP in the whole lab, by its ingress and the serial number that the ingress gave it."""


class Lsp(NamedTuple):
    """A label-switched path, which is the active or the backup path of a connection, as it is signalled."""

    serial: Stamp
    connection: ConnectionId
    owner: Number  # This is the number of the client that asked for the connection.
    service: Service
    bandwidth: Bandwidth
    is_backup: bool
    path: BookedArcs
    # A backup names the path that it protects (RFC 4872's primary path route), so that its hops know with whom
    # it may share. An active path names its backup, so that its hops can keep their active profiles.
    other_path: BookedArcs
    claim: Number = 0  # Under SPI, the ingress says here how much backup bandwidth each arc must hold.
    constraints: Constraints | None = None
    bidirectional: bool | None = None  # If this is true, each hop also books the arc back toward the ingress.


class Signal(NamedTuple):
    """Asks each hop to hold an LSP as described, as RFC 3209's Path message does.

    The same message sets an LSP up, changes it, switches its traffic on or off, and checks that it still stands.
    """

    lsp: Lsp
    version: Stamp  # The Ack repeats it, so that a late answer to an earlier Signal is recognised.
    priority: TrafficPriority
    # These two are only for a two-way LSP. The receiver is to send the packets that go back with `label`, which each
    # hop fills in. With `select`, the egress is to send on this active path, and no longer on any other.
    label: Label | None = None
    select: bool | None = None


class Tear(NamedTuple):
    """Asks each hop to release an LSP, as a PathTear does. A hop frees the bandwidth when the Ack comes back."""

    key: LspKey
    version: Stamp


class AckVerdict(IntEnum):
    """How a Signal or a Tear ended."""

    DONE = 0
    NOT_BOOKED = 1  # A hop refused to reserve bandwidth for the LSP.
    NO_ROOM = 2  # A hop has booked the LSP, but stronger traffic is using the bandwidth there.


class Ack(NamedTuple):
    """Carries the outcome of a Signal or a Tear upstream, as a Resv or a PathErr does.

    Each hop adds its own changed scalars, so that the ingress can advertise them all in one message.
    """

    key: LspKey
    version: Stamp
    verdict: AckVerdict = AckVerdict.DONE
    refused_at: ArcIndex | None = None
    arcs: tuple[ArcAdvert, ...] = ()
    risks: tuple[RiskAdvert, ...] = ()
    # The receiver is to send the LSP's packets with this label. Each hop fills it in.
    label: Label | None = None


class Probe(NamedTuple):
    """Travels down `path` to ask its hops one of three questions. It books nothing.

    - With no other field, it asks for the active profiles of the path's risks.
    - With `backup`, it asks how much bandwidth each arc would free if the backup LSP with that serial left.
    - With `labels`, it asks which run of slots a new backup for the active path `protects` should take. Each hop
      narrows and prices the candidates, and the egress chooses one. Here `backup` names the LSP that the new
      backup is to replace, if any, whose slots it may reuse.
    """

    serial: Stamp
    path: Arcs
    backup: Stamp = 0
    protects: Arcs | None = None
    labels: LabelSet | None = None
    bidirectional: bool | None = None  # If this is true, the hops answer for both directions of the path.


class Gathered(NamedTuple):
    """Carries the answer to a Probe upstream: an amount for each of some arcs, or the labels left in `probe`."""

    probe: Probe
    arcs: Arcs = ()
    amounts: tuple[Number, ...] = ()


class Notice(NamedTuple):
    """Tells an ingress directly that something on its paths has changed, as RFC 3473's Notify does."""

    number: Stamp
    # These give the state of all the sender's arcs, and so tell of cuts and repairs.
    arcs: tuple[ArcAdvert, ...]
    recheck: tuple[Stamp, ...]  # The ingress is to signal the LSPs with these serials again.
    # These are the serials of all the ingress's idle backups whose bandwidth at the sender is in use by others.
    uncovered: tuple[Stamp, ...]


class Noted(NamedTuple):
    """Acknowledges a Notice."""

    number: Stamp


class Mark(NamedTuple):
    """Records that one cause, such as a failed node, has cut a link, or that the cut is repaired.

    Maintenance has marks of its own, which are never `down`. A later repair of the same cause ends it.
    """

    link: LinkIndex
    cause: Cause
    stamp: Stamp
    down: bool
    maintenance: bool | None = None

    @property
    def key(self) -> tuple[int, int, bool]:
        """Return what the mark is about. Of two marks with the same key, only the later counts."""
        return self.link, self.cause, bool(self.maintenance)


def cut_since(marks: Mapping[tuple[int, int, bool], Mark], link: int) -> int:
    """Return the time stamp of a link's earliest cut that is not repaired, or 0 if the link is whole."""
    return min((mark.stamp or 1 for mark in marks.values() if mark.link == link and mark.down), default=0)


def under_maintenance(marks: Mapping[tuple[int, int, bool], Mark]) -> set[int]:
    """Return the links that are under maintenance, given the latest mark for each key."""
    links = set()
    for mark in marks.values():
        other = marks.get((mark.link, mark.cause, False)) if mark.maintenance else None
        if mark.maintenance and (other is None or other.down or other.stamp < mark.stamp):
            links.add(mark.link)
    return links


def maintained_after(marks: Mapping[tuple[int, int, bool], Mark], latest: Mark, was_maintained: bool) -> bool:
    """Return whether a link is under maintenance, once its `latest` mark has been entered in `marks`.

    A new cut overwrites the repair that ended an earlier maintenance, and must not bring that maintenance back.
    """
    return (was_maintained or bool(latest.maintenance)) and latest.link in under_maintenance(marks)


class Hello(NamedTuple):
    """Shows a neighbour that the sender is alive, and refreshes in summary (RFC 2961) the LSPs passed to it."""

    digest: Number  # This is a checksum over the keys of those LSPs.
    marks: tuple[Mark, ...]  # These are the marks of the links between the two nodes.


class Doubt(NamedTuple):
    """Asks the upstream neighbour whether it still holds these LSPs, because its Hello's digest did not match."""

    keys: tuple[LspKey, ...]


class Disown(NamedTuple):
    """Tells the downstream neighbour to drop these LSPs, because the sender no longer holds them."""

    keys: tuple[LspKey, ...]


class Recover(NamedTuple):
    """Asks a neighbour, after a start, which LSPs cross the links between the two nodes."""

    after: tuple[Number, Number]  # The answer is one page of LSPs, whose keys follow this key.


class HopLabels(NamedTuple):
    """The labels of an LSP at one node. A label is None where the LSP has no such link, or it is not known yet."""

    incoming: Label | None  # This node gave it out, for the packets that go toward the egress.
    outgoing: Label | None  # The downstream node gave it out, for the same packets.
    back_incoming: Label | None  # This node gave it out, for the packets that come back on a two-way LSP.
    back_outgoing: Label | None  # The upstream node gave it out, for those packets.


NO_LABELS = HopLabels(None, None, None, None)


class LspRecord(NamedTuple):
    """What one node knows of an LSP. It goes into the node's store, and to a neighbour that restarts."""

    lsp: Lsp
    confirmed_at: (
        Stamp  # This is the node's own stamp. It is 0 until every hop downstream has booked the LSP.
    )
    closing: bool
    priority: TrafficPriority
    labels: HopLabels | None = None  # A store from a release that had no forwarding tables has None here.


class Recovery(NamedTuple):
    """Gives one page of the answer to a Recover, as RFC 5063's RecoveryPath does."""

    epoch: Stamp  # This is the epoch of the node that asked.
    after: tuple[Number, Number]
    lsps: tuple[LspRecord, ...]
    more: bool
    marks: tuple[Mark, ...]
    last_heard: Stamp  # This is the last sequence number that came from the asking node before it restarted.
    vouched: (
        Stamp  # The sender has forgotten nothing that the asking node sent it up to this sequence number.
    )


class Advert(NamedTuple):
    """Tells every node the scalars that a set-up, a release or a failure has changed."""

    arcs: tuple[ArcAdvert, ...]
    risks: tuple[RiskAdvert, ...]


class Refresh(NamedTuple):
    """Tells every node all the sender's own scalars, in case an advert was lost."""

    arcs: tuple[ArcAdvert, ...]
    risks: tuple[RiskAdvert, ...]
    solicit: bool  # The sender has missed adverts, and asks every node for a Refresh.
