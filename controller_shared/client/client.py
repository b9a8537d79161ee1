"""The client that sends commands to nodes and collects their answers, although messages may be lost or repeated."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from controller_shared.network.service import Service
from controller_shared.protocol.codec import Envelope, Message
from controller_shared.protocol.commands import (
    Accepted,
    After,
    Alive,
    Answer,
    Blocked,
    Books,
    Changed,
    Command,
    Connect,
    Failed,
    Inject,
    Injected,
    Lost,
    Query,
    ReadTable,
    Release,
    Released,
    Settle,
    Settled,
    TablePage,
)
from controller_shared.protocol.signalling import Advert, Mark, Refresh
from controller_shared.protocol.spec import LabSpec
from controller_shared.resources.books import resource_of
from controller_shared.routing.scheme import Demand

_BACK_OFF = (2, 2, 3, 4)  # the pauses between tries, in retransmission intervals
_MARGIN_S = 3.0  # added to the ingress's own time-out, so that its answer can reach the client


@dataclass(slots=True)
class _Pending:
    """A command that has not been answered yet."""

    node: int
    command: Command
    answer: asyncio.Future[Any]
    give_up_at: float
    repeats: int = 0
    timer: asyncio.TimerHandle | None = None


class Client:
    """Sends commands to the nodes, and retransmits each command until it is answered or its time is up.

    The client does no I/O. Its transport passes what it receives to `on_report` and `on_advert`, and sends the
    result of `take_envelopes` after each call of `wake`. Every command returns None if the node has not answered in
    time.
    """

    def __init__(
        self, spec: LabSpec, number: int, wake: Callable[[], None], clock: Callable[[], float]
    ) -> None:
        self.spec = spec
        self.number = number
        self.clock = clock  # gives the same wall time that the nodes use
        self.timeout_s = spec.timing.timers.request_timeout_s + _MARGIN_S
        self.on_event: Callable[[int, Changed | Lost], None] = lambda node, event: None
        self.on_restart: Callable[[int], None] = lambda node: None
        # Called when a node announces that it is there, or with None when this client has reached the broker again.
        self.on_return: Callable[[int | None], None] = lambda node: None
        # By arc: the last advert's stamp and shared bandwidth.
        self.shared_pools: dict[int, tuple[int, int]] = {}
        self.changes_heard: Counter[int] = Counter()  # a count for each node, which shows when some were lost
        self.errors: dict[int, str] = {}  # by node: the first exception in its core
        self._wake = wake
        self._loop = asyncio.get_running_loop()
        self._tickets, self._sequence = count(1), 0
        self._pending: dict[int, _Pending] = {}
        self._unsent: dict[int, dict[int, Command]] = {}
        self._lives: dict[int, tuple[int, bool]] = {}  # by node: its epoch, and whether it is ready
        self._last_heard: dict[int, int] = {}
        self._adverts: dict[int, int] = {}  # by node: the stamp of the last advert that it announced
        self._named: dict[int, dict[int, int]] = {}  # by node: the adverts that it has been told to wait for

    def epoch_of(self, node: int) -> int:
        """Return the epoch of the node's last report, or 0 if none has come. The epoch changes when a node restarts."""
        return self._lives.get(node, (0, False))[0]

    async def connect(
        self,
        name: str,
        demand: Demand,
        service: Service,
        duration: float | None = None,
        *,
        in_step: bool = True,
        timeout_s: float | None = None,
    ) -> Accepted | Blocked | None:
        """Ask the demand's source for a connection. With `in_step`, it first waits for the adverts of earlier answers.

        Unless the answer is Accepted, or Blocked with `undone`, reservations may remain. The caller must then
        follow up with `release(..., only_own=True)`.
        """
        source, target, bandwidth = demand
        after = self._news_for(source) if in_step else ()
        command = Connect(
            next(self._tickets),
            name,
            target,
            bandwidth,
            service,
            duration,
            after,
            demand.constraints,
            demand.bidirectional or None,
        )
        answer: Accepted | Blocked | None = await self._ask(source, command, timeout_s)
        return answer

    async def release(
        self, node: int, name: str, *, only_own: bool, timeout_s: float | None = None
    ) -> Released | None:
        """Release a connection at its ingress. With `only_own`, leave it if another client asked for it."""
        answer: Released | None = await self._ask(
            node, Release(next(self._tickets), name, only_own), timeout_s
        )
        return answer

    async def inject(
        self, node: int, marks: tuple[Mark, ...], timeout_s: float | None = None
    ) -> Injected | None:
        """Tell a node that some of its links are cut, repaired or under maintenance."""
        answer: Injected | None = await self._ask(node, Inject(next(self._tickets), marks), timeout_s)
        return answer

    async def settle(
        self, node: int, *, mend: bool = False, move: bool = False, reverted: bool = False
    ) -> Settled | None:
        """Wait until nothing is under way at a node.

        With `mend` the node first looks for backups for connections that lack one, and with `move` for cheaper
        backups. With `reverted`, a wait to restore counts as under way.
        """
        after = self._news_for(node) if mend or move else ()
        command = Settle(next(self._tickets), mend, move, reverted, after)
        timeout_s = self.timeout_s + reverted * self.spec.timers.wait_to_restore_s
        answer: Settled | None = await self._ask(node, command, timeout_s)
        return answer

    async def query(self, node: int, offset: int = 0, timeout_s: float | None = None) -> Books | None:
        """Ask a node for its books and one page of connections. `offset` is 0, or the last page's `next_offset`."""
        answer: Books | None = await self._ask(node, Query(next(self._tickets), offset), timeout_s)
        return answer

    async def look_up(self, node: int, name: str, timeout_s: float | None = None) -> Books | None:
        """Ask a node for one connection. The answer lists the connection if it starts at that node, or else none."""
        answer: Books | None = await self._ask(node, Query(next(self._tickets), 0, name), timeout_s)
        return answer

    async def read_table(
        self, node: int, after: int, since: int, timeout_s: float | None = None
    ) -> TablePage | None:
        """Ask a node for one page of the log of its forwarding table. `ReadTable` explains the arguments."""
        answer: TablePage | None = await self._ask(
            node, ReadTable(next(self._tickets), after, since), timeout_s
        )
        return answer

    def on_report(self, node: int, envelope: Envelope) -> None:
        """Take in a node's reports. If the node has restarted or become ready, send its pending commands again."""
        if envelope.sequence <= self._last_heard.get(node, 0):
            return
        self._last_heard[node] = envelope.sequence
        ready = True
        for message in envelope.messages:
            if isinstance(message, Alive):
                ready = message.ready
                self.on_return(node)
            elif isinstance(message, (Changed, Lost)):
                self.changes_heard[node] += isinstance(message, Changed)
                self.on_event(node, message)
            elif isinstance(message, Failed):
                self.errors.setdefault(node, f"node {self.spec.topology.nodes[node]} failed: {message.error}")
            elif isinstance(message, Answer):
                self._on_answer(node, message)
        if self._lives.get(node) != (envelope.epoch, ready):
            if self.epoch_of(node) not in (0, envelope.epoch):
                self.on_restart(node)
            self._lives[node] = (envelope.epoch, ready)
            for pending in self._pending.values():
                if ready and pending.node == node:
                    self._enqueue(pending)

    def on_advert(self, envelope: Envelope) -> None:
        """Note the size of each arc's shared backup bandwidth, which the driver's charts show."""
        pools, size = self.shared_pools, resource_of(self.spec.topology).size
        for message in envelope.messages:
            for advert in message.arcs if isinstance(message, (Advert, Refresh)) else ():
                if advert.arc not in pools or pools[advert.arc][0] < advert.stamp:
                    pools[advert.arc] = (advert.stamp, size(advert.shared))

    def take_envelopes(self) -> Iterator[tuple[int, Envelope]]:
        """Yield the commands that wait to be sent, as one envelope for each node."""
        unsent, self._unsent = self._unsent, {}
        for node, commands in unsent.items():
            messages: list[Message] = [
                command for ticket, command in commands.items() if ticket in self._pending
            ]
            if messages:
                yield node, Envelope(self.epoch_of(node), self._sequence + 1, messages)
                self._sequence += len(messages)

    def _news_for(self, node: int) -> After:
        """Return the adverts that this client knows of and has not yet told the node to wait for."""
        named = self._named.setdefault(node, {})
        news = tuple(item for item in self._adverts.items() if named.get(item[0]) != item[1])
        named.update(news)
        return news

    def _on_answer(self, node: int, answer: Answer) -> None:
        client, ticket, advert = answer.receipt
        if advert > self._adverts.get(node, 0):  # a Released that waited for the disk names an older advert
            self._adverts[node] = advert
        pending = self._pending.get(ticket) if client == self.number else None
        if pending and pending.node == node and isinstance(answer, _ANSWERS[type(pending.command)]):
            self._finish(pending, answer)
            # The caller resumes only after the whole envelope is handled, and the envelope may hold later changes of
            # this connection. Reporting the accepted state now keeps the events in order.
            if isinstance(answer, Accepted):
                self.on_event(node, Changed(answer.state))

    async def _ask(self, node: int, command: Command, timeout_s: float | None) -> Any:
        give_up_at = self._loop.time() + (timeout_s or self.timeout_s)
        self._pending[command.ticket] = pending = _Pending(
            node, command, self._loop.create_future(), give_up_at
        )
        self._send(pending)
        try:
            return await pending.answer
        finally:
            self._finish(pending, None)

    def _send(self, pending: _Pending) -> None:
        """Send a command and plan its retransmission, or give it up if its time is over."""
        left_s = pending.give_up_at - self._loop.time()
        if left_s <= 0:
            self._finish(pending, None)
        else:
            wait_s = self.spec.timers.retransmit_s * _BACK_OFF[min(pending.repeats, len(_BACK_OFF) - 1)]
            pending.repeats += 1
            pending.timer = self._loop.call_later(min(wait_s, left_s + 0.001), partial(self._send, pending))
            self._enqueue(pending)

    def _enqueue(self, pending: _Pending) -> None:
        self._unsent.setdefault(pending.node, {})[pending.command.ticket] = pending.command
        self._wake()

    def _finish(self, pending: _Pending, answer: Answer | None) -> None:
        self._pending.pop(pending.command.ticket, None)
        if pending.timer:
            pending.timer.cancel()
        if not pending.answer.done():
            pending.answer.set_result(answer)


_ANSWERS: dict[type, tuple[type, ...]] = {
    Connect: (Accepted, Blocked),
    Release: (Released,),
    Inject: (Injected,),
    Settle: (Settled,),
    Query: (Books,),
    ReadTable: (TablePage,),
}
