"""A process that runs one node, or several, until it is told to stop."""

import asyncio
import contextlib
import gc
import signal
from collections.abc import Sequence
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.lifeline import when_launcher_ends
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.credentials import node_accounts
from controller_shared.mqtt.running import task_group
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES, Decoder
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Topics
from dpim_node.controller import Controller
from dpim_node.core.state import StateWriter
from dpim_node.health import reporting_health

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
) -> None:
    if (size := len(spec.to_json())) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"the lab's description takes {size} bytes, and a message may have {MAX_MESSAGE_BYTES}"
        )
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):
            loop.add_signal_handler(number, stop.set)
    if launched:
        when_launcher_ends(lambda: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    for name in names:
        spec.topology.node(name)
    accounts = node_accounts(spec.topology.nodes)
    shared = (Topics(lab), Decoder(spec.risks), StateWriter(spec))
    controllers = [
        Controller(spec, name, broker.for_account(accounts[name]), *shared) for name in dict.fromkeys(names)
    ]
    gc.freeze()  # or the collector would walk all that was imported, in the middle of a switch-over
    with reporting_health(controllers, ready_file):
        async with task_group() as group:
            tasks = [group.create_task(controller.run(wait_s)) for controller in controllers]
            await stop.wait()
            for controller in controllers:
                controller.leave()
            await asyncio.wait(tasks, timeout=_GOODBYE_S)
            for task in tasks:
                task.cancel()
