"""Follows the clients that read the nodes' forwarding tables, so that the page can show outages without asking."""

from collections import deque
from collections.abc import Iterator

from controller_shared.protocol.commands import ReadTable, TablePage
from controller_shared.protocol.signalling import Mark
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.remote.recent import Recent
from scenarios.accounting.walk.history import TableHistory

_MAX_READERS = 4
_MAX_UNANSWERED = 10_000
_MAX_MARKS = 1000


class OverheardTables:
    """A copy of the history that each of the latest clients has read. Whoever injects a failure reads one."""

    def __init__(self, spec: LabSpec) -> None:
        self._spec = spec
        self._histories: Recent[int, TableHistory] = Recent(_MAX_READERS)
        self._unanswered: Recent[tuple[int, int], ReadTable] = Recent(_MAX_UNANSWERED)
        self._marks: deque[Mark] = deque(maxlen=_MAX_MARKS)
        # For each client that has read something new, this has the stamp from which it has read.
        self._news: Recent[int, int] = Recent(_MAX_READERS)

    def record_mark(self, mark: Mark) -> None:
        self._marks.append(mark)

    def record_question(self, client: int, command: ReadTable) -> None:
        self._unanswered[client, command.ticket] = command

    def record_page(self, node: int, page: TablePage) -> None:
        client, ticket, _ = page.receipt
        if (asked := self._unanswered.pop((client, ticket), None)) is None:
            return
        if client not in self._histories:
            self._histories[client] = TableHistory(self._spec)
        history = self._histories[client]
        if asked.after == history.nodes[node].position:
            history.begin_reading(node, asked.since)
            if not history.add_page(node, page):
                self._news[client] = min(asked.since, self._news.get(client, asked.since))

    def take_news(self) -> Iterator[tuple[TableHistory, int]]:
        """Yield each history that has grown since the last call, with the stamp from which it is new."""
        while self._news:
            client, since = self._news.popitem()
            if history := self._histories.get(client):
                history.add_marks(self._marks)
                yield history, since
