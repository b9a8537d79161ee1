"""Reserves a port for a broker, so that two labs that start at the same time do not get the same port."""

import errno
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from controller_shared.errors import InputError, LabError


@contextmanager
def reserved_port(host: str, port: int | None = None) -> Iterator[int]:
    """Provide the given port, or a free one.

    On Linux the port stays reserved while the broker starts and restarts. Elsewhere it is only known to have been
    free.
    """
    with ExitStack() as stack:
        try:
            family, kind, _, _, address = socket.getaddrinfo(host, port or 0, type=socket.SOCK_STREAM)[0]
            holder = stack.enter_context(socket.socket(family, kind))
            if sys.platform != "win32":  # on Windows this option would allow taking a port that is in use
                holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(address)
            port = int(holder.getsockname()[1])
            if sys.platform == "linux":
                # A port that is bound but not listening is never handed out as a free one, yet the broker
                # can still bind it. So could another lab that names this port, which this lock prevents.
                stack.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0dpim-port-{address[0]}-{port}")
            else:
                holder.close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise LabError(
                    f"port {port} is in use; to use a broker that is there, give --broker"
                ) from None
            where = f"{host}, port {port}" if port else host
            raise InputError(f"cannot listen on {where}: {error.strerror}") from None
        yield port
