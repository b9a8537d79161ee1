"""Checks of a lab at rest, when all that the nodes believe and store must agree with what they hold."""

import asyncio
from collections.abc import Iterator
from math import inf

from controller_shared.network.topology import link_of
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.signalling import Hello, Refresh
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import Check, History
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.node import Node

_HELD_BACK_S = 0.25  # longer than any advert, notice or write is held back to keep out of a switch-over's way


class Rest(Check):
    """Whenever a lab that was never disturbed falls quiet, its nodes agree with each other and with their stores.

    Refreshes and the expiry of orphans would put most such disagreements right in the end, and so hide their cause.
    """

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        medium = lab.medium.impairments
        delays_ms = medium.delay_ms + medium.jitter_ms + medium.advert_delay_ms
        delays_ms += sum(link.delay_ms for link in self.topology.links)
        self._quiet_s = _HELD_BACK_S + self.timers.hold_down_s + delays_ms / 1000
        self._busy_at = 0.0  # when anything but a hello or a refresh was last sent
        self._checked = True
        self._last_message = ""

    async def await_quiet(self) -> None:
        """Fail unless the drained lab soon sends nothing but hellos and refreshes."""
        lingering_s = 2 * self.timers.request_timeout_s if self.history.disturbed_at > -inf else 0.5
        await asyncio.sleep(lingering_s + self.timers.hold_down_s)
        since = self.now
        await asyncio.sleep(self._quiet_s + self.timers.hello_s)
        if self._busy_at > since:
            self.fail(f"the drained lab still sends {self._last_message}")

    def on_command(self, envelope: Envelope) -> None:
        self._busy_at = self.now

    def on_send(self, channel: Channel, sender: int, receiver: int | None, envelope: Envelope) -> None:
        for message in envelope.messages:
            if not isinstance(message, (Hello, Refresh)):
                self._busy_at, self._checked, self._last_message = self.now, False, type(message).__name__

    def after_step(self, index: int, node: Node) -> None:
        if self._checked or self.now < self._busy_at + self._quiet_s or self.history.disturbed_at > -inf:
            return
        self._checked = True
        for number, each in self.lab.nodes.items():
            for problem in (
                *self._stale_beliefs(each),
                *self._orphans(each),
                *self._stale_store(number, each),
            ):
                self.fail(f"the lab is at rest, but node {self.topology.nodes[number]} {problem}")

    def _stale_beliefs(self, node: Node) -> Iterator[str]:
        view = node.context.view
        for owner in self.lab.nodes.values():
            for arc, book in owner.books.arcs.items():
                name, (residual, pool, in_use) = self.topology.arc_name(arc), book.scalars()
                in_service = link_of(arc) not in self.history.cut | self.history.maintained
                if (view.residual[arc] >= 0) != in_service:
                    yield f"is wrong about whether arc {name} is in service"
                if (view.backup[arc], view.in_use[arc]) != (pool, in_use) or (
                    in_service and view.residual[arc] != residual
                ):
                    yield f"has stale scalars for arc {name}"
            for risk in owner.books.risks:
                if view.peak[risk] != owner.context.view.peak[risk]:
                    yield f"has a stale peak for risk {self.lab.spec.risks.name(risk)}"

    def _orphans(self, node: Node) -> Iterator[str]:
        for held in node.transit.reservations.values():
            connection = self.lab.nodes[held.ingress].ingress.connections.get(held.lsp.connection)
            state = connection and connection.reported
            if not state or held.lsp.path != (state.backup if held.lsp.is_backup else state.active):
                yield f"holds a path that connection {held.lsp.connection} does not have"
            elif held.lsp.other_path != (state.active if held.lsp.is_backup else state.backup):
                yield f"is wrong about the other path of connection {held.lsp.connection}"

    def _stale_store(self, index: int, node: Node) -> Iterator[str]:
        stored = self.lab.disks[index].read()
        held = {each.key: each.record() for each in node.transit.reservations.values()}
        if stored is None or stored.lsps != held:
            yield "has not stored what it holds"
