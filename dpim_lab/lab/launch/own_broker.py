"""Starts a lab's own broker: mosquitto where it can run and amqtt otherwise, or two bridged mosquittos."""

import asyncio
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from controller_shared.errors import InputError, LabError, unknown
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.choice import BrokerStanding, standing_of
from controller_shared.mqtt.connection import log
from dpim_lab.lab.access.policy import OPEN_ON_LOOPBACK, AccessPolicy, bridge_access
from dpim_lab.lab.launch.children import Child, supervised
from dpim_lab.lab.launch.mosquitto_settings import bridge_settings, mosquitto_settings
from dpim_lab.lab.launch.ports import reserved_port

_START_S = 20
_APPARMOR = " (an AppArmor profile, as on Ubuntu, may let it read its configuration only in /etc/mosquitto)"


def find_mosquitto() -> str | None:
    """Return mosquitto's path, or None. Packages put it in sbin, which is often not on a user's PATH."""
    return shutil.which("mosquitto") or shutil.which(
        "mosquitto", path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"
    )


def choose_mosquitto(required: bool = False) -> str | None:
    """Return the path of the mosquitto to run, or None if amqtt is to be used.

    The variable DPIM_OWN_BROKER can choose `mosquitto` or `amqtt`. An ACL or a bridge makes mosquitto `required`.
    """
    kind, program = os.environ.get("DPIM_OWN_BROKER"), find_mosquitto()
    if kind not in (None, "", "mosquitto", "amqtt"):
        raise InputError(f"DPIM_OWN_BROKER: {unknown('broker', str(kind), ['mosquitto', 'amqtt'])}")
    if kind == "mosquitto" and not program:
        raise InputError("DPIM_OWN_BROKER asks for mosquitto, which is not installed")
    if required and (kind == "amqtt" or not program):
        cause = "DPIM_OWN_BROKER asks for amqtt" if kind else "it is not installed"
        raise InputError(f"--secure, --tls and --brokers 2 need mosquitto, but {cause}")
    return None if kind == "amqtt" else program


@asynccontextmanager
async def own_broker(
    port: int | None = None, policy: AccessPolicy = OPEN_ON_LOOPBACK
) -> AsyncIterator[Broker]:
    """Run a broker during the block. If the policy asks for two brokers, the second takes the port after `port`."""
    async with AsyncExitStack() as stack:
        wanted = [port and port + number for number in range(1 + policy.bridged)]
        broker = policy.broker(*(stack.enter_context(reserved_port(policy.listen, each)) for each in wanted))
        for each in broker.each:
            if await _listens(each):  # some systems let two programs share a port if their addresses differ
                raise LabError(
                    f"port {each.port} is in use; to use the broker there, give --broker {each.url}"
                )
        needed = policy.bridged or policy.credentials is not None
        program = choose_mosquitto(required=needed)
        try:
            await stack.enter_async_context(_running(program, policy, broker))
        except LabError as error:
            if not program:
                raise
            cause = f"{str(error).rstrip('.')}{_APPARMOR if 'config file' in str(error) else ''}"
            if needed or os.environ.get("DPIM_OWN_BROKER"):
                asker = "--secure, --tls and --brokers 2 need" if needed else "DPIM_OWN_BROKER asks for"
                raise LabError(f"{cause}; {asker} mosquitto") from None
            log.warning("%s; using the embedded broker, which is slower", cause)
            await stack.enter_async_context(_running(None, policy, broker))
        yield broker


@asynccontextmanager
async def _running(program: str | None, policy: AccessPolicy, broker: Broker) -> AsyncIterator[None]:
    async with supervised((), one_suffices=True) as children:
        bridge_to = None
        for each in reversed(broker.each):  # so that the bridge finds its other end at the first try
            children.append(_start(program, policy, each.port, bridge_to))
            await _until(_listens, each, f"{children[-1].name} did not listen")
            bridge_to = each
        if policy.bridged:
            await _until(_is_bridged, broker, "the two mosquittos made no bridge")
        for child in children:
            child.has_started = True
        yield


async def _until(condition: Callable[[Broker], Awaitable[bool]], broker: Broker, otherwise: str) -> None:
    try:
        async with asyncio.timeout(_START_S):
            for each in broker.each:
                while not await condition(each):
                    await asyncio.sleep(0.02)
    except TimeoutError:
        raise LabError(f"{otherwise} within {_START_S} s") from None


def _start(program: str | None, policy: AccessPolicy, port: int, bridge_to: Broker | None) -> Child:
    if not program:
        bind = f"{policy.listen}:{port}"  # amqtt would take brackets for part of an IPv6 address
        return Child("the embedded broker", "dpim_lab.lab.launch.embedded_broker", [bind])
    settings = [
        f"listener {port} {policy.listen}",
        *policy.mosquitto_access(),
        "log_type error",
        "log_timestamp false",
        *mosquitto_settings(),
    ]
    files = dict(policy.files)
    if bridge_to:
        access, trusted = bridge_access(bridge_to)
        settings += bridge_settings(bridge_to.host, bridge_to.port) + access
        files |= trusted
    files["mosquitto.conf"] = "\n".join(settings) + "\n"
    folder = str(Path(tempfile.gettempdir(), f"dpim-{secrets.token_hex(8)}"))
    name = f"mosquitto on port {port}" if policy.bridged else "mosquitto"
    return Child(
        name, "dpim_lab.lab.launch.mosquitto_guard", [program, folder], json.dumps(files), quiet=True
    )


async def _is_bridged(broker: Broker) -> bool:
    """Return whether the bridge is up. A refusal counts as yes, because the first client will explain it better."""
    return await standing_of(broker, broker.tls_context()) in (
        BrokerStanding.BRIDGED,
        BrokerStanding.REFUSING,
    )


async def _listens(broker: Broker) -> bool:
    try:
        _, writer = await asyncio.open_connection(broker.host, broker.port)
    except OSError:
        return False
    writer.close()
    return True
