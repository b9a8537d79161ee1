"""Runs a `Lab` on the sim engine. Time passes only during a call, so a script always gives the same result."""

import asyncio
import selectors
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial

from controller_shared.client.client import Client
from controller_shared.client.reading import read_once_ready
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Address, Channel
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_lab.engines.sim.virtual_time import Agenda, VirtualLoop
from dpim_lab.lab.remote.documents import Document
from dpim_lab.lab.remote.watching import MessageFilter, Narrator
from dpim_lab.scripting.sites import Deliver, Site
from dpim_node.core.state import StateWriter
from scenarios.settings import Impairments

_READY_S = 600


class _PausingAgenda(Agenda):
    """A virtual clock that can be paused. The loop then waits, as a real loop does, for a call from another thread."""

    paused = False

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if self.paused:
            return selectors.SelectSelector.select(self, 0 if timeout == 0 else None)
        return super().select(timeout)


class Simulated(Site):
    """A lab in this process, on virtual time."""

    def __init__(self, spec: LabSpec, impairments: Impairments, seed: int) -> None:
        self.spec = spec
        self._impairments = impairments
        self._seed = seed

    def new_loop(self) -> asyncio.AbstractEventLoop:
        self._agenda = _PausingAgenda()
        return VirtualLoop(self._agenda)

    @asynccontextmanager
    async def opened(self, deliver: Deliver | None) -> AsyncIterator[None]:
        self._lab = SimulatedLab(self.spec, self._impairments, self._seed, self._agenda)
        async with self.client() as client:
            await read_once_ready(client, _READY_S)
        self._lab.schedule_outages()
        if deliver:
            self._lab.intercept = partial(self._overhear, Narrator(self.spec, MessageFilter(), deliver))
        yield

    @asynccontextmanager
    async def client(self) -> AsyncIterator[Client]:
        self._agenda.paused = False
        try:
            yield self._lab.client
        finally:
            self._agenda.paused = True

    async def states(self, names: Sequence[str]) -> list[Document]:
        writer, states = StateWriter(self.spec), []
        for name in names:
            node = self._lab.nodes.get(self.spec.topology.node(name))  # a node is absent while it is crashed
            health = {"node": name, "online": node is not None, "asked": True, "fresh": node is not None}
            states.append((writer.document(node) if node else {}) | health)
        return states

    def _overhear(
        self, narrator: Narrator, channel: Channel, sender: int, receiver: int | None, envelope: Envelope
    ) -> bool:
        names = self.spec.topology.nodes
        by = str(sender) if channel is Channel.COMMAND else names[sender]
        to = (
            names[receiver] if receiver is not None and channel in (Channel.COMMAND, Channel.SIGNAL) else None
        )
        narrator.hear(self._agenda.wall_clock(), Address(channel, by, to), envelope.messages)
        return False
