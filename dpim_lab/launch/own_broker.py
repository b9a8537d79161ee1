"""A broker for one lab: mosquitto where it is installed, and amqtt otherwise."""

import asyncio
import json
import os
import shutil
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from controller_shared.errors import InputError, LabError, unknown
from controller_shared.mqtt.broker import Broker
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES
from dpim_lab.launch.children import Child, supervised

LOOPBACK = "127.0.0.1"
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


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def own_broker(port: int | None = None) -> AsyncIterator[Broker]:
    """On loopback. DPIM_OWN_BROKER chooses `mosquitto` or `amqtt`."""
    broker = Broker(LOOPBACK, port or free_port())
    if await _listens(broker):
        raise LabError(f"port {broker.port} is in use; to use the broker there, give --broker {broker.url}")
    async with supervised([_start(broker)]) as [child]:
        try:
            async with asyncio.timeout(_START_S):
                while not await _listens(broker):
                    await asyncio.sleep(0.02)
        except TimeoutError:
            raise LabError(f"{child.name} did not listen within {_START_S} s") from None
        child.has_started = True
        yield broker


def _start(broker: Broker) -> Child:
    kind, program = os.environ.get("DPIM_OWN_BROKER"), find_mosquitto()
    if kind not in (None, "", "mosquitto", "amqtt"):
        raise InputError(f"DPIM_OWN_BROKER: {unknown('broker', str(kind), ['mosquitto', 'amqtt'])}")
    if kind == "mosquitto" and not program:
        raise InputError("DPIM_OWN_BROKER asks for mosquitto, which is not installed")
    if kind == "amqtt" or not program:
        return Child(
            "the embedded broker", "dpim_lab.launch.embedded_broker", [f"{broker.host}:{broker.port}"]
        )
    settings = [
        f"listener {broker.port} {broker.host}",
        "allow_anonymous true",
        "log_type error",
        *mosquitto_settings(),
    ]
    files = {"mosquitto.conf": "\n".join(settings) + "\n"}
    return Child("mosquitto", "dpim_lab.launch.mosquitto_guard", [program], json.dumps(files))


async def _listens(broker: Broker) -> bool:
    try:
        _, writer = await asyncio.open_connection(broker.host, broker.port)
    except OSError:
        return False
    writer.close()
    return True
