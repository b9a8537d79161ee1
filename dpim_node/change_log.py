"""The append-only files in which a store records each write before that write reaches its SQLite file.

SQLite flushes the disk while it holds the lock that a writer needs, so a node that wrote to SQLite directly
would stall whenever the disk is slow. Appending to a file waits for no flush, and survives the process at once.

The log is a numbered series of files, `node-a.sqlite-changes-1` and so on. Each entry has its length, a
checksum, the stamp of the write before it, its own stamp and its rows. The stamps chain the entries to one
another and to the SQLite file. A replay therefore stops at a torn entry, does not jump over entries that a power
cut has lost, and ignores a log that belongs to another copy of the SQLite file.
"""

import os
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgpack

Rows = dict[tuple[int, int], bytes | None]
"""Packed records by their keys. None stands for a record that is deleted."""

_PREFIX = struct.Struct("<II")  # an entry's length and its checksum


class LogFile:
    """One file of the change log of `store_file`, newly made and open for appending."""

    def __init__(self, store_file: Path, number: int) -> None:
        self.number = number
        self.size = 0
        self._path = store_file.with_name(f"{_stem(store_file)}{number}")
        self._file = self._path.open("wb", buffering=0)

    def append(self, previous_stamp: int, stamp: int, rows: Rows) -> None:
        body = msgpack.packb((previous_stamp, stamp, list(rows.items())))
        unwritten = _PREFIX.pack(len(body), zlib.crc32(body)) + body
        self.size += len(unwritten)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]

    def flush(self) -> None:
        """Wait until all that was appended is on the disk. Another thread may append meanwhile."""
        os.fsync(self._file.fileno())

    def flush_name(self) -> None:
        """Wait until the folder lists this file on the disk. Windows neither needs nor allows this."""
        if sys.platform != "win32":
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        self._file.close()

    def remove(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)


def log_files(store_file: Path) -> list[Path]:
    """Return the files of a store's change log, the oldest first."""
    stem = _stem(store_file)
    files = [file for file in store_file.parent.glob(f"{stem}*") if file.name[len(stem) :].isdecimal()]
    return sorted(files, key=lambda file: int(file.name[len(stem) :]))


def changes_after(store_file: Path, stamp: int) -> Rows:
    """Return the net effect of the logged writes that follow, without a gap, the write with this stamp."""
    changes: Rows = {}
    for file in log_files(store_file):
        for body in _whole_entries(file.read_bytes()):
            previous_stamp, own_stamp, rows = msgpack.unpackb(body, use_list=False)
            if previous_stamp == stamp:
                changes.update(rows)
                stamp = own_stamp
    return changes


def _whole_entries(content: bytes) -> Iterator[bytes]:
    start = _PREFIX.size
    while start <= len(content):
        length, checksum = _PREFIX.unpack_from(content, start - _PREFIX.size)
        body = content[start : start + length]
        if not body or zlib.crc32(body) != checksum:
            return
        yield body
        start += length + _PREFIX.size


def _stem(store_file: Path) -> str:
    return f"{store_file.name}-changes-"
