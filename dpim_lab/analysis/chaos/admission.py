"""The check that no hop admits a new path onto a link that is out of service."""

from collections import defaultdict
from collections.abc import Set

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import Inject, Injected
from controller_shared.protocol.signalling import LspKey, Mark
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import Check, History
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.node import Node
from scenarios.accounting.ledger import arcs_taken


class Admission(Check):
    """Once a node has acknowledged a cut or maintenance of a link, it books no new path there until the repair.

    Routing keeps off such links too, so only a set-up that is quicker than the advert puts a hop to this test.
    """

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._injected: dict[int, tuple[Mark, ...]] = {}  # by the ticket of the command
        self._acknowledged: dict[tuple[int, int], set[Mark]] = defaultdict(set)  # by node and its epoch
        self._held: dict[tuple[int, int], Set[LspKey]] = {}  # by node and its epoch

    def on_command(self, envelope: Envelope) -> None:
        self._injected |= {each.ticket: each.marks for each in envelope.messages if isinstance(each, Inject)}

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        for message in envelope.messages:
            if isinstance(message, Injected):
                self._acknowledged[sender, envelope.epoch].update(self._injected[message.receipt.ticket])

    def after_step(self, index: int, node: Node) -> None:
        life, held = (index, node.context.epoch), node.transit.reservations
        if life not in self._acknowledged or held.keys() == self._held.get(life):
            return
        for key in held.keys() - self._held.get(life, held.keys()):
            lsp = held[key].lsp
            for arc in arcs_taken(lsp.path, lsp.bidirectional):
                if self.topology.tail[arc] == index and (state := self._known_state(life, link_of(arc))):
                    self.fail(
                        f"node {self.topology.nodes[index]} booked connection {lsp.connection} "
                        f"on link {self.topology.links[link_of(arc)].id}, which it knew to be {state}"
                    )
        self._held[life] = set(held)

    def _known_state(self, life: tuple[int, int], link: int) -> str | None:
        """Return "cut" or "under maintenance" if the node has acknowledged that, and no repair has been sent."""
        latest = self.history.marks
        for mark in self._acknowledged[life]:
            if mark.link != link or latest[mark.key] != mark:
                continue
            if mark.down:
                return "cut"
            if mark.maintenance and latest.get((link, mark.cause, False), mark).stamp <= mark.stamp:
                return "under maintenance"
        return None
