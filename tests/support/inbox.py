"""A client of a real broker that keeps what it hears, and a small network for labs."""

import asyncio
from contextlib import asynccontextmanager

from controller_shared.mqtt.connection import BrokerConnection, Listener
from controller_shared.network.topology import Link, Topology
from dpim_lab.lab.remote.discovery import connected


def ring(*names):
    pairs = zip(names, (*names[1:], names[0]), strict=True)
    return Topology(names, [Link(str(number), a, b, 100) for number, (a, b) in enumerate(pairs)])


class Inbox(Listener):
    def __init__(self, broker, *filters, **options):
        self.connection = BrokerConnection(broker, self, filters, **options)
        self.messages = asyncio.Queue()
        self.connects = asyncio.Queue()

    def on_message(self, topic, payload, retained):
        self.messages.put_nowait((topic, payload))

    def on_connect(self):
        self.connects.put_nowait(None)

    async def until(self, last_topic):
        """The topics heard before that one."""
        topics = []
        while (topic := (await self.messages.get())[0]) != last_topic:
            topics.append(topic)
        return topics


@asynccontextmanager
async def listening(broker, *filters, **options):
    inbox = Inbox(broker, *filters, **options)
    async with connected(inbox.connection):
        yield inbox
