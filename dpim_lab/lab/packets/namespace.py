"""Enters a new network namespace with a TUN device, hands that device to the parent, and becomes the user's program.

`dpim exec` runs this module as a process of its own, because a process with threads cannot enter a user namespace. The
arguments are the descriptor of a socket to the parent, the two ends' addresses, and the program's command line.
"""

import ctypes
import fcntl
import os
import signal
import socket
import struct
import sys
from pathlib import Path

DEVICE = b"dpim0"
_NEW_NETWORK, _NEW_USER = 0x40000000, 0x10000000
_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
_SET_FLAGS, _SET_ADDRESS, _SET_PEER, _UP = 0x8914, 0x8916, 0x8918, 0x1
_SET_PARENT_DEATH_SIGNAL = 1
_CANNOT_RUN, _NOT_FOUND = 126, 127  # A shell exits with these too.


def _enter_namespace(libc: ctypes.CDLL) -> None:
    """Make the namespace. Root needs no more, and any other user becomes root of a user namespace of its own."""
    user, group = os.geteuid(), os.getegid()
    if libc.unshare(_NEW_NETWORK) == 0:
        return
    if libc.unshare(_NEW_USER | _NEW_NETWORK):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), "a network namespace")
    for name, text in ("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1"):
        Path("/proc/self", name).write_text(text)


def _make_device(local: str, peer: str) -> int:
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH22x", DEVICE, _TUN_WITHOUT_HEADER))
    ipv6_switch = Path("/proc/sys/net/ipv6/conf", DEVICE.decode(), "disable_ipv6")
    if os.access(ipv6_switch, os.W_OK):
        ipv6_switch.write_text("1")
    with socket.socket() as handle:
        for request, address in (_SET_ADDRESS, local), (_SET_PEER, peer):
            fcntl.ioctl(
                handle, request, struct.pack("16sH2x4s16x", DEVICE, socket.AF_INET, socket.inet_aton(address))
            )
        for device in b"lo", DEVICE:
            fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", device, _UP))
    return tun


def main() -> None:
    descriptor, local, peer, *command = sys.argv[1:]
    libc = ctypes.CDLL(None, use_errno=True)
    with socket.socket(fileno=int(descriptor)) as parent:
        try:
            _enter_namespace(libc)
            # The parent reads the table of TCP sockets to see whether the program has left data to be sent.
            descriptors = [_make_device(local, peer), os.open("/proc/self/net/tcp", os.O_RDONLY)]
        except OSError as error:
            parent.send(f"{error.filename or 'a TUN device'}: {error.strerror}".encode())
            sys.exit(1)
        libc.prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        socket.send_fds(parent, [b"ready"], descriptors)
        if not parent.recv(1):
            sys.exit(1)
    for number in signal.SIGPIPE, signal.SIGXFSZ:  # Python ignores these, and the program would inherit that.
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, {**os.environ, "DPIM_LOCAL": local, "DPIM_PEER": peer})
    except OSError as error:
        print(f"dpim: cannot run {command[0]!r}: {error.strerror}", file=sys.stderr)
        sys.exit(_NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN)


if __name__ == "__main__":
    main()
