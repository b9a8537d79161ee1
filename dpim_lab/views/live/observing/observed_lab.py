"""Holds everything that the observer has heard of one lab, from the lab's start to its end."""

import secrets

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Decoder, Envelope, Message
from controller_shared.protocol.commands import (
    Accepted,
    Blocked,
    Changed,
    Connect,
    Inject,
    Injected,
    Lost,
    ReadTable,
    Release,
    Released,
    Settle,
    Settled,
    TablePage,
)
from controller_shared.protocol.signalling import Hello
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.remote.documents import OwnArc, StateDocument
from dpim_lab.views.live.observing.connections import ConnectionTable
from dpim_lab.views.live.observing.incidents import Incidents
from dpim_lab.views.live.observing.ladders import Ladders, Rung
from dpim_lab.views.live.observing.tally import RunningTotals
from dpim_lab.views.page.shapes import Json, connection_json, key_of

_MAX_SKEW_S = 5


class ObservedLab:
    """A lab's loads, connections and failures, as its messages tell them."""

    def __init__(self, spec: LabSpec) -> None:
        self.id = secrets.token_hex(8)
        self.spec = spec
        self.decoder = Decoder(spec.risks)
        self.states: dict[int, StateDocument] = {}
        self.connections = ConnectionTable(spec.topology)
        self.tally = RunningTotals(spec.topology)
        self.incidents = Incidents(spec, self.connections)
        self.ladders = Ladders(spec, self.connections)
        self._arcs: list[OwnArc | None] = [None] * len(spec.topology.tail)
        # For each node: the stamp of its latest message about links, its links that were down then, and its links
        # that were under maintenance.
        self._links: dict[int, tuple[int, set[int], set[int]]] = {}

    def on_state(self, node: int, state: StateDocument) -> None:
        """Record a node's state. Raise InputError, ValueError or LookupError if it does not fit this network."""
        if sorted(arc.arc for arc in state.arcs) != self.spec.topology.arcs_out[node]:
            raise ValueError("these are not the node's arcs")
        if not all(0 <= remote.arc < len(self._arcs) for remote in state.remote.arcs):
            raise ValueError("no such arc")
        self.connections.reconcile(node, state)
        self.ladders.adopt(node, state.reservations)
        self.states[node] = state
        for arc in state.arcs:
            self._arcs[arc.arc] = arc
        down = {link_of(arc.arc) for arc in state.arcs if arc.down}
        self._record_links(
            node, state.stamp, down, {link_of(arc.arc) for arc in state.arcs if arc.maintenance}
        )

    def on_command(self, time: float, client: int, node: int, envelope: Envelope) -> None:
        for command in envelope.messages:
            if isinstance(command, Release) and command.only_own:
                self.connections.record_blocked(node, command.connection, "withdrawn before it was answered")
            if isinstance(command, Connect) and (request := self.tally.record_request(client, node, command)):
                if (key := key_of(node, command.connection)) not in self.connections.held:
                    self.connections.record_request(key, request)
                    self.ladders.begin(key)
                self.ladders.add(key, Rung(time, None, node, "client", "connect", command))
            elif not envelope.epoch:
                continue  # a command without an epoch only fetches the node's epoch, and is then sent again
            elif isinstance(command, Release):
                key = key_of(node, command.connection)
                self.ladders.add(key, Rung(time, None, node, "client", "release", command))
            elif isinstance(command, Inject):
                self._on_inject(time, command)
            elif isinstance(command, ReadTable):
                self.incidents.tables.record_question(client, command)
            elif isinstance(command, Settle) and command.mend:
                self.incidents.restorations.turn_began(node)

    def on_report(self, time: float, node: int, envelope: Envelope) -> None:
        time = _sent_at(envelope.sequence, time)
        for report in envelope.messages:
            if isinstance(report, Injected):
                self._record_links(node, envelope.sequence, set(report.down), set(report.maintained or ()))
            elif isinstance(report, TablePage):
                self.incidents.tables.record_page(node, report)
            elif isinstance(report, Settled):
                self.incidents.restorations.turn_ended(node)
            elif told := self._record_report(node, envelope.sequence, report):
                name, label = told
                self.ladders.add(key_of(node, name), Rung(time, node, None, "client", label, report))

    def on_signalling(self, time: float, sender: int, receiver: int, envelope: Envelope) -> bool:
        """Record a message between neighbours.

        Return whether the page may have changed, as it rarely does on a hello.
        """
        news, time = False, _sent_at(envelope.sequence, time)
        for message in envelope.messages:
            if isinstance(message, Hello):
                news |= self.incidents.record_hello(sender, receiver, envelope.epoch, message.marks)
            else:
                self.ladders.record_signalling(time, sender, receiver, message)
                news = True
        return news

    def bandwidth(self) -> Json:
        arcs = [arc for arc in self._arcs if arc]
        return {
            "active": round(sum(arc.active for arc in arcs), 6),
            "backup": round(sum(arc.backup for arc in arcs), 6),
            "unshared": round(sum(arc.backup_without_sharing for arc in arcs), 6),
        }

    def to_json(self) -> Json:
        down = {link for _, links, _ in self._links.values() for link in links}
        closed = {link for _, _, links in self._links.values() for link in links}
        tally = self.tally
        return {
            "arcs": [arc and _loads(arc) for arc in self._arcs],
            "down": sorted(down),
            "faults": self.incidents.failures(down),
            "closed": sorted(closed - down),
            "maintenance": self.incidents.maintenance(closed),
            "connections": [connection_json(entry, self.spec.risks) for _, entry in self.connections.items()],
            "incidents": self.incidents.to_json(),
            "totals": {"requests": tally.requests, "blocked": tally.blocked, "earnings": tally.earnings}
            | self.bandwidth(),
            "series": list(tally.series),
        }

    def node_json(self, node: int) -> Json | None:
        """Return a node's own books, and its view of remote arcs and risks beside what their owners report."""
        if not (state := self.states.get(node)):
            return None
        peaks = {risk.risk: risk.peak for other in self.states.values() for risk in other.risks}
        remote = [
            seen.model_dump()
            | {
                "owner": (own := self._arcs[seen.arc])
                and own.model_dump(include={"residual", "shared", "down", "maintenance"})
            }
            for seen in state.remote.arcs
        ]
        return state.model_dump(include={"arcs", "risks", "history", "truncated"}) | {
            "information": self.spec.information.value,
            "remote": remote,
            "peaks": [
                {"risk": risk, "peak": peak, "owner": peaks.get(risk)}
                for risk, peak in state.remote.peaks.items()
            ],
        }

    def _on_inject(self, time: float, command: Inject) -> None:
        for mark in command.marks:
            if not (incident := self.incidents.record_injection(mark, time)):
                continue
            tail, what = (
                self.spec.topology.tail,
                ("failure", "cut") if mark.down else ("maintenance", "closed"),
            )
            for key, entry in self.connections.held.items():
                path = entry.traffic_path if mark.down else entry.active + entry.backup
                ends = [tail[arc] for arc in path if link_of(arc) in incident.links]
                if ends and (entry.status == "up" or not mark.down):
                    self.ladders.add(key, Rung(_sent_at(mark.stamp, time), ends[0], ends[0], *what, command))

    def _record_report(self, node: int, stamp: int, report: Message) -> tuple[str, str] | None:
        """Record a report about a connection. Return the connection's id, and a word for what happened."""
        connections = self.connections
        match report:
            case Accepted():
                self.tally.record_answer(report)
                connections.record_report(node, stamp, report.state)
                return report.state.connection, "accepted"
            case Blocked():
                self.tally.record_answer(report)
                connections.record_blocked(node, report.connection, report.reason)
                return report.connection, "blocked"
            case Changed(state):
                connections.record_report(node, stamp, state)
                self.incidents.restorations.follow(key_of(node, state.connection), state, was_up=False)
                cover = "protected" if state.protected else "no cover"
                return state.connection, "down" if not state.up else "on backup" if state.on_backup else cover
            case Released():
                connections.record_end(key_of(node, report.connection), stamp)
                return report.connection, "released"
            case Lost():
                connections.record_end(key_of(node, report.connection), stamp, "lost", report.reason)
                return report.connection, "lost"
        return None

    def _record_links(self, node: int, stamp: int, down: set[int], closed: set[int]) -> None:
        if node not in self._links or self._links[node][0] <= stamp:
            self._links[node] = (stamp, down, closed)


def _sent_at(stamp: int, arrival: float) -> float:
    """Return when a message was sent, by its sender's clock unless that clock is far from ours.

    The time of arrival is less accurate, because a burst of messages can keep the observer busy.
    """
    return stamp / 1e6 if abs(stamp / 1e6 - arrival) < _MAX_SKEW_S else arrival


def _loads(arc: OwnArc) -> Json:
    loads = {"active": arc.active, "backup": arc.backup, "carried": arc.carried}
    return loads | {"preemptible": arc.preemptible, "unshared": arc.backup_without_sharing}
