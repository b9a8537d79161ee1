"""Runs the broker amqtt as a process of its own, for machines without mosquitto."""

import asyncio
import logging
import os
import sys

from amqtt.broker import Broker
from amqtt.session import Session

from controller_shared.launcher_exit import when_launcher_ends
from controller_shared.mqtt.running import run_async


class EmbeddedBroker(Broker):  # type: ignore[misc]
    """amqtt's broker, changed to send a client only the retained messages that the client subscribed to.

    amqtt sends a new client what is retained under any client's filter, and drops the new client if somebody adds a
    filter meanwhile.
    """

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        subscribers = self.subscriptions.get(subscription[0], ())
        if any(subscriber.client_id == session.client_id for subscriber, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)


async def serve(bind: str) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": bind}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await EmbeddedBroker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    when_launcher_ends(lambda: os._exit(0))  # it stores nothing, and its orderly shutdown takes seconds
    run_async(serve(sys.argv[1]))
