"""The names of a lab's topics. Each names its sender, so that a broker's ACL can tie a node to its own name."""

from enum import StrEnum
from typing import NamedTuple
from urllib.parse import unquote

from controller_shared.errors import InputError


class Channel(StrEnum):
    """The kinds of topic."""

    SIGNAL = "to"  # node to node
    COMMAND = "command"  # client to node
    FORWARDER = "forwarder"  # a forwarder's address, and its frames to and from the packet tools
    ADVERT = "advert"  # node to all nodes
    REPORT = "report"  # node to all clients
    STATE = "state"  # the state, the status and the spec are retained JSON
    STATUS = "status"
    SPEC = "spec"


RETAINED = (Channel.STATE, Channel.STATUS, Channel.SPEC)


class Address(NamedTuple):
    """The channel, the sender and the receiver of a message, as its topic gives them."""

    channel: Channel
    sender: str  # a node's name, or a client's number
    receiver: str | None = None


def level(name: str) -> str:
    """Return a name as one level of a topic. What MQTT or an ACL file would read as syntax is percent-encoded."""
    return "".join(
        char if char.isprintable() and char not in "/+#$% " else "".join(f"%{b:02X}" for b in char.encode())
        for char in name
    )


class Topics:
    """Builds and parses the topics of one lab. Leaving a name out gives the filter that matches any name."""

    def __init__(self, lab: str) -> None:
        if not 0 < len(lab) <= 100 or any("\ud800" <= char <= "\udfff" for char in lab):
            raise InputError("a lab's name must be valid text of 1 to 100 characters")
        self.lab = lab
        self.root = f"dpim/{level(lab)}"

    def of_node(self, channel: Channel, node: str | None = None) -> str:
        return f"{self.root}/node/{_or_any(node)}/{channel}"

    def signal(self, sender: str | None = None, receiver: str | None = None) -> str:
        return f"{self.of_node(Channel.SIGNAL, sender)}/{_or_any(receiver)}"

    def command(self, client: int | None = None, receiver: str | None = None) -> str:
        return f"{self.root}/client/{'+' if client is None else client}/to/{_or_any(receiver)}"

    def check(self, client: int | None = None) -> str:
        """Return the topic on which a client tests whether it may publish. No node listens there."""
        return f"{self.root}/client/{'+' if client is None else client}/check"

    def to_forwarder(self, client: int | None = None, node: str | None = None) -> str:
        """Return the topic on which a packet tool sends to a node's forwarder, by way of its controller."""
        return f"{self.root}/client/{'+' if client is None else client}/forwarder/{_or_any(node)}"

    def from_forwarder(self, node: str | None = None, client: int | None = None) -> str:
        return f"{self.root}/node/{_or_any(node)}/forwarder/{'+' if client is None else client}"

    def parse(self, topic: str) -> Address | None:
        """Return the address in a topic, or None if the topic does not belong to this lab's protocol."""
        if not topic.startswith(f"{self.root}/"):
            return None
        match [unquote(part) for part in topic.split("/")[2:]]:
            case ["node", sender, "to", receiver]:
                return Address(Channel.SIGNAL, sender, receiver)
            case ["client", sender, "to" | "forwarder" as kind, receiver] if (
                sender.isascii() and sender.isdigit() and len(sender) < 19
            ):
                return Address(Channel.COMMAND if kind == "to" else Channel.FORWARDER, sender, receiver)
            case ["node", sender, "advert" | "report" | "state" | "status" | "spec" as channel]:
                return Address(Channel(channel), sender)
        return None


def _or_any(name: str | None) -> str:
    return "+" if name is None else level(name)
