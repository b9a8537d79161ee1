"""Tells whether two processes share a loopback interface, so that neither sends to a stranger's port."""

import os
import socket
import zlib

LOOPBACK = "127.0.0.1"


def loopback_id() -> str:
    """Return a short text that is the same for two processes only if 127.0.0.1 means the same to both."""
    try:
        with open("/proc/sys/kernel/random/boot_id", encoding="ascii") as file:  # noqa: PTH123
            identity = file.read() + os.readlink("/proc/self/ns/net")  # noqa: PTH115
    except OSError:
        identity = socket.gethostname()
    return f"{zlib.crc32(identity.encode()):08x}"
