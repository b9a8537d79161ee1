"""Judges what the walk finds: packets arrive, arrive nowhere else, and are lost only for a reason."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from controller_shared.protocol.forwarding import ConnectionKey
from controller_shared.protocol.table_log import Milestone
from scenarios.accounting.ledger import Entry
from scenarios.accounting.walk.history import TableHistory
from scenarios.accounting.walk.packets import ROUNDING_US, Burst, Fate, Loss, follow, losses

LIFE = (Milestone.UNDONE, Milestone.ESTABLISHED, Milestone.ENDED)
_IN_WORDS = {
    Fate.DELIVERED: "arrive unselected at",
    Fate.CUT: "enter a cut link at",
    Fate.NO_ENTRY: "find no cross-connect at",
    Fate.MISDELIVERED: "are delivered to the wrong receiver at",
    Fate.LOOPED: "go round in a loop through",
}


def in_words(history: TableHistory, burst: Burst) -> str:
    return f"{_IN_WORDS[burst.fate]} node {history.spec.topology.nodes[burst.node]}"


def strays(history: TableHistory, connection: ConnectionKey, bursts: Sequence[Burst]) -> Iterator[str]:
    """Yield a violation for the packets that loop, or reach another connection's receiver."""
    for burst in bursts:
        if burst.fate in (Fate.MISDELIVERED, Fate.LOOPED):
            yield f"packets of connection {connection.id} {in_words(history, burst)}"


def at_rest(history: TableHistory, held: Mapping[ConnectionKey, Entry], now: int) -> Iterator[str]:
    """Yield the violations in the tables of a lab that is at rest, and holds just these connections."""
    topology = history.spec.topology
    for connection, entry in held.items():
        ends = connection.ingress, topology.index[entry.request.target]
        for sender, receiver in (ends, ends[::-1])[: entry.request.directions]:
            bursts = follow(history, connection, sender, now, now + 1)
            yield from strays(history, connection, bursts)
            arrives = any(each.fate is Fate.DELIVERED and each.node == receiver for each in bursts)
            if entry.status == "up" and not arrives and all(each.fate is not Fate.UNKNOWN for each in bursts):
                yield (
                    f"connection {connection.id} is reported as up, but its packets from node "
                    f"{topology.nodes[sender]} {in_words(history, bursts[0])}"
                )
    for name, table in zip(topology.nodes, history.nodes, strict=True):
        owners = Counter(span.what.connection for span in table.present.values())
        if (
            (left := [each for each in owners if each not in held])
            and table.known
            and table.known[-1].end > now
        ):
            yield (
                f"node {name} has a leak of {sum(owners[each] for each in left)} cross-connects, "
                f"such as those of connection {left[0].id}"
            )


class LossJudge:
    """Finds the losses that nothing explains.

    Packets may begin to be lost because a link is cut, because their traffic is preempted, or because their
    connection ends. Reversion, re-optimisation, maintenance and a controller's restart must lose none.
    """

    def __init__(self, history: TableHistory, lag_us: int, tolerance_us: int = ROUNDING_US) -> None:
        """`lag_us` is how long a change may wait for the equipment. Losses up to `tolerance_us` long are let pass."""
        self._history = history
        self._lag_us = lag_us
        self._tolerance_us = tolerance_us

    def violations(self, connection: ConnectionKey, start: int, end: int, is_held: bool) -> Iterator[str]:
        """Judge the packets that were sent in a span of time. `is_held` says whether the lab has the connection now."""
        history = self._history
        for sender in sorted(history.senders.get(connection, ())):
            bursts = follow(history, connection, sender, start, end)
            lasting = [each for each in bursts if each.end - each.start > self._tolerance_us]
            yield from strays(history, connection, lasting)
            for loss in losses(history, bursts):
                is_new = loss.start > start and loss.is_certain and loss.end - loss.start > self._tolerance_us
                if is_new and not self._is_explained(connection, sender, loss, bursts, is_held):
                    yield (
                        f"connection {connection.id} lost packets without a cut: those from node "
                        f"{history.spec.topology.nodes[sender]} {in_words(history, loss.first[-1])}"
                    )

    def was_cut_off(self, connection: ConnectionKey, start: int, end: int) -> bool:
        """Return whether packets sent in a span of time may have met a preemption, or the connection's end."""
        start, end = start - self._lag_us, end + self._history.longest_flight_us + ROUNDING_US
        return any(
            each.milestone in (Milestone.CUT_OFF, Milestone.UNDONE, Milestone.ENDED)
            and start <= each.at <= end
            for each in self._history.milestones.get(connection, ())
        )

    def _is_explained(
        self, connection: ConnectionKey, sender: int, loss: Loss, bursts: Sequence[Burst], is_held: bool
    ) -> bool:
        after_unknown = any(each.fate is Fate.UNKNOWN and each.end == loss.start for each in bursts)
        return (
            after_unknown
            or any(each.fate is Fate.CUT for each in loss.first)
            or not self._was_in_service(connection, loss.start, is_held)
            or self.was_cut_off(connection, loss.start, loss.start)
            or (sender != connection.ingress and self._was_switching(connection, loss.start))
        )

    def _was_in_service(self, connection: ConnectionKey, time: int, is_held: bool) -> bool:
        life = [each for each in self._history.milestones.get(connection, ()) if each.milestone in LIFE]
        if before := [each for each in life if each.at < time]:
            return before[-1].milestone is Milestone.ESTABLISHED and (is_held or life[-1] != before[-1])
        return life[0].milestone is Milestone.ENDED if life else is_held

    def _was_switching(self, connection: ConnectionKey, time: int) -> bool:
        """Return whether the ingress had asked for its backup, and did not send on it yet.

        The egress of a two-way connection moves to the backup first, before the other hops are connected. If the
        cut has been repaired by then, that is where its loss begins.
        """
        milestones = self._history.milestones.get(connection, ())
        asked = [each.at for each in milestones if each.milestone is Milestone.ACTIVATING and each.at <= time]
        sending = self._history.nodes[connection.ingress].entries.get(connection, ())
        return bool(asked) and (
            time - asked[-1] <= self._lag_us or not any(asked[-1] < span.start < time for span in sending)
        )
