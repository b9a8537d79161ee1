"""What every node on an LSP's path does with the LSP's signalling. The ingress and the egress are hops too.

A hop chooses no paths, and never repeats a Signal, a Tear or an Ack. It acts on a message that comes from
upstream, passes it downstream, and acts once more when the Ack comes back. The egress turns each message into its
Ack. A hop that must refuse turns the message round early, so the hops beyond it see nothing.

Message                   On the way out                        When the Ack comes back
------------------------  ------------------------------------  ------------------------------------------
Signal for a new LSP      Book the outgoing arc, or refuse      Mark the reservation as confirmed; it then
                          with NOT_BOOKED.                      goes into the store.
Signal with a priority    Check that the pool has room, or      Switch the traffic on, and displace weaker
                          refuse with NO_ROOM.                  traffic. If the room has gone, say NO_ROOM.
Signal with a priority,   Give the traffic its new priority.    Do nothing more.
traffic already on
Signal with no priority   Take any traffic off the pool.        Remove the cross-connect.
Tear                      Take any traffic off the pool.        Remove the cross-connect, and free the
                                                                bandwidth.

Booking happens on the way out so that two set-ups that race for the last bandwidth cannot both get it. Traffic is
switched on only on the way back so that a backup that is refused further along has displaced nobody. Bandwidth is
freed on the way back so that a hop still knows the path if the Tear has to be repeated.

For a two-way LSP, a hop does all this for two arcs at once: the one toward the egress, and the one back toward the
ingress. It books both or neither, and switches both together. `races` deals with two such LSPs that meet head on.

A refusal undoes nothing at the hops before it. They keep the reservation until the ingress sends a Tear.

Every Signal describes the whole LSP, so a repeated Signal finds the reservation as it wants it and is simply passed
on. Every Signal and Tear also has a version, and a hop ignores an Ack for any version but the latest.

The forwarding table follows the Acks as well. An LSP is cross-connected when its Ack passes. It is disconnected
when the Ack of its Tear passes, or that of the Signal that switches it off. `forwarding` explains why.

Each hop adds the new scalars of its arc to the Ack, and the ingress advertises them. A Probe is the one message
that changes nothing: it only collects information from the hops' books for a routing decision.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from controller_shared.network.service import Use
from controller_shared.network.topology import reverse
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.signalling import Ack, AckVerdict, Gathered, HopLabels, Probe, Signal, Tear
from controller_shared.protocol.table_log import Milestone
from controller_shared.resources.interface import Booking
from controller_shared.resources.labels import chosen
from dpim_node.core.activation import Activation
from dpim_node.core.context import Context
from dpim_node.core.forwarding import Forwarding
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.races import Races
from dpim_node.core.reservation import Reservation, Reservations, place_on
from dpim_node.core.scheduler import Timer

_REVIEW_S = 0.1  # This is long enough to keep the review out of the way of a switch-over.


class Transit:
    """Holds the reservations that cross this node, and handles their Signals, Tears, Acks and Probes."""

    def __init__(self, context: Context, books: LocalBooks, notices: Notices) -> None:
        self._context = context
        self._books = books
        self._notices = notices
        self.forwarding = Forwarding(context)
        self.activation = Activation(context, books, notices, self.forwarding)
        self.reservations = Reservations()
        self._races = Races()
        # This grows with every answer, so that observers can tell that something has happened.
        self.revision = 0

    def crossing(self, arcs: Iterable[int]) -> Iterator[Reservation]:
        """Return the reservations whose paths use the links of some of this node's arcs, in either direction."""
        both_ways = {either for arc in arcs for either in (arc, reverse(arc))}
        return (
            each
            for each in self.reservations.values()
            if both_ways and not both_ways.isdisjoint(each.lsp.path)
        )

    def on_signal(self, sender: int, signal: Signal) -> None:
        version, priority = signal.version, signal.priority
        reservation = self._admit(sender, signal)
        if reservation is None:
            return
        if reservation.version != version and self._notices.is_uncovered(reservation):
            # The ingress may have restarted, and forgotten that this backup has no room.
            self._notices.tell([reservation], recheck=False)
        reservation.version, reservation.wanted_priority = version, priority
        if signal.label:
            reservation.labels = reservation.labels._replace(back_outgoing=signal.label)
        if signal.select or (priority and signal.lsp.is_backup):
            reservation.selected_at = version
        self._context.changed_lsps.add(reservation.key)
        if not priority:
            reservation.called_off = reservation.needs_priority
            if reservation.connected and signal.lsp.service.is_preemptible:
                self._context.log.note(self._context.now, reservation.connection, Milestone.CUT_OFF)
            self.activation.switch_off(reservation)
        elif reservation.priority:
            self.activation.change_priority(reservation, priority)
        elif (full := self.activation.arc_without_room(reservation, priority)) is not None:
            self._answer(reservation, Ack(reservation.key, version, AckVerdict.NO_ROOM, full))
            return
        if signal.lsp.bidirectional:
            signal = signal._replace(label=reservation.labels.back_incoming)
        self._pass_on(reservation, signal)

    def on_tear(self, sender: int, tear: Tear) -> None:
        reservation = self.reservations.get(tear.key)
        if reservation is None:
            self._races.withdraw(tear.key)
            self._context.send(sender, Ack(tear.key, tear.version))
        elif sender != reservation.upstream:
            raise MalformedMessageError("a tear-down comes from the wrong side")
        else:
            reservation.closing, reservation.version = True, tear.version
            self._context.changed_lsps.add(reservation.key)
            self.activation.switch_off(reservation)
            self._pass_on(reservation, tear)

    def on_ack(self, sender: int, ack: Ack) -> None:
        reservation = self.reservations.get(ack.key)
        if reservation and reservation.version == ack.version and reservation.downstream == sender:
            if ack.label and ack.label != reservation.labels.outgoing:
                incoming, _, *back = reservation.labels
                reservation.labels = HopLabels(incoming, ack.label, *back)
            self._complete(reservation, ack)

    def on_probe(self, sender: int, probe: Probe) -> None:
        topology = self._context.topology
        hop = place_on(topology, probe.path, self._context.me)
        if sender != hop.upstream:
            raise MalformedMessageError("a probe comes from the wrong side")
        if labels := probe.labels:  # These are candidate runs of slots, not the labels that packets carry.
            replaced = self._bookings_of_backup(probe)
            for arc in hop.booked_arcs(probe.bidirectional):
                labels = self._books.offer(arc, labels, probe, replaced.get(arc))
            probe = probe._replace(labels=chosen(labels) if hop.arc is None else labels)
        if hop.arc is None or (labels and not labels.runs):
            self.on_gathered(sender, Gathered(probe))
        else:
            self._context.send(topology.head[hop.arc], probe)

    def on_gathered(self, sender: int, gathered: Gathered) -> None:
        """Add this hop's part to the answer to a Probe, and pass the answer upstream."""
        context, probe = self._context, gathered.probe
        upstream = place_on(context.topology, probe.path, context.me).upstream
        by_arc = dict(zip(gathered.arcs, gathered.amounts, strict=False))
        if not (probe.backup or probe.labels):
            by_arc = self._books.fold_profiles(probe, by_arc)
        elif not probe.labels:
            for arc, booking in self._bookings_of_backup(probe).items():
                by_arc[arc] = self._books.arcs[arc].freed_without(booking)
        context.send(upstream, Gathered(probe, tuple(by_arc), tuple(by_arc.values())))

    def hold(self, reservation: Reservation) -> None:
        """Keep a reservation that the books have admitted."""
        self.reservations.add(reservation)
        self.forwarding.enter(reservation)

    def drop(self, reservation: Reservation) -> None:
        """Free a reservation and forget it, without telling anyone."""
        self.activation.switch_off(reservation)
        self._books.free(reservation)
        self.reservations.remove(reservation)
        self.forwarding.leave(reservation)
        self._context.changed_lsps.add(reservation.key)
        self._end_race(reservation)

    def refuse(self, reservation: Reservation) -> None:
        """Answer the LSP's last Signal or Tear on behalf of the hops downstream, which no longer hold the LSP."""
        ack = Ack(reservation.key, reservation.version, AckVerdict.NOT_BOOKED, reservation.arc)
        self._complete(reservation, ack)

    def review_soon(self) -> None:
        """Check shortly which idle backups have lost their room in a pool or got it back, and tell their ingresses."""
        self._context.scheduler.ensure(Timer.REVIEW, _REVIEW_S, self._review)

    def _admit(self, sender: int, signal: Signal) -> Reservation | None:
        """Return the reservation for a Signal's LSP, booking it if it is new. Return None if it is not admitted."""
        context, lsp = self._context, signal.lsp
        known = self.reservations.get((context.topology.tail[lsp.path[0]], lsp.serial)) if lsp.path else None
        # Making a reservation also checks the LSP's paths, which is needed only if they are new to this node.
        described = known if known and known.lsp == lsp else Reservation(lsp, context.spec.risks, context.me)
        if sender != described.upstream or (known and known.lsp._replace(other_path=lsp.other_path) != lsp):
            raise MalformedMessageError("an LSP comes from the wrong side, or is not the one held")
        if known is None:
            return described if self._book(described, sender, signal) else None
        if known.closing:
            self._answer(known, Ack(known.key, signal.version, AckVerdict.NOT_BOOKED, known.arc))
            return None
        if known is not described and not lsp.is_backup:
            self._books.change_backup(known, lsp.other_path)
        return known

    def _book(self, new: Reservation, sender: int, signal: Signal) -> bool:
        """Book a new LSP and return True. Otherwise refuse its Signal, or let it wait for the end of a race."""
        if (full := self._books.book(new)) is None:
            self.hold(new)
            self._races.withdraw(new.key)
            self._races.enter(new)
        elif not self._races.wait_for_rival(new, full, (sender, signal)):
            self._answer(new, Ack(new.key, signal.version, AckVerdict.NOT_BOOKED, full))
        return full is None

    def _end_race(self, reservation: Reservation) -> None:
        for sender, signal in self._races.leave(reservation):
            self.on_signal(sender, signal)

    def _pass_on(self, reservation: Reservation, message: Signal | Tear) -> None:
        """Send a message downstream or, at the egress, turn it into its Ack."""
        if reservation.connected:
            self.forwarding.update(reservation)  # The message may have changed which LSP this node sends on.
        if reservation.downstream is not None:
            self.forwarding.send_when_made(reservation, reservation.downstream, message)
            return
        context, ack = self._context, Ack(reservation.key, message.version)
        if _is_ending(reservation) and (lead_s := context.lead_of_signalling_s(reservation.lsp.path)):
            # The message has overtaken the LSP's last packets, so the Ack that disconnects the path waits for them.
            complete = partial(self._complete_if_current, reservation, ack)
            start_timer = partial(context.scheduler.ensure, (Timer.DRAIN, ack), lead_s, complete)
            self.forwarding.when_made(reservation, start_timer)
        else:
            self._complete(reservation, ack)

    def _complete_if_current(self, reservation: Reservation, ack: Ack) -> None:
        if self.reservations.get(ack.key) is reservation and reservation.version == ack.version:
            self._complete(reservation, ack)

    def _complete(self, reservation: Reservation, ack: Ack) -> None:
        """Do this hop's part on the way back, now that every hop downstream has answered."""
        if reservation.closing:
            self.drop(reservation)
        elif ack.verdict is AckVerdict.DONE:
            reservation.confirmed_at = reservation.confirmed_at or self._context.stamp()
            self._context.changed_lsps.add(reservation.key)
            priority = reservation.wanted_priority
            if priority and (full := self.activation.switch_on(reservation, priority)) is not None:
                ack = ack._replace(verdict=AckVerdict.NO_ROOM, refused_at=full)
            else:
                reservation.connected = bool(priority) or not reservation.needs_priority
                reservation.called_off = not reservation.connected
                self.forwarding.update(reservation)
            self._end_race(reservation)
        self._answer(reservation, ack)

    def _answer(self, reservation: Reservation, ack: Ack) -> None:
        self.revision += 1
        arcs, risks = self._books.adverts_of(reservation)
        label = None if reservation.closing else reservation.labels.incoming
        answer = Ack(
            ack.key, ack.version, ack.verdict, ack.refused_at, ack.arcs + arcs, ack.risks + risks, label
        )
        self.forwarding.send_when_made(reservation, reservation.upstream, answer)
        if self._notices.any_uncovered or any(map(self.activation.has_backups_on, reservation.arcs)):
            self.review_soon()

    def _review(self) -> None:
        self._notices.set_uncovered(self.activation.uncovered(self.reservations.values()))

    def _bookings_of_backup(self, probe: Probe) -> dict[int, Booking]:
        """Return, by arc, the bookings that the backup named in a Probe has in this node's pools."""
        backup = self.reservations.get((self._context.topology.tail[probe.path[0]], probe.backup))
        bookings = backup.bookings.items() if backup else ()
        return {arc: booking for arc, booking in bookings if booking.use is Use.SHARED}


def _is_ending(reservation: Reservation) -> bool:
    """Return whether the Ack of the last message will disconnect an LSP."""
    switched_off = reservation.needs_priority and not reservation.wanted_priority
    return reservation.connected and (reservation.closing or switched_off)
