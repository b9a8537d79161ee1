"""Upper bounds on time: times each lapse of protection in a simulated lab, where every cut and loss is known."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf

from controller_shared.network.topology import arcs_of_link
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import ArcBooks, Query, ReadTable, Settle
from controller_shared.protocol.signalling import Hello
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import MOST_CONNECTIONS, History
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.ingress.connection import IngressConnection
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.lapses import Flaw, Lapse
from scenarios.accounting.ledger import Entry
from scenarios.accounting.slot_lapses import snapshot_of

_IDLE = (Hello, Query, ReadTable, Settle)  # no connection waits for these messages


class LapseTimer:
    """Finds the lapses of protection that outlast their bounds.

    After a fault, a lost message or an outage, a lapse is timed anew from the moment by which the protocol must have
    got over that disturbance.
    """

    def __init__(self, lab: SimulatedLab, history: History, arcs: Sequence[ArcBooks]) -> None:
        self._lab = lab
        self._history = history
        self._arcs = arcs
        self._bounds = Bounds(lab.spec, lab.medium.impairments, MOST_CONNECTIONS)
        self._faults_seen = 0
        self._away: set[int] = set()
        self._calm_at = dict.fromkeys(Flaw, 0.0)
        self._since: dict[Lapse, float] = {}
        self._bound_s: dict[Lapse, float] = {}
        self._due_at = inf

    def on_loss(self, channel: Channel, envelope: Envelope) -> None:
        bounds = self._bounds
        if channel is Channel.REPORT or all(isinstance(each, _IDLE) for each in envelope.messages):
            return
        if channel is Channel.ADVERT:
            self._hold(
                {flaw: bounds.after_lost_advert_s(flaw) for flaw in Flaw if self._away or flaw.needs_routing}
            )
        else:
            self._hold(dict.fromkeys(Flaw, bounds.repeat_s))

    def overdue(self, changed: bool) -> Iterator[str]:
        """Yield each lapse that has outlasted its bound. `changed` says whether a node's state has just changed."""
        lab, now = self._lab, self._lab.agenda.now
        if self._faults_seen != self._history.revision:
            self._faults_seen, changed = self._history.revision, True
            self._hold(dict.fromkeys(Flaw, 0))
        away = lab.away
        if away != self._away or (changed and self._suspects_the_living()):
            self._away, changed = set(away), True
            self._hold({flaw: self._bounds.after_outage_s(flaw) for flaw in Flaw})
        if not changed and now < self._due_at:
            return
        self._look()
        due = {
            lapse: max(since, self._calm_at[lapse.flaw]) + self._bound_s[lapse]
            for lapse, since in self._since.items()
        }
        self._due_at = min(due.values(), default=inf)
        yield from (lapse.in_words(self._bound_s[lapse]) for lapse, at in due.items() if at < now)

    def _hold(self, seconds: dict[Flaw, float]) -> None:
        for flaw, wait_s in seconds.items():
            self._calm_at[flaw] = max(self._calm_at[flaw], self._lab.agenda.now + wait_s)

    def _suspects_the_living(self) -> bool:
        """Return whether lost hellos have made a running controller seem silent, which counts as an outage."""
        return bool(self._lab.medium.mishaps) and any(
            not self._away.issuperset(node.neighbours.silent)
            for node in self._lab.nodes.values()
            if node.books.toward_silent
        )

    def _look(self) -> None:
        """Find the lapses that there are now, and note when each began."""
        spec, history = self._lab.spec, self._history
        connections = {each.id: each for each in self._connections()}
        states = [each.reported for each in connections.values() if each.reported]
        if not (history.cut or self._away or history.maintained) and all(
            each.up and each.protected == each.service.has_backup for each in states
        ):
            self._since = {}
            return
        held = [Entry.reported(spec.topology, state) for state in states]
        arcs = list(self._arcs)
        for link in history.cut | history.maintained:
            for arc in arcs_of_link(link):
                arcs[arc] = arcs[arc]._replace(
                    down=link in history.cut, maintained=link in history.maintained
                )
        lapses = snapshot_of(spec, held, arcs, self._away, history.cut_stamps).lapses()
        # In lockstep, a new backup or a preempted connection's second try waits for the driver to give the node its
        # turn. The driver's own audit times those lapses.
        self._since = {
            lapse: self._since.get(lapse, self._lab.agenda.now)
            for lapse in lapses
            if not (spec.paced and (lapse.flaw.needs_routing or connections[lapse.id].segment.preempted))
        }
        at_ingress = Counter(each.request.source for each in held)
        self._bound_s = {
            lapse: max(
                self._bound_s.get(lapse, 0),
                self._bounds.undisturbed_s(lapse.flaw, at_ingress[lapse.source], len(held)),
            )
            for lapse in self._since
        }

    def _connections(self) -> Iterator[IngressConnection]:
        for index, node in self._lab.nodes.items():
            if index not in self._away:
                yield from (each for each in node.ingress.connections.values() if each.established)
