"""Keeps the node's forwarding table in step with its reservations.

The core forwards no packets. It gives out changes to a table (see `controller_shared.protocol.forwarding`), and the
adapter makes them in whatever does the forwarding.

Labels
======

A hop gives an LSP a label on its incoming link when it books the LSP, and tells the upstream node in the Ack, as a Resv
does. For a two-way LSP it also gives out a label on the outgoing link, for the packets that come back, and tells the
downstream node in the Signal. That is RFC 3473's upstream label.

Connecting and disconnecting
============================

An LSP is cross-connected at a hop when its Ack passes, so a path is connected from the egress backwards and is whole
by the time that the ingress sends on it. A shared backup and a preemptible path are connected only by the Ack that
switches their traffic on.

An LSP is also *disconnected* when an Ack passes: that of its Tear, or of the Signal that switches its traffic off. By
then both ends have stopped sending on it, and the last packets have gone ahead of the message. So reversion and make
before break lose nothing. Two things disconnect an LSP at once, with no Ack: being dropped as an orphan, and
being preempted (see `activation`).

Choosing the path to send on
============================

The ingress, and the egress of a two-way connection, may have several of a connection's LSPs connected at once. A 1+1
connection sends on all of them. Any other sends on the one that the branch node selected last: a Signal with a priority
selects a backup, and a Signal with `select` selects an active path. If none has been selected, it sends on the oldest,
so a new path takes over only when the Tear of the old one comes.

Taking time
===========

Each change takes `cross_connect_ms`, and changes queue. While a change for a connection is waiting, so does every
message that this hop sends about that connection's LSPs. A hop therefore answers only once its change is made.
"""

from collections.abc import Iterable
from functools import partial

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Message
from controller_shared.protocol.forwarding import (
    ConnectionKey,
    Copy,
    CrossConnect,
    EntryKey,
    Port,
    TableChange,
)
from controller_shared.protocol.signalling import HopLabels
from controller_shared.protocol.table_log import Milestone
from dpim_node.core.context import Context
from dpim_node.core.label_space import LabelSpace
from dpim_node.core.reservation import Reservation
from dpim_node.core.scheduler import Action, Timer
from dpim_node.core.work_queue import WorkQueue


class Forwarding:
    """Works out the cross-connects that the reservations need, and gives out the changes."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.labels = LabelSpace()
        self.table: dict[EntryKey, CrossConnect] = {}  # This is the table with all the changes made so far.
        # These have been made, and have not yet been given to the adapter.
        self.changes: list[TableChange] = []
        self._takes_s = context.equipment.cross_connect_ms / 1000
        self._queue = WorkQueue(context.scheduler, Timer.CROSS_CONNECT)
        # For each connection that has a change in the queue, this has the actions that wait for its last change.
        self._waiting: dict[ConnectionKey, list[Action]] = {}
        # For each connection whose packets enter at this node, these have its LSPs and the entry that it should have.
        self._sending_lsps: dict[ConnectionKey, list[Reservation]] = {}
        self._sending_entries: dict[ConnectionKey, CrossConnect] = {}

    @property
    def busy(self) -> bool:
        return self._queue.busy

    def enter(self, reservation: Reservation) -> None:
        """Give labels to an LSP that has been booked. One that was recovered keeps the labels that it had."""
        labels = reservation.labels
        incoming = back_incoming = None
        if reservation.arc_in is not None:
            incoming = self.labels.take(link_of(reservation.arc_in), labels.incoming)
        if reservation.arc is not None and reservation.lsp.bidirectional:
            back_incoming = self.labels.take(link_of(reservation.arc), labels.back_incoming)
        reservation.labels = HopLabels(incoming, labels.outgoing, back_incoming, labels.back_outgoing)
        if reservation.arc_in is None or (reservation.arc is None and reservation.lsp.bidirectional):
            self._sending_lsps.setdefault(reservation.connection, []).append(reservation)

    def leave(self, reservation: Reservation) -> None:
        """Disconnect an LSP that has been freed, and take its labels back."""
        reservation.connected = False
        self.update(reservation)
        for port in filter(None, _incoming_ports(reservation)):
            self.labels.free(*port)
        if reservation in (lsps := self._sending_lsps.get(reservation.connection, [])):
            lsps.remove(reservation)
            if not lsps:
                del self._sending_lsps[reservation.connection]

    def update(self, reservation: Reservation) -> None:
        """Change the table as far as a change to one reservation calls for."""
        if not (
            reservation.connected
            or reservation.cross_connects
            or reservation.connection in self._sending_entries
        ):
            return
        before, after = self._refresh(reservation)
        if before != after:
            keys = [entry.key for entry in after] if before else []
            removed = tuple([entry for entry in before if entry.key not in keys])
            change = TableChange(removed, tuple([entry for entry in after if entry not in before]))
            if not self._takes_s:
                self._make(change)
                return
            if reservation.is_activating:
                self._queue.put(0, partial(self._log_start, reservation.connection, self._queue.wait_s))
            self._waiting[reservation.connection] = waiting = list[Action]()
            self._queue.put(
                self._takes_s, partial(self._make_and_go_on, change, reservation.connection, waiting)
            )

    def when_made(self, reservation: Reservation, action: Action) -> None:
        """Run an action once every change for an LSP's connection has been made, which may be at once."""
        if (waiting := self._waiting.get(reservation.connection)) is not None:
            waiting.append(action)
        else:
            action()

    def send_when_made(self, reservation: Reservation, node: int, message: Message) -> None:
        """Send a message about an LSP once every change for its connection has been made."""
        if self._waiting:
            self.when_made(reservation, partial(self._context.send, node, message))
        else:
            self._context.send(node, message)

    def start(self, reservations: Iterable[Reservation]) -> None:
        """Give out the whole table, now that the node has rebuilt its reservations. This takes no time."""
        entries = {entry.key: entry for each in reservations for entry in self._refresh(each)[1]}
        self._make(TableChange((), tuple(entries.values()), whole=True))

    def take_changes(self) -> list[TableChange]:
        changes, self.changes = self.changes, []
        return changes

    def _refresh(self, reservation: Reservation) -> tuple[list[CrossConnect], list[CrossConnect]]:
        """Work out again the entries that depend on a reservation, and return the old ones and the new ones."""
        connection, before = reservation.connection, reservation.cross_connects
        reservation.cross_connects = after = _cross_connects(reservation) if reservation.connected else []
        if (lsps := self._sending_lsps.get(connection)) is None:
            return before, after
        if old := self._sending_entries.pop(connection, None):
            before = [*before, old]
        if new := _sending_entry(lsps):
            self._sending_entries[connection] = new
            after = [*after, new]
        return before, after

    def _log_start(self, connection: ConnectionKey, wait_s: float) -> None:
        """Log how long the change that activates a backup has waited, and how long it will take."""
        log, now = self._context.log, self._context.now
        if wait_s:
            log.note(now, connection, Milestone.QUEUED, wait_s)
        log.note(now, connection, Milestone.CROSS_CONNECTED, self._takes_s)

    def _make(self, change: TableChange) -> None:
        for entry in change.removed:
            del self.table[entry.key]
        for entry in change.added:
            self.table[entry.key] = entry
        self.changes.append(change)

    def _make_and_go_on(self, change: TableChange, connection: ConnectionKey, waiting: list[Action]) -> None:
        self._make(change)
        if self._waiting[connection] is waiting:
            del self._waiting[connection]
        for action in waiting:
            action()


def _port(arc: int | None, label: int | None) -> Port | None:
    return None if arc is None or label is None else Port(link_of(arc), label)


def _incoming_ports(reservation: Reservation) -> tuple[Port | None, Port | None]:
    """Return where an LSP's packets reach this node: those going toward the egress, and those coming back."""
    labels = reservation.labels
    return _port(reservation.arc_in, labels.incoming), _port(reservation.arc, labels.back_incoming)


def _outgoing_ports(reservation: Reservation) -> tuple[Port | None, Port | None]:
    """Return where an LSP's packets leave this node: those going toward the egress, and those going back."""
    labels = reservation.labels
    return _port(reservation.arc, labels.outgoing), _port(reservation.arc_in, labels.back_outgoing)


def _cross_connects(reservation: Reservation) -> list[CrossConnect]:
    """Return the entries for the packets of a connected LSP that reach this node over a link."""
    lsp, labels, entries = reservation.lsp, reservation.labels, []
    copy = (Copy.BACKUP if lsp.is_backup else Copy.ACTIVE) if lsp.service.sends_on_both else Copy.ONLY
    directions = [(reservation.arc_in, labels.incoming, reservation.arc, labels.outgoing)]
    if lsp.bidirectional:
        directions.append((reservation.arc, labels.back_incoming, reservation.arc_in, labels.back_outgoing))
    for arc_in, label_in, arc_out, label_out in directions:
        incoming, outgoing = _port(arc_in, label_in), _port(arc_out, label_out)
        # With no arc to go on by, the packets have arrived. With an arc but no label yet, they have no way on.
        if incoming and (outgoing or arc_out is None):
            entries.append(
                CrossConnect(reservation.connection, incoming, (outgoing,) if outgoing else (), copy)
            )
    return entries


def _sending_entry(lsps: list[Reservation]) -> CrossConnect | None:
    """Return the entry for the packets that enter a connection here, given the LSPs that it has at this end."""
    ports = {each: port for each in lsps if each.connected for port in _outgoing_ports(each) if port}
    if lsps[0].lsp.service.sends_on_both:
        chosen = list(ports)
    else:
        usable = [each for each in ports if not (each.closing or each.called_off)]
        usable.sort(key=lambda each: (each.selected_at, each.lsp.is_backup, -each.lsp.serial))
        chosen = usable[-1:]
    return CrossConnect(lsps[0].connection, None, tuple([ports[each] for each in chosen])) if chosen else None
