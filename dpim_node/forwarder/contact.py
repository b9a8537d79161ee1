"""The file in which a forwarder tells its controller, and nobody else, how to reach it."""

import contextlib
import json
import os
from pathlib import Path
from typing import NamedTuple


class Contact(NamedTuple):
    pid: int
    packet_port: int  # This is the UDP port for the neighbours.
    control_port: int  # This is a TCP port on loopback.
    secret: str  # Whoever presents this on the control port is the controller.


def contact_file(folder: Path, node: int) -> Path:
    return folder / f"forwarder-{node}.json"


def read_contact(file: Path) -> Contact | None:
    try:
        return Contact(**json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def write_contact(file: Path, contact: Contact) -> None:
    file.parent.mkdir(mode=0o700, exist_ok=True)
    draft = file.with_suffix(".new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as stream:
        json.dump(contact._asdict(), stream)
    draft.replace(file)


def remove_contact(file: Path) -> None:
    """Delete the file, and its folder if no other forwarder still has a file there."""
    with contextlib.suppress(OSError):
        file.unlink()
        file.parent.rmdir()
