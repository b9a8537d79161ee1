"""The SQLite file of a node's store: opening and checking it, reading it, and applying changes to it."""

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.mqtt.connection import log
from controller_shared.mqtt.credentials import node_accounts
from controller_shared.protocol.codec import Decoder, MalformedMessageError
from controller_shared.protocol.signalling import LspRecord
from controller_shared.protocol.spec import LabSpec
from dpim_node.change_log import Rows, changes_after, log_files
from dpim_node.core.durable import Stored, StoreHeader
from dpim_node.core.reservation import Reservation
from dpim_node.resumption import describe_lab, lab_digest, require_all_kept, resumed, stored_information

FORMAT = 1
HEADER_KEY = (-1, 0)

_SCHEMA = (
    "CREATE TABLE about (format INTEGER, node TEXT, network TEXT, digest TEXT, checksum INTEGER)",
    "CREATE TABLE records (ingress INTEGER, serial INTEGER, record BLOB, checksum INTEGER,"
    " PRIMARY KEY (ingress, serial)) WITHOUT ROWID",
)
_LOCK_WAIT_S = 2  # long enough for a process that is just ending to let go of the file
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")


class _DamagedError(Exception):
    """The file is not what this node wrote."""


def file_of(folder: Path, spec: LabSpec, node: str) -> Path:
    return folder / f"{node_accounts(spec.topology.nodes)[node]}.sqlite"


def open_file(
    file: Path, spec: LabSpec, node: str, scratch: bool
) -> tuple[sqlite3.Connection, Stored | None]:
    """Lock the file, move its change log into it, and return it with its contents. A damaged file is set aside."""
    _require_folder(file.parent)
    try:
        return _open(file, spec, node, scratch)
    except _DamagedError as cause:
        aside = _set_aside(file)
        log.warning("the store of node %s is damaged (%s); it is set aside as %s, and the node "
                    "recovers from its neighbours", node, cause, aside)  # fmt: skip
        return _open(file, spec, node, scratch)


def apply_changes(db: sqlite3.Connection, changes: Rows) -> None:
    """Write the changes as one transaction. Unless the store is a scratch one, this waits for the disk."""
    kept = [(*key, data, zlib.crc32(data)) for key, data in changes.items() if data]
    deleted = [key for key, data in changes.items() if not data]
    db.execute("BEGIN")
    db.executemany("DELETE FROM records WHERE ingress = ? AND serial = ?", deleted)
    db.executemany("REPLACE INTO records VALUES (?, ?, ?, ?)", kept)
    db.commit()


def require_resumable(folder: Path, spec: LabSpec) -> None:
    """Refuse a folder that this lab's nodes could not resume from. Damage is left for each node to set aside."""
    _require_folder(folder)
    for file in sorted(folder.glob("node-*.sqlite")):
        with contextlib.suppress(_DamagedError), _diagnosing(file), contextlib.closing(_connect(file)) as db:
            _read(db, file, spec)


def remove_stores(folder: Path, spec: LabSpec, nodes: Iterable[str]) -> None:
    """Delete the stores of these nodes, and the folder too once it is empty."""
    with contextlib.suppress(OSError):
        for node in nodes:
            for file in folder.glob(f"{file_of(folder, spec, node).name}*"):
                file.unlink()
        folder.rmdir()


def _companions(file: Path) -> list[Path]:
    """Return the files that mean something only together with this one: SQLite's own log, and the change log."""
    return [*file.parent.glob(f"{file.name}-wal"), *log_files(file)]


def _require_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"--state: cannot use {folder} as a folder: {cause}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--state: cannot write to {folder}")


def _connect(file: Path) -> sqlite3.Connection:
    # The store's own thread takes the connection over once the file is open.
    db = sqlite3.connect(file, timeout=_LOCK_WAIT_S, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


@contextlib.contextmanager
def _diagnosing(file: Path) -> Iterator[None]:
    """Turn an error in reading the file into a refusal, or into _DamagedError if the contents are at fault."""
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
        if name.startswith(_DAMAGE):
            raise _DamagedError(error) from None
        cause = "another process is using it" if name.startswith("SQLITE_BUSY") else error
        raise InputError(f"--state: cannot open {file}: {cause}") from None
    except OSError as error:
        raise InputError(f"--state: cannot open {error.filename or file}: {error.strerror}") from None
    except (ValueError, TypeError, LookupError, MalformedMessageError):
        raise _DamagedError("a record makes no sense") from None


def _open(file: Path, spec: LabSpec, node: str, scratch: bool) -> tuple[sqlite3.Connection, Stored | None]:
    is_new = not file.exists()
    with _diagnosing(file), contextlib.ExitStack() as on_error:
        for leftover in _companions(file) if is_new else ():
            leftover.unlink()
        db = on_error.enter_context(contextlib.closing(_connect(file)))
        owner, stored, logged = (node, None, {}) if is_new else _read(db, file, spec)
        if owner != node:
            raise _DamagedError("it is another node's")
        synchronous = "OFF" if scratch else "FULL"
        for pragma in "page_size = 1024", f"synchronous = {synchronous}", "journal_mode = WAL":
            db.execute(f"PRAGMA {pragma}")
        db.execute("BEGIN IMMEDIATE")  # this takes the lock, which is held until the store is closed
        for statement in _SCHEMA if is_new else ["DELETE FROM about"]:
            db.execute(statement)
        about = (FORMAT, node, describe_lab(spec), lab_digest(spec))
        db.execute("INSERT INTO about VALUES (?, ?, ?, ?, ?)", (*about, _checksum(about)))
        db.commit()
        apply_changes(db, logged)
        for replayed in log_files(file):
            replayed.unlink()
        on_error.pop_all()
    return db, stored


def _read(db: sqlite3.Connection, file: Path, spec: LabSpec) -> tuple[str, Stored | None, Rows]:
    """Return the node whose store this is, what the store holds, and the part of that which is only in the log.

    Raise InputError if the lab cannot resume from the store.
    """
    # Every format, later ones too, has the table `about`.
    [(*about, checksum)] = db.execute("SELECT format, node, network, digest, checksum FROM about")
    if checksum != _checksum(about):
        raise _DamagedError("a checksum is wrong")
    version, node, description, digest = about
    if version != FORMAT:
        raise InputError(f"--state: {file} has format {version}, and this dpim reads {FORMAT}; upgrade dpim")
    try:
        information = stored_information(spec, description, digest)
        index = spec.topology.index[node]
        stored, logged = _contents(db, file, spec, index)
        require_all_kept(spec, information, index, stored.lsps.values() if stored else ())
    except InputError as error:
        raise InputError(f"--state: {file.parent} {error}") from None
    return node, stored, logged


def _contents(db: sqlite3.Connection, file: Path, spec: LabSpec, node: int) -> tuple[Stored | None, Rows]:
    if db.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise _DamagedError("SQLite's integrity check failed")
    rows = db.execute("SELECT ingress, serial, record, checksum FROM records").fetchall()
    if any(zlib.crc32(data) != checksum for *_, data, checksum in rows):
        raise _DamagedError("a checksum is wrong")
    decoder = Decoder(spec.risks)
    read_header, read_lsp = decoder.reader(StoreHeader), decoder.reader(LspRecord)
    records: Rows = {(ingress, serial): data for ingress, serial, data, _ in rows}
    logged = changes_after(file, read_header(records[HEADER_KEY] or b"").stamp if records else 0)
    if not (records := records | logged):
        return None, {}
    header = read_header(records.pop(HEADER_KEY) or b"")
    lsps = {key: resumed(spec, read_lsp(data)) for key, data in records.items() if data}
    if any(Reservation(record.lsp, spec.risks, node).key != key for key, record in lsps.items()):
        raise _DamagedError("a record is under the wrong key")
    return Stored(header, lsps), logged


def _set_aside(file: Path) -> Path:
    names = (file.with_name(f"{file.name}.damaged-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    try:
        for each in file, *_companions(file):
            each.rename(aside.with_name(aside.name + each.name.removeprefix(file.name)))
    except OSError as error:
        raise InputError(f"--state: {file} is damaged, and cannot be set aside: {error.strerror}") from None
    return aside


def _checksum(values: Iterable[object]) -> int:
    return zlib.crc32(json.dumps(list(values)).encode())
