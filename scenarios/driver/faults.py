"""Injecting failures, maintenance and repairs into a lab, and waiting until the lab has come to rest."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Iterable, Sequence

from controller_shared.client.client import Client
from controller_shared.client.reading import books_of
from controller_shared.network.failures import cause_of, failed_links
from controller_shared.network.topology import Topology, arcs_of_link, link_of
from controller_shared.protocol.commands import Injected, Settled
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.signalling import Mark, under_maintenance
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.accounting.run_data import FailureReport
from scenarios.driver.table_reader import TableReader
from scenarios.driver.tracker import Tracker
from scenarios.scenario import Fault

_MAX_ROUNDS = 50  # how often the nodes are asked whether they are at rest
_MAX_WAITS = 200  # how many time-outs of one such question a node may spend on making progress
_STEADY_MARGIN_S = 0.001

Marks = dict[int, tuple[Mark, ...]]
"""The marks to send to each node, which tell it what has happened to its own links."""


def strikes(topology: Topology, faults: Iterable[Fault]) -> list[list[Fault]]:
    """Divide faults that have the same time into groups that strike together.

    There is one group, unless the faults name one link, node or risk group more than once. A link cannot fail
    and be repaired at once, so the second fault that names it goes into a second group, and so on.
    """
    groups: list[list[Fault]] = []
    named = Counter[tuple[int, ...]]()
    for fault in faults:
        target = (
            cause_of(topology, fault.kind, fault.a),
            *failed_links(topology, fault.kind, fault.a, fault.b),
        )
        if named[target] == len(groups):
            groups.append([])
        groups[named[target]].append(fault)
        named[target] += 1
    return groups


def marks_of(topology: Topology, fault: Fault, stamp: int) -> list[Mark]:
    """Return a mark for each link that a failure, a repair or maintenance concerns."""
    cause = cause_of(topology, fault.kind, fault.a)
    return [
        Mark(link, cause, stamp, fault.action == "fail", fault.action == "maintain" or None)
        for link in failed_links(topology, fault.kind, fault.a, fault.b)
    ]


class FaultInjector:
    """Turns failures, maintenance and repairs into marks, and sends them to the nodes at the ends of the links."""

    def __init__(self, client: Client, tracker: Tracker) -> None:
        self._client = client
        self._tracker = tracker
        self.tables = TableReader(client)
        self._last_stamp = 0
        self._latest: dict[int, dict[tuple[int, int, bool], Mark]] = {}  # by node, then by link and cause

    @property
    def any_unavailable(self) -> bool:
        """Return whether any link is cut or under maintenance."""
        return any(
            any(mark.down for mark in marks.values()) or under_maintenance(marks)
            for marks in self._latest.values()
        )

    async def await_steady_traffic(self) -> None:
        """Wait for the packets that are on their way to arrive.

        A failure then meets traffic in full flow, and a repair does not save packets that the last failure doomed.
        """
        history = self.tables.history
        if history.longest_flight_us or self._client.spec.timing.detection_s:
            paths = (path for each in self._tracker.live.values() for path in (each.active, each.backup))
            flights_us = (sum(history.delay_us[link_of(arc)] for arc in path) for path in paths)
            await asyncio.sleep(_STEADY_MARGIN_S + max(flights_us, default=0) / 1e6)

    def prepare(self, *faults: Fault) -> tuple[Marks, list[FailureReport]]:
        """Return the marks for faults that strike now, and a report for each failure among the faults.

        All of the marks have one stamp, so no fault counts as earlier than another. `inject` sends each node its
        marks in one command, so the node learns of them all before it acts. The reports fill up as the ingresses
        tell what happened.
        """
        topology, restorations = self._client.spec.topology, self._tracker.restorations
        held = {entry.request.id: entry for entry in self._tracker.live.values()}
        self._last_stamp = stamp = max(self._last_stamp + 1, to_stamp(self._client.clock()))
        if any(fault.action == "repair" for fault in faults):
            restorations.conclude()
        marks: Marks = {}
        reports = []
        for fault in faults:
            own = marks_of(topology, fault, stamp)
            self.tables.note_faults(own)
            if fault.action == "fail":
                reports.append(restorations.expect(fault, {mark.link for mark in own}, stamp, held))
            for mark in own:
                for node in (topology.tail[arc] for arc in arcs_of_link(mark.link)):
                    marks[node] = (*marks.get(node, ()), mark)
                    self._latest.setdefault(node, {})[mark.key] = mark
        return marks, reports

    def expect_moves(self, fault: Fault) -> MaintenanceReport:
        """Return a report of what some maintenance will move. Call this before the maintenance is injected."""
        topology = self._client.spec.topology
        links = failed_links(topology, fault.kind, fault.a, fault.b)
        return MaintenanceReport(topology, fault, links, self._tracker.live.values())

    def reminder(self, node: int) -> Marks:
        """Return the marks that a restarted node needs, since a fibre stays cut even if both ends forget it."""
        return {node: tuple(self._latest[node].values())} if node in self._latest else {}

    async def inject(self, marks: Marks, timeout_s: float | None = None) -> dict[int, Injected | None]:
        answers = await asyncio.gather(
            *(self._client.inject(node, own, timeout_s) for node, own in marks.items())
        )
        return dict(zip(marks, answers, strict=True))

    async def await_switch_over(self) -> None:
        """Wait until every connection that was hit is back, or for one retransmission interval.

        This only listens, because asking the nodes how far they are would slow down what is being measured.
        """
        tracker, done = self._tracker, asyncio.Event()

        def check() -> None:
            if not tracker.restorations.switching:
                done.set()

        tracker.on_change = check
        check()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(done.wait(), self._client.spec.timers.retransmit_s)


async def settle(
    client: Client, tracker: Tracker, nodes: Sequence[int] | None = None, *, reverted: bool = True
) -> None:
    """Wait until the nodes are at rest, which they are when two rounds of asking find that nothing has changed.

    Before that counts, each ingress with a connection in trouble gets a turn at re-protection, one ingress after
    another. With `reverted`, every wait to restore has to run out as well.
    """
    nodes = range(len(client.spec.topology.nodes)) if nodes is None else nodes
    last, had_turns = None, False
    for _ in range(_MAX_ROUNDS):
        answers = await asyncio.gather(*(_await_rest(client, node, reverted=reverted) for node in nodes))
        settled = {node: answer for node, answer in zip(nodes, answers, strict=True) if answer}
        changes = {node: answer.changes for node, answer in settled.items()}
        degraded = [node for node, answer in settled.items() if answer.needs_mending]
        if changes == last and (had_turns or not degraded):
            break
        had_turns = changes == last
        for node in degraded if had_turns else ():
            await _give_turn(client, tracker, node)
        last, nodes = changes, list(settled)
    for node, count in changes.items():
        await _catch_up(client, tracker, node, count)


async def _await_rest(
    client: Client, node: int, *, turn: bool = False, reverted: bool = False
) -> Settled | None:
    """Return a node's answer that it is at rest, or None if it neither answers nor reports any progress.

    Moving thousands of connections takes longer than a command may wait, so the question is asked again for as
    long as the node reports changes.
    """
    for attempt in range(_MAX_WAITS):
        heard = client.changes_heard[node]
        answer = await client.settle(node, mend=turn and not attempt, reverted=reverted)
        if answer or client.changes_heard[node] == heard:
            return answer
    return None


async def _give_turn(client: Client, tracker: Tracker, node: int) -> None:
    tracker.restorations.turn_began(node)
    answer = await _await_rest(client, node, turn=True)
    if answer and tracker.restorations.switching:
        # If the report of a restoration was lost, the restoration must not be dated after other ingresses' turns.
        await _catch_up(client, tracker, node, answer.changes)
    tracker.restorations.turn_ended(node)


async def _catch_up(client: Client, tracker: Tracker, node: int, changes: int) -> None:
    """Read a node's connections, if the node has reported more `changes` than the client has heard."""
    if changes != client.changes_heard[node] and (books := await books_of(client, node)):
        client.changes_heard[node] = changes
        tracker.reconcile([node], {(node, state.connection): state for state in books.connections})
