"""The places where a `Lab`'s nodes run: on a broker that the lab starts, or on one that it finds.

The third place, the sim engine, is in the module `simulated`.
"""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, nullcontext
from typing import TYPE_CHECKING

from controller_shared.client.client import Client
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import log
from controller_shared.mqtt.running import new_loop
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.remote.address import announced, announced_brokers, find_broker
from dpim_lab.lab.remote.discovery import connected, discover
from dpim_lab.lab.remote.documents import Document
from dpim_lab.lab.remote.session import open_client
from dpim_lab.lab.remote.states import read_states
from dpim_lab.lab.remote.watching import MessageFilter, Watcher

if TYPE_CHECKING:
    from dpim_lab.lab.launch.lab import Launch

Deliver = Callable[[Document], None]


class Site(ABC):
    """A place where a lab's nodes run.

    All other methods are called inside the loop that `new_loop` returns. `spec` and `broker` are known once the
    site is `opened`.
    """

    spec: LabSpec
    broker: Broker | None = None

    def new_loop(self) -> asyncio.AbstractEventLoop:
        return new_loop()

    @abstractmethod
    def opened(self, deliver: Deliver | None) -> AbstractAsyncContextManager[None]:
        """Keep the lab up for as long as the block runs, and pass its events to `deliver`."""

    @abstractmethod
    def client(self) -> AbstractAsyncContextManager[Client]:
        """Provide a client for one call."""

    @abstractmethod
    async def states(self, names: Sequence[str]) -> list[Document]:
        """Return the state messages of these nodes, in the form that `read_states` gives."""


class _OnBroker(Site):
    """A lab whose nodes are processes."""

    def __init__(self, lab: str) -> None:
        self._lab = lab

    def _watched(self, deliver: Deliver | None, late: bool) -> AbstractAsyncContextManager[object]:
        assert self.broker
        if not deliver:
            return nullcontext()
        watcher = Watcher(self.broker, self._lab, self.spec, MessageFilter(), deliver, late)
        return connected(watcher.connection, math.inf)

    async def states(self, names: Sequence[str]) -> list[Document]:
        assert self.broker
        return list((await read_states(self.broker, self._lab, self.spec, names)).values())


class Attached(_OnBroker):
    """A lab that someone else has started, and that stays up."""

    def __init__(self, lab: str, urls: str | Sequence[str] | None) -> None:
        super().__init__(lab)
        self._urls = urls

    @asynccontextmanager
    async def opened(self, deliver: Deliver | None) -> AsyncIterator[None]:
        self.broker = find_broker(self._urls, self._lab)
        self.spec = await discover(self.broker, self._lab)
        async with self._watched(deliver, late=True):
            yield

    def client(self) -> AbstractAsyncContextManager[Client]:
        """Connect a client only now, since an observer's login may inspect the lab but may not send commands."""
        assert self.broker
        return open_client(self.broker, self._lab, self.spec)


class Launched(_OnBroker):
    """A lab whose processes this program starts. Commands find it by its name, unless another lab has that name."""

    def __init__(self, spec: LabSpec, how: "Launch") -> None:
        super().__init__(how.lab)
        self.spec = spec
        self._how = how

    @asynccontextmanager
    async def opened(self, deliver: Deliver | None) -> AsyncIterator[None]:
        from dpim_lab.lab.launch.lab import launch

        async with AsyncExitStack() as stack:
            self._running = await stack.enter_async_context(launch(self.spec, self._how))
            self.broker = broker = self._running.broker
            if announced_brokers(self._lab):
                message = "a lab named %r is already up, so commands reach this one only with --broker %s"
                log.warning(message, self._lab, broker.url)
            else:
                stack.enter_context(announced(self._lab, broker))
            await stack.enter_async_context(self._watched(deliver, late=bool(self._running.resumed)))
            yield

    def client(self) -> AbstractAsyncContextManager[Client]:
        return nullcontext(self._running.client)
