"""Writes a lab's logins and rights in the formats of mosquitto's `password_file` and `acl_file`."""

import base64
import hashlib
from collections.abc import Iterable, Sequence

from controller_shared.mqtt.choice import BRIDGE_TOPIC
from controller_shared.mqtt.credentials import BRIDGE, DRIVER, OBSERVER, Login, node_accounts
from controller_shared.protocol.topics import RETAINED, Channel, Topics

PASSWORDS_FILE, ACL_FILE = "mosquitto.passwords", "mosquitto.acl"
_ROUNDS = 101  # mosquitto_passwd uses as many; the passwords are random, so more would add nothing


def acl(lab: str, nodes: Sequence[str], bridged: bool = False) -> str:
    """Return the ACL file, which lets each account publish only under its own name."""
    topics = Topics(lab)
    everything = [f"{topics.root}/#", BRIDGE_TOPIC]
    users = [
        _rights(OBSERVER, everything, []),
        _rights(DRIVER, everything, [topics.command(), topics.check(), topics.to_forwarder()]),
    ]
    if bridged:  # the bridge only passes on what the other broker has already checked
        users.append(_rights(BRIDGE, everything, everything))
    for node, account in node_accounts(nodes).items():
        inbox = [topics.signal(receiver=node), topics.command(receiver=node), topics.to_forwarder(node=node)]
        of_all = [topics.of_node(channel) for channel in (Channel.ADVERT, Channel.FORWARDER)]
        reads = [*inbox, *of_all, topics.of_node(Channel.STATUS, node), BRIDGE_TOPIC]
        own = [
            topics.of_node(channel, node)
            for channel in (Channel.ADVERT, Channel.REPORT, Channel.FORWARDER, *RETAINED)
        ]
        users.append(_rights(account, reads, [topics.signal(sender=node), topics.from_forwarder(node), *own]))
    return "\n".join(users)


def _rights(user: str, reads: list[str], writes: list[str]) -> str:
    # mosquitto takes one rule for each topic.
    access = dict.fromkeys(reads, "read") | {
        each: "readwrite" if each in reads else "write" for each in writes
    }
    return f"user {user}\n" + "".join(f"topic {right} {topic}\n" for topic, right in access.items())


def hashed_passwords(logins: Iterable[Login]) -> str:
    """Return the password file. mosquitto_passwd is avoided, since it needs the passwords in arguments or a file."""
    return "".join(f"{login.user}:{_hashed(login)}\n" for login in logins)


def _hashed(login: Login) -> str:
    # The same login gives the same line, so that writing a Compose file again does not replace its broker.
    salt = hashlib.sha256(login.user.encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", (login.password or "").encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
