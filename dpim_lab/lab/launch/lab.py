"""Starts a lab's node processes and their forwarders, and a broker too unless one is given."""

import math
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading, read_once_ready
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.connection import log
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import BUILT_IN
from dpim_lab.lab.access.policy import OPEN_ON_LOOPBACK, AccessPolicy
from dpim_lab.lab.launch.children import Child, supervised
from dpim_lab.lab.launch.descriptors import make_room_for
from dpim_lab.lab.launch.own_broker import own_broker
from dpim_lab.lab.remote.discovery import BROKER_PATIENCE_S, require_room
from dpim_lab.lab.remote.session import open_client
from dpim_node.forwarder.contact import contact_file
from dpim_node.store_file import require_resumable

_NODE_WAIT_S = 20  # the broker is known to be there, but may be slow while all start at once


@dataclass(frozen=True)
class Launch:
    """The options for starting a lab."""

    lab: str = "default"
    broker: Broker | None = None  # with None, the lab starts a broker of its own
    port: int | None = None  # the port of the lab's own broker; None takes a free port
    nodes: Sequence[str] | None = None  # the nodes to run here, if the others run elsewhere
    per_process: int = 1
    patience_s: float = BROKER_PATIENCE_S  # how long the broker may stay away once the lab is up
    policy: AccessPolicy = OPEN_ON_LOOPBACK  # who may use the lab's own broker
    state: Path | None = None  # where the nodes' stores are kept; None takes a temporary folder


@dataclass(frozen=True)
class RunningLab:
    """A lab whose nodes have all answered."""

    broker: Broker
    client: Client
    processes: list[Child]
    resumed: int  # the number of connections that the launched nodes, as ingresses, held at the start


@asynccontextmanager
async def launch(spec: LabSpec, how: Launch) -> AsyncIterator[RunningLab]:
    """Run a lab during the block, which starts once every node answers. Nothing is left running afterwards."""
    for name in how.nodes or ():
        spec.topology.node(name)
    if how.state:
        require_resumable(how.state, spec)
    make_room_for(len(how.nodes or spec.topology.nodes), how.per_process, spec.data_plane)
    async with AsyncExitStack() as stack:
        if how.broker:
            await require_room(how.broker, how.lab, spec, how.nodes)
        broker = how.broker or await stack.enter_async_context(own_broker(how.port, how.policy))
        # If the launcher is killed, its children remove the temporary folders.
        temporary = partial(tempfile.TemporaryDirectory, prefix="dpim-stores-", ignore_cleanup_errors=True)
        stores = how.state or Path(stack.enter_context(temporary()))
        contacts = (
            Path(stack.enter_context(temporary(prefix="dpim-forwarders-"))) if spec.data_plane else None
        )
        # The forwarders are ended after the nodes, which would otherwise record their end as a failure.
        forwarders = await stack.enter_async_context(supervised(_forwarder_processes(spec, how, contacts)))
        processes = await stack.enter_async_context(
            supervised(_node_processes(spec, how, broker, stores, contacts))
        )
        client = await stack.enter_async_context(open_client(broker, how.lab, spec, how.patience_s))
        reading = await _until_ready(client, how, broker)
        for process in (*processes, *forwarders):
            process.has_started = True
        ours = {spec.topology.node(name) for name in how.nodes or spec.topology.nodes}
        yield RunningLab(broker, client, processes, sum(node in ours for node, _ in reading.connections))


async def _until_ready(client: Client, how: Launch, broker: Broker) -> Reading:
    names = client.spec.topology.nodes
    elsewhere = [name for name in names if name not in (how.nodes or names)]
    if elsewhere:
        where = ",".join(broker.urls)
        log.warning("waiting on %s for the nodes that run elsewhere: %s", where, ", ".join(elsewhere))
    # Nodes on other hosts are started by hand, so there is no limit on the wait for them.
    reading = await read_once_ready(client, math.inf if elsewhere else 30 + len(names))
    if elsewhere:  # the other nodes may have started too late for the first check of their settings
        await require_room(broker, how.lab, client.spec, ())
    return reading


def _forwarder_processes(spec: LabSpec, how: Launch, contacts: Path | None) -> Iterator[Child]:
    if contacts:
        for name in dict.fromkeys(how.nodes or spec.topology.nodes):
            arguments = [f"--contact={contact_file(contacts, spec.topology.node(name))}", f"--for={name}"]
            yield Child(f"the forwarder of node {name}", "dpim_node.forwarder", arguments)


def _node_processes(
    spec: LabSpec, how: Launch, broker: Broker, stores: Path, contacts: Path | None
) -> Iterator[Child]:
    names = list(dict.fromkeys(how.nodes or spec.topology.nodes))
    line, env = spec.to_json(), broker.environment
    if spec.scheme not in BUILT_IN:
        env["PYTHONPATH"] = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    for start in range(0, len(names), how.per_process):
        group = names[start : start + how.per_process]
        arguments = [
            "--spec=-",
            f"--wait={_NODE_WAIT_S}",
            f"--broker={','.join(broker.urls)}",
            f"--lab={how.lab}",
            f"--state={stores}",
            *([] if how.state else ["--scratch"]),
            *([f"--forwarders={contacts}"] if contacts else []),
            *(f"--node={name}" for name in group),
        ]
        yield Child(f"node {', '.join(group)}", "dpim_node", arguments, line, env)
