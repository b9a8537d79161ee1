"""A node's durable store, which holds the node's own reservations and the cuts on its links.

The event loop only appends each write to the change log, which survives the process at once. All that can wait
for the disk is done by the store's own thread: it flushes the log, so that the writes survive a power cut too, and
it moves a log that has grown long into the SQLite file. Opening and closing the store wait for the disk, but the
node serves nobody at those times.
"""

import sqlite3
import threading
import time
from collections.abc import Callable
from math import inf
from pathlib import Path

from controller_shared.errors import LabError
from controller_shared.mqtt.connection import log
from controller_shared.protocol.codec import pack, trimmed
from controller_shared.protocol.spec import LabSpec
from dpim_node.change_log import LogFile, Rows
from dpim_node.core.durable import FLUSH_S, Write
from dpim_node.store_file import HEADER_KEY, apply_changes, file_of, open_file

_LONG_LOG_BYTES = 1 << 20


class Store:
    """The open store of one node. A `scratch` store survives its process, but is never flushed to the disk."""

    def __init__(self, folder: Path, spec: LabSpec, node: str, scratch: bool = False) -> None:
        self.scratch = scratch
        self.written = 0  # the number of writes since the store was opened
        self.flushed = 0  # how many of those writes would survive a power cut
        self.failure: LabError | None = None  # once this is set, nothing more is written or flushed
        self.on_progress: Callable[[], None] = lambda: None  # the thread calls it after a flush or a failure
        self._file = file_of(folder, spec, node)
        self._db, self.stored = open_file(self._file, spec, node, scratch)
        self._stamp = self.stored.header.stamp if self.stored else 0
        try:
            self._log = self._new_log(1)
        except OSError as error:
            self._db.close()
            raise self._fail(error) from None
        self._logged: Rows = {}  # the net effect of the present log file
        self._flush_at = inf  # by the monotonic clock
        self._closing = False
        # This guards the log and the fields above. It is never held while waiting for the disk.
        self._guard = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="dpim store", daemon=True)
        self._thread.start()

    def write(self, write: Write) -> None:
        """Record one transaction without waiting for the disk. With `write.flush`, start a flush at once."""
        rows: Rows = {key: record and pack(trimmed(record)) for key, record in write.lsps.items()}
        rows[HEADER_KEY] = pack(trimmed(write.header))
        with self._guard:
            if self.failure:
                raise self.failure
            try:
                self._log.append(self._stamp, write.header.stamp, rows)
            except OSError as error:
                raise self._fail(error) from None
            self._stamp = write.header.stamp
            self._logged.update(rows)
            self.written += 1
            if self._log.size > _LONG_LOG_BYTES:
                self._guard.notify()
        self.flush_within(0 if write.flush else FLUSH_S / 2)

    def flush_within(self, seconds: float) -> None:
        """Have the thread start a flush within this time, unless all writes are on the disk."""
        if self.scratch:
            return
        with self._guard:
            if self.flushed < self.written and (due := time.monotonic() + seconds) < self._flush_at:
                self._flush_at = due
                self._guard.notify()

    def close(self) -> None:
        """Move the log into the SQLite file. If that fails, the log stays, and the next start replays it."""
        with self._guard:
            self._closing = True
            self._guard.notify()
        self._thread.join()
        try:
            if not self.failure:
                apply_changes(self._db, self._logged)
                self._log.remove()
        except (sqlite3.Error, OSError) as error:
            log.warning("%s", self._fail(error))
        finally:
            self._log.close()
            self._db.close()

    def _serve(self) -> None:
        try:
            while self._await_work():
                if self._flush_at <= time.monotonic():
                    self._flush()
                if self._log.size > _LONG_LOG_BYTES:
                    self._fold_log()
        except (sqlite3.Error, OSError) as error:
            self._fail(error)
            self.on_progress()

    def _await_work(self) -> bool:
        """Wait until a flush is due or the log is long. Return False if the store is closing."""
        with self._guard:
            while not self._closing and self._log.size <= _LONG_LOG_BYTES:
                if (left_s := self._flush_at - time.monotonic()) <= 0:
                    break
                self._guard.wait(None if left_s == inf else left_s)
            return not self._closing

    def _flush(self) -> None:
        with self._guard:
            written, self._flush_at = self.written, inf
        self._log.flush()
        self.flushed = written
        self.on_progress()

    def _fold_log(self) -> None:
        """Switch to a new log file, and move the old one into the SQLite file."""
        new_log = self._new_log(self._log.number + 1)
        with self._guard:
            old_log, changes, self._log, self._logged = self._log, self._logged, new_log, {}
        try:
            apply_changes(self._db, changes)
        finally:
            old_log.close()
        old_log.remove()

    def _new_log(self, number: int) -> LogFile:
        new_log = LogFile(self._file, number)
        if not self.scratch:
            new_log.flush_name()
        return new_log

    def _fail(self, error: Exception) -> LabError:
        """Remember the first failure. After a failed flush, a later one may succeed although data was lost."""
        self.failure = self.failure or LabError(f"cannot write {self._file}: {error}")
        return self.failure
