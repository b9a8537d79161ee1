"""A broker for one lab: mosquitto where it is installed, and amqtt otherwise."""

import asyncio
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from controller_shared.errors import InputError, LabError, unknown
from controller_shared.mqtt.broker import Broker
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES
from dpim_lab.access.gate import OPEN_ON_LOOPBACK, Gate
from dpim_lab.launch.children import Child, supervised
from dpim_lab.launch.ports import reserved_port

_START_S = 20
_TOPIC_BYTES = 4096


def mosquitto_settings() -> list[str]:
    """What any mosquitto that serves a lab should have, beside its listener and its access rules."""
    return [
        "set_tcp_nodelay true",  # or two messages in a row take 88 ms
        "max_queued_messages 100000",  # past the default of 1000 it drops without a word
        f"max_packet_size {MAX_MESSAGE_BYTES + _TOPIC_BYTES}",
        "persistence false",
    ]


def find_mosquitto() -> str | None:
    """Packages put it in sbin, which is often not on a user's PATH."""
    return shutil.which("mosquitto") or shutil.which(
        "mosquitto", path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"
    )


def choose_mosquitto(required: bool = False) -> str | None:
    """None stands for amqtt, which has no ACL of ours. DPIM_OWN_BROKER chooses `mosquitto` or `amqtt`."""
    kind, program = os.environ.get("DPIM_OWN_BROKER"), find_mosquitto()
    if kind not in (None, "", "mosquitto", "amqtt"):
        raise InputError(f"DPIM_OWN_BROKER: {unknown('broker', str(kind), ['mosquitto', 'amqtt'])}")
    if kind == "mosquitto" and not program:
        raise InputError("DPIM_OWN_BROKER asks for mosquitto, which is not installed")
    if required and (kind == "amqtt" or not program):
        cause = "DPIM_OWN_BROKER asks for amqtt" if kind else "it is not installed"
        raise InputError(f"--secure and --tls need mosquitto, but {cause}")
    return None if kind == "amqtt" else program


@asynccontextmanager
async def own_broker(port: int | None = None, gate: Gate = OPEN_ON_LOOPBACK) -> AsyncIterator[Broker]:
    with reserved_port(gate.listen, port) as port:
        broker = gate.broker(port)
        if await _listens(broker):  # some systems let two listen, on a wider and a narrower address
            raise LabError(f"port {port} is in use; to use the broker there, give --broker {broker.url}")
        async with supervised([_start(gate, port)]) as [child]:
            try:
                async with asyncio.timeout(_START_S):
                    while not await _listens(broker):
                        await asyncio.sleep(0.02)
            except TimeoutError:
                raise LabError(f"{child.name} did not listen within {_START_S} s") from None
            child.has_started = True
            yield broker


def _start(gate: Gate, port: int) -> Child:
    if not (program := choose_mosquitto(required=gate.credentials is not None)):
        bind = f"{gate.listen}:{port}"  # amqtt would take brackets for part of an IPv6 address
        return Child("the embedded broker", "dpim_lab.launch.embedded_broker", [bind])
    settings = [
        f"listener {port} {gate.listen}",
        *gate.mosquitto_access(),
        "log_type error",
        "log_timestamp false",
        *mosquitto_settings(),
    ]
    files = {"mosquitto.conf": "\n".join(settings) + "\n", **gate.files}
    folder = str(Path(tempfile.gettempdir(), f"dpim-{secrets.token_hex(8)}"))
    return Child("mosquitto", "dpim_lab.launch.mosquitto_guard", [program, folder], json.dumps(files))


async def _listens(broker: Broker) -> bool:
    try:
        _, writer = await asyncio.open_connection(broker.host, broker.port)
    except OSError:
        return False
    writer.close()
    return True
