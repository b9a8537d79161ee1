"""Chooses, among several brokers, one that answers and that is not cut off from the rest of the lab."""

import asyncio
import contextlib
import ssl
from collections.abc import Sequence
from enum import IntEnum

from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.frames import (
    DISCONNECT,
    PINGREQ,
    PINGRESP,
    connect_frame,
    read_publish,
    subscribe_frame,
    whole_frames,
)

BRIDGE_TOPIC = "dpim-bridge"  # mosquitto retains 1 or 0 here, at both ends of a bridge
_GRACE_S = 0.2  # once one broker has answered, the others get this much longer


class BrokerStanding(IntEnum):
    """What a broker's answer to a probe shows about it, in order from worst to best."""

    SILENT = 0
    REFUSING = 1
    NEVER_BRIDGED = 2  # there is no bridge, or it has not yet reached this newly started broker
    BRIDGE_DOWN = 3
    BRIDGED = 4


async def choose(
    brokers: Sequence[Broker], tls: ssl.SSLContext | None, timeout_s: float
) -> tuple[Broker, BrokerStanding]:
    """Probe the brokers, and return the best one with its standing.

    Among equals the first is chosen. Most clients then use the same broker, and few messages cross the bridge.
    """
    standings = dict.fromkeys(brokers, BrokerStanding.SILENT)

    async def ask(broker: Broker) -> None:
        standings[broker] = await standing_of(broker, tls)

    loop = asyncio.get_running_loop()
    until, asking = loop.time() + timeout_s, {asyncio.create_task(ask(broker)) for broker in brokers}
    try:
        while asking and loop.time() < until and standings[brokers[0]] < BrokerStanding.BRIDGED:
            _, asking = await asyncio.wait(
                asking, timeout=until - loop.time(), return_when=asyncio.FIRST_COMPLETED
            )
            if max(standings.values()) > BrokerStanding.REFUSING:
                until = min(until, loop.time() + _GRACE_S)
    finally:
        for task in asking:
            task.cancel()
    best = max(standings.values())
    equals = [broker for broker in brokers if standings[broker] is best]
    # The first broker makes the bridge. If both brokers say that the bridge is down, the first has just restarted and
    # has no clients yet, so the second is better.
    return equals[-1 if best is BrokerStanding.BRIDGE_DOWN else 0], best


async def standing_of(broker: Broker, tls: ssl.SSLContext | None) -> BrokerStanding:
    """Probe one broker. This avoids aiomqtt, which connects in a thread that a stalled broker holds for seconds."""
    try:
        reader, writer = await asyncio.open_connection(
            broker.host, broker.port, ssl=tls if broker.tls else None
        )
    except OSError as error:
        refused = isinstance(error, ssl.SSLError | ConnectionResetError)
        return BrokerStanding.REFUSING if refused else BrokerStanding.SILENT
    standing, stream = BrokerStanding.NEVER_BRIDGED, bytearray()
    with contextlib.closing(writer), contextlib.suppress(OSError):
        # The answer to the ping comes after whatever is retained.
        writer.write(connect_frame(broker.login) + subscribe_frame(BRIDGE_TOPIC) + PINGREQ)
        while data := await reader.read(4096):
            stream.extend(data)
            for frame, body in whole_frames(stream):
                if frame == PINGRESP:
                    writer.write(DISCONNECT)
                    return standing
                if (message := read_publish(frame, body)) and message[0] == BRIDGE_TOPIC:
                    standing = BrokerStanding.BRIDGED if message[1] == b"1" else BrokerStanding.BRIDGE_DOWN
    return BrokerStanding.REFUSING
