"""Makes sure that a lab may open enough files. macOS allows a process only 256 until it asks for more."""

import contextlib
import math
import sys
from pathlib import Path

from controller_shared.errors import LabError

_PER_CHILD = 2  # the launcher holds each child's standard input and its log
_PER_NODE = 6  # a node holds its socket and the files of its store
_OTHERS = 16
_SPARE = 256  # these are added for clients and browsers, where the system allows it


def make_room_for(nodes: int, per_process: int, with_forwarders: bool = False) -> None:
    """Raise this process's limit, which the broker and the nodes inherit, or say why the lab cannot start."""
    if sys.platform == "win32":
        return
    import resource

    launcher = _open_now() + _PER_CHILD * (math.ceil(nodes / per_process) + nodes * with_forwarders)
    needed = _OTHERS + max(launcher, nodes, (_PER_NODE + with_forwarders) * min(nodes, per_process))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed + _SPARE:
        return
    wanted = needed + _SPARE if hard == resource.RLIM_INFINITY else min(needed + _SPARE, hard)
    with contextlib.suppress(ValueError, OSError):  # macOS has a ceiling below its hard limit
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if soft < needed:
        raise LabError(
            f"{nodes} nodes need about {needed} open files, and this system allows a process {soft}: raise the "
            "limit with `ulimit -n`, put several nodes in a process with --per-process, or use the sim engine"
        )


def _open_now() -> int:
    try:
        return len(list(Path("/dev/fd").iterdir()))
    except OSError:
        return 0
