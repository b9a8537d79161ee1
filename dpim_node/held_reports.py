"""Holds the answer to a release back until the release would survive a power cut."""

from collections import Counter, deque
from collections.abc import Iterable

from controller_shared.protocol.codec import Message
from controller_shared.protocol.commands import Accepted, Changed, Lost, Released


class HeldReports:
    """The reports that wait for a flush of the store, in their order.

    Every `Released` waits for all writes that came before it. That covers a repeated `Release` too, which finds
    the connection gone and writes nothing itself. Other reports pass, unless they concern a new connection with
    the id of a held release: a listener that got those first would take the release to mean the new connection.
    """

    def __init__(self) -> None:
        self._held: deque[tuple[int, Message]] = deque()  # each with the number of writes that it waits for
        self._ids: Counter[str] = Counter()
        self._commands: set[tuple[int, int]] = set()  # the client and the ticket of each held answer

    def __bool__(self) -> bool:
        return bool(self._held)

    def sift(self, reports: Iterable[Message], written: int, flushed: int) -> list[Message]:
        """Hold the reports that must wait until `written` writes are flushed, and return the others."""
        passing = []
        for report in reports:
            name = _connection_of(report)
            if isinstance(report, Released) and (flushed < written or name in self._ids):
                if (command := report.receipt[:2]) in self._commands:
                    continue  # the client has asked again, and the first answer will do
                self._commands.add(command)
            elif name not in self._ids:
                passing.append(report)
                continue
            self._held.append((written, report))
            self._ids[name] += 1
        return passing

    def take(self, flushed: int) -> list[Message]:
        """Return the held reports that may leave now that `flushed` writes are on the disk."""
        ready = []
        while self._held and self._held[0][0] <= flushed:
            ready.append(report := self._held.popleft()[1])
            self._ids[name := _connection_of(report)] -= 1
            if not self._ids[name]:
                del self._ids[name]
            if isinstance(report, Released):
                self._commands.discard(report.receipt[:2])
        return ready


def _connection_of(report: Message) -> str:
    """Return the id of the connection whose state a report changes, or "" if there is none."""
    if isinstance(report, (Released, Lost)):
        return report.connection
    return report.state.connection if isinstance(report, (Accepted, Changed)) else ""
