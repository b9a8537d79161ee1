"""Tells the outside whether a process's nodes are connected and ready, and logs what a node is waiting for."""

import asyncio
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.mqtt.connection import log
from dpim_node.controller import Controller

_OVERDUE_S = 15  # a second is added for every three nodes, since a large lab starts more slowly


@contextmanager
def reporting_health(controllers: Sequence[Controller], ready_file: Path | None) -> Iterator[None]:
    """Keep `ready_file` in existence exactly while all nodes are healthy.

    With a file, a container's health check is `test -e`, which need not start Python.
    """

    def update() -> None:
        if ready_file:
            _mark(ready_file, all(controller.healthy for controller in controllers))

    if ready_file:
        _require_ours(ready_file)
    for controller in controllers:
        controller.on_health_change = update
    update()
    reminder = asyncio.create_task(_name_the_awaited(controllers))
    try:
        yield
    finally:
        reminder.cancel()
        if ready_file:
            _mark(ready_file, False)


def _require_ours(file: Path) -> None:
    """Refuse a ready file that cannot be written, or that holds anything but a process id."""
    try:
        if file.exists() and not (file.is_file() and file.stat().st_size < 12 and _is_pid(file.read_bytes())):
            raise InputError(f"--ready-file: {file} holds something else; name a new file")
    except OSError as error:
        raise InputError(f"--ready-file: cannot read {file}: {error.strerror}") from None
    if not os.access(file.parent, os.W_OK):
        raise InputError(f"--ready-file: {file.parent} is no folder that can be written to")


def _is_pid(content: bytes) -> bool:
    return not content or content.strip().isdigit()


def _mark(file: Path, healthy: bool) -> None:
    try:
        if healthy:
            file.write_text(f"{os.getpid()}\n")
        else:
            file.unlink(missing_ok=True)
    except OSError as error:
        log.warning("cannot update %s: %s", file, error.strerror)


async def _name_the_awaited(controllers: Sequence[Controller]) -> None:
    """Log, once for each node that is connected and still not ready, which neighbours it waits for."""
    waiting = list(controllers)
    while waiting := [controller for controller in waiting if not controller.node.ready]:
        await asyncio.sleep(_OVERDUE_S + len(waiting[0].node.context.topology.nodes) // 3)
        for controller in [
            each for each in waiting if each.connection.online.is_set() and not each.node.ready
        ]:
            node = controller.node
            names = ", ".join(repr(node.context.topology.nodes[other]) for other in node.restart.awaited)
            cause = "they are not up, or the broker's ACL drops the signalling"
            log.warning("node %r still waits for its neighbours %s: %s", controller.name, names, cause)
            waiting.remove(controller)
