"""Finds the broker that a command means when it is given none.

Each launcher announces its lab in a small record file of the user's, which it keeps locked while it runs.
"""

import contextlib
import hashlib
import json
import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import log

DEFAULT_URL = "mqtt://127.0.0.1:1883"  # where Compose publishes its broker
FORMAT = 1

if sys.platform == "win32":

    def _hold(descriptor: int) -> None:
        """Do nothing, since on Windows an open file already counts as locked."""

    def _is_held(record: Path) -> bool:
        try:
            record.rename(record)
        except PermissionError:
            return True
        return False
else:
    import fcntl

    def _hold(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _is_held(record: Path) -> bool:
        with record.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False


def find_broker(urls: str | Sequence[str] | None, lab: str) -> Broker:
    """Return the first there is of: the given broker, that of this user's `dpim up`, DPIM_BROKER, and Compose's."""
    if urls is not None:
        return given_broker(urls)
    if not (recorded := announced_brokers(lab)):
        others = ", ".join(map(repr, dict.fromkeys(name for name, _ in _records(""))))
        advice = f"; no `dpim up` of lab {lab!r} is ready here" + (f", only of {others}" if others else "")
        return replace(given_broker(os.environ.get("DPIM_BROKER") or DEFAULT_URL), advice=advice)
    if len(recorded) > 1:
        log.warning("%d labs named %r are up; using the newest, on %s", len(recorded), lab, recorded[-1][0])
    return Broker.from_url(recorded[-1])


def announced_brokers(lab: str) -> list[tuple[str, ...]]:
    """Return the URLs of each lab of this name that this user has up, the oldest lab first."""
    return list(dict.fromkeys(brokers for _, brokers in _records(_prefix(lab))))


def given_broker(urls: str | Sequence[str]) -> Broker:
    """Return the broker at these URLs. `dpim up` prints only one URL, so that URL stands for all of its brokers."""
    broker = Broker.from_url(urls)
    fuller = [brokers for _, brokers in _records("") if set(broker.urls) < set(brokers)]
    return Broker.from_url(fuller[-1]) if fuller else broker


def _records(prefix: str) -> list[tuple[str, tuple[str, ...]]]:
    """Return the name and the URLs of each announced lab, the oldest first.

    A record counts only while its launcher holds the lock, so the record of a killed launcher is deleted here.
    """
    found = []
    for record in _folder().glob(f"{prefix}*.json"):
        with contextlib.suppress(OSError, ValueError, TypeError, LookupError, AttributeError):
            # A new record is empty until it is locked, so reading first keeps it from being deleted.
            about = json.loads(record.read_bytes())
            if _is_held(record):
                urls = tuple(map(str, about.get("brokers") or [about["broker"]]))
                found.append((record.stat().st_mtime_ns, str(about["lab"]), urls))
            else:
                record.unlink()
    return [(lab, urls) for _, lab, urls in sorted(found)]


@contextlib.contextmanager
def announced(lab: str, broker: Broker) -> Iterator[None]:
    """Let this user's other commands find the lab, for as long as the block runs."""
    record = _folder() / f"{_prefix(lab)}-{os.getpid()}-{secrets.token_hex(4)}.json"
    with contextlib.ExitStack() as stack:
        try:
            record.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.callback(record.unlink, missing_ok=True)
            file = stack.enter_context(record.open("wb", buffering=0))
            _hold(file.fileno())
            file.write(json.dumps({"format": FORMAT, "lab": lab, **broker.to_json()}).encode())
        except OSError as error:
            log.warning("cannot write %s (%s): other commands will need --broker", record, error.strerror)
        yield


def _folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(state, "dpim", "labs")


def _prefix(lab: str) -> str:
    return hashlib.sha256(os.fsencode(lab)).hexdigest()[:16]
