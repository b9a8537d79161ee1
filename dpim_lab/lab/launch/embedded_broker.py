"""amqtt as a process of its own, for machines without mosquitto."""

import asyncio
import logging
import os
import sys

from amqtt.broker import Broker

from controller_shared.launcher_exit import when_launcher_ends
from controller_shared.mqtt.running import run_async


async def serve(bind: str) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": bind}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    when_launcher_ends(lambda: os._exit(0))  # it stores nothing, and its orderly shutdown takes seconds
    run_async(serve(sys.argv[1]))
