"""A process that runs one node, or several, until it is told to stop."""

import asyncio
import contextlib
import gc
import signal
import tempfile
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.launcher_exit import when_launcher_ends
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.credentials import node_accounts
from controller_shared.mqtt.running import task_group
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES, Decoder
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Topics
from dpim_node.controller import Controller
from dpim_node.core.state import StateWriter
from dpim_node.forwarder_link import ForwarderHome
from dpim_node.health import reporting_health
from dpim_node.store import Store
from dpim_node.store_file import remove_stores

_GOODBYE_S = 2


async def serve(
    spec: LabSpec,
    names: Sequence[str],
    broker: Broker,
    lab: str,
    *,
    wait_s: float,
    launched: bool,
    ready_file: Path | None = None,
    state: Path | None = None,
    scratch: bool = False,
    forwarders: Path | None = None,
    in_container: bool = False,
) -> None:
    """Run the named nodes until a signal comes or, if they are `launched`, until the launcher ends.

    `wait_s` is how long to wait for the broker at the start, and `state` is the folder of the stores. `scratch`
    stores are never flushed, and are deleted when the launcher ends. `forwarders` is the folder of the
    forwarders' contact files, and `ForwarderHome` explains `in_container`.
    """
    if (size := len(spec.to_json())) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"the lab's description takes {size} bytes, and a message may have {MAX_MESSAGE_BYTES}"
        )
    loop, stop, dismissed = asyncio.get_running_loop(), asyncio.Event(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):
            loop.add_signal_handler(number, stop.set)

    def dismiss() -> None:
        dismissed.set()
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(stop.set)

    for name in names:
        spec.topology.node(name)
    accounts = node_accounts(spec.topology.nodes)
    shared = (Topics(lab), Decoder(spec.risks), StateWriter(spec))
    with contextlib.ExitStack() as stack:
        if state and scratch:  # after a mere signal the stores stay, since the launcher restarts the process
            stack.callback(lambda: remove_stores(state, spec, names) if dismissed.is_set() else None)
        home = None
        if spec.data_plane:
            temporary = partial(
                tempfile.TemporaryDirectory, prefix="dpim-forwarders-", ignore_cleanup_errors=True
            )
            started_by_launcher = launched and forwarders is not None
            home = ForwarderHome(
                forwarders or Path(stack.enter_context(temporary())), started_by_launcher, in_container
            )
        controllers = []
        for name in dict.fromkeys(names):
            store = (
                stack.enter_context(contextlib.closing(Store(state, spec, name, scratch))) if state else None
            )
            controllers.append(
                Controller(spec, name, broker.for_account(accounts[name]), store, *shared, home)
            )
        if launched:  # this must come after the scheme and its libraries are loaded
            when_launcher_ends(dismiss)
        gc.freeze()  # otherwise the collector could scan every imported object during a switch-over
        stack.enter_context(reporting_health(controllers, ready_file))
        async with task_group() as group:
            tasks = [group.create_task(controller.run(wait_s)) for controller in controllers]
            await stop.wait()
            for controller in controllers:
                controller.leave()
            await asyncio.wait(tasks, timeout=_GOODBYE_S)
            for task in tasks:
                task.cancel()
