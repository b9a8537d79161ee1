"""A bounded log of what the node's forwarding table has held, and when. Reading it changes nothing."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable

from controller_shared.protocol.commands import Receipt, TablePage
from controller_shared.protocol.fields import to_stamp
from controller_shared.protocol.forwarding import ConnectionKey, EntryKey, TableChange
from controller_shared.protocol.signalling import Mark
from controller_shared.protocol.table_log import Milestone, TimedEntry, TimedMilestone

_RECORDS_PER_PAGE = 500
# The log keeps this many records of the past, and some more for each entry that a cut could hit.
_PAST_RECORDS, _PAST_RECORDS_PER_ENTRY = 5_000, 10


class TableLog:
    """The entries of the table, the latest entries to have left it, and the latest milestones of connections.

    Each record has a position, and an entry moves to a new position at the end when it is removed. So a reader
    that starts at 0 gets the whole table, and one that goes on from where it stopped gets just what has changed.
    """

    def __init__(self) -> None:
        self.table: dict[EntryKey, TimedEntry] = {}
        self.last_position = 0
        self.began = 0  # This is when the first whole table was logged. It tells this log from any other.
        self._complete_from = 0
        self._records: dict[int, TimedEntry | TimedMilestone] = {}
        self._positions: list[int] = []  # This is sorted, and may still list records that have gone.
        self._past: deque[int] = deque()  # These are the positions of the records that may be dropped.

    def record(self, now: float, changes: Iterable[TableChange]) -> None:
        stamp, table = to_stamp(now), self.table
        for removed, added, whole in changes:
            if whole:
                self.began = self.began or stamp
                kept = set(added)
                removed = tuple([each.entry for each in table.values() if each.entry not in kept])
            for entry in removed:
                self._remove(entry.key, stamp)
            for entry in added:
                if (old := table.get(key := entry.key)) and old.entry == entry:
                    continue
                self._remove(key, stamp)
                table[key] = timed = TimedEntry(self.last_position + 1, entry, stamp, 0)
                self._append(timed)

    def note(self, now: float, connection: ConnectionKey, milestone: Milestone, took_s: float = 0) -> None:
        self._append_past(TimedMilestone(connection, milestone, to_stamp(now), to_stamp(took_s)))

    def page(
        self, receipt: Receipt, now: float, after: int, since: int, marks: tuple[Mark, ...]
    ) -> TablePage:
        """Return the records that follow a position, without those that the reader has no use for.

        Those are the records that were over before the stamp `since`, unless the reader may have seen them begin.
        """
        entries: list[TimedEntry] = []
        milestones: list[TimedMilestone] = []
        position = after
        for place in range(bisect_right(self._positions, after), len(self._positions)):
            if len(entries) + len(milestones) == _RECORDS_PER_PAGE:
                break
            record = self._records.get(position := self._positions[place])
            if isinstance(record, TimedEntry):
                if not record.until or record.until >= since or record.number <= after:
                    entries.append(record)
            elif record and record.at >= since:
                milestones.append(record)
        times = self.began, max(self.began, self._complete_from), to_stamp(now)
        more = position < self.last_position
        return TablePage(receipt, *times, tuple(entries), tuple(milestones), marks, position, more)

    def _remove(self, key: EntryKey, stamp: int) -> None:
        if old := self.table.pop(key, None):
            del self._records[old.number]
            self._append_past(TimedEntry(old.number, old.entry, old.since, stamp))

    def _append(self, record: TimedEntry | TimedMilestone) -> None:
        self.last_position += 1
        self._records[self.last_position] = record
        self._positions.append(self.last_position)
        if len(self._positions) > 2 * len(self._records) + _RECORDS_PER_PAGE:
            self._positions = list(self._records)

    def _append_past(self, record: TimedEntry | TimedMilestone) -> None:
        self._append(record)
        self._past.append(self.last_position)
        while len(self._past) > _PAST_RECORDS + _PAST_RECORDS_PER_ENTRY * len(self.table):
            dropped = self._records.pop(self._past.popleft())
            over_at = dropped.until if isinstance(dropped, TimedEntry) else dropped.at
            self._complete_from = max(self._complete_from, over_at)
