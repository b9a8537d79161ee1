"""The lines of mosquitto.conf that a lab needs, both on this machine and in a container."""

from controller_shared.mqtt.choice import BRIDGE_TOPIC
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES

_TOPIC_BYTES = 4096


def mosquitto_settings() -> list[str]:
    """Return the settings that every mosquitto of a lab needs, apart from its listener and its access rules."""
    return [
        "set_tcp_nodelay true",  # without this, two messages in a row take 88 ms
        "max_queued_messages 100000",  # beyond the default of 1000, mosquitto silently drops messages
        f"max_packet_size {MAX_MESSAGE_BYTES + _TOPIC_BYTES}",
        "persistence false",
    ]


def bridge_settings(host: str, port: int) -> list[str]:
    """Return the settings of the bridge, which only the first broker gets.

    One bridge carries messages both ways and echoes none. Two bridges would make a loop.
    """
    return [
        # mosquitto 2.0 can leave TCP_NODELAY off on a bridge, and then a message waits 40 ms for the ACK of the
        # one before. At QoS 1 the other end answers at once.
        "upgrade_outgoing_qos true",
        "max_inflight_messages 10000",
        "connection dpim",
        f"address {host}:{port}",
        "topic dpim/# both 1",
        "cleansession true",
        "restart_timeout 1 2",  # a single number is ignored by some releases
        "keepalive_interval 5",  # mosquitto accepts nothing lower
        f"notification_topic {BRIDGE_TOPIC}",
    ]
