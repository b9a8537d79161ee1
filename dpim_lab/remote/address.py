"""Which broker a command means when it is given none."""

import os

from controller_shared.mqtt.broker import Broker

DEFAULT_URL = "mqtt://127.0.0.1:1883"


def find_broker(url: str | None, lab: str) -> Broker:
    return Broker.from_url(url or os.environ.get("DPIM_BROKER") or DEFAULT_URL)
