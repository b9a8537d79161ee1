"""Getting a port for a broker, such that two labs that start together do not get the same one."""

import errno
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from controller_shared.errors import InputError, LabError


@contextmanager
def reserved_port(host: str, port: int | None = None) -> Iterator[int]:
    """On Linux it stays ours while the broker starts and restarts; elsewhere it is only known to have been free."""
    with ExitStack() as stack:
        try:
            family, kind, _, _, address = socket.getaddrinfo(host, port or 0, type=socket.SOCK_STREAM)[0]
            holder = stack.enter_context(socket.socket(family, kind))
            if sys.platform != "win32":  # where this option would let us take a port that is in use
                holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(address)
            port = int(holder.getsockname()[1])
            if sys.platform == "linux":
                # Bound but not listening, it is given to nobody who asks for any port, yet the broker can
                # bind it. So could a lab that names the same port, which is what this lock is for.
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
