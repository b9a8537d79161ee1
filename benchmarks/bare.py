"""The baseline for a lab on a broker: processes that only pass messages on, with aiomqtt as its manual shows."""

import asyncio
import os
import socket
import sys
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from itertools import count
from pathlib import Path

import aiomqtt
import msgpack

from controller_shared.launcher_exit import when_launcher_ends
from controller_shared.mqtt.running import in_background, run_async

_PADDING = bytes(70)  # makes a bare message as large as a signalling message
_ADVERT = bytes(180)


def _client(port: int) -> aiomqtt.Client:
    return aiomqtt.Client("127.0.0.1", port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)])


async def _relay(port: int, name: str) -> None:
    async with _client(port) as client:
        await client.subscribe([(f"bare/{name}", 0), ("bare/all", 0)])
        async for message in client.messages:
            if message.payload != _ADVERT:
                number, route, advertise, padding = msgpack.unpackb(message.payload)
                await client.publish(
                    f"bare/{route[0]}", msgpack.packb((number, route[1:], advertise, padding))
                )
                if advertise and len(route) == 1:
                    await client.publish("bare/all", _ADVERT)


class Relays:
    """Sends messages through the relay processes, and times their return."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._numbers = count()
        self._back: dict[int, asyncio.Event] = {}

    async def round_trip_ms(self, route: Sequence[int], advertise: bool = False) -> float:
        """Return how long a message takes through the relays of `route` and back.

        With `advertise`, the last relay also sends one message to all.
        """
        number, started = next(self._numbers), time.perf_counter()
        self._back[number] = back = asyncio.Event()
        await self._client.publish(
            f"bare/{route[0]}", msgpack.packb((number, [*route[1:], "driver"], advertise, _PADDING))
        )
        await back.wait()
        return (time.perf_counter() - started) * 1000

    async def listen(self) -> None:
        async for message in self._client.messages:
            if message.payload != _ADVERT:
                self._back.pop(msgpack.unpackb(message.payload)[0]).set()


@asynccontextmanager
async def relays(port: int, size: int) -> AsyncIterator[Relays]:
    from dpim_lab.lab.launch.children import Child, supervised

    env = {"PYTHONPATH": str(Path(__file__).parents[1])}
    children = (Child(f"relay {name}", __name__, [str(port), str(name)], env=env) for name in range(size))
    async with supervised(children), _client(port) as client:
        await client.subscribe([("bare/driver", 0), ("bare/all", 0)])
        client.pending_calls_threshold = 1000  # otherwise aiomqtt warns of every message in flight
        chain = Relays(client)
        async with in_background(chain.listen()):
            while not await _all_answer(chain, size):
                pass
            yield chain


async def _all_answer(chain: Relays, size: int) -> bool:
    try:
        return bool(await asyncio.wait_for(chain.round_trip_ms(range(size)), 0.5))
    except TimeoutError:
        return False


if __name__ == "__main__":
    when_launcher_ends(lambda: os._exit(0))
    run_async(_relay(int(sys.argv[1]), sys.argv[2]))
