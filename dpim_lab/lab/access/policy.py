"""Decides where a lab's own brokers listen, and whom they let in."""

import ipaddress
import re
import ssl
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.credentials import BRIDGE, CA_FILE
from dpim_lab.lab.access.certificate import CERTIFICATE_FILE, KEY_FILE, broker_certificate
from dpim_lab.lab.access.folder import issue_credentials
from dpim_lab.lab.access.rules import ACL_FILE, PASSWORDS_FILE

LOOPBACK = "127.0.0.1"
_REACHED_AT = {"0.0.0.0": LOOPBACK, "::": "::1"}


@dataclass(frozen=True)
class AccessPolicy:
    """A broker's address, logins and ACL. By default the broker is open to this machine, and to no other."""

    listen: str = LOOPBACK
    credentials: Path | None = None
    # The text of each file that mosquitto needs.
    files: Mapping[str, str] = field(default_factory=dict, repr=False)
    bridged: bool = False  # there are two brokers

    def __post_init__(self) -> None:
        if not (self.credentials or self.on_loopback):
            raise InputError(
                f"--listen {self.listen} would let anyone who reaches this machine control the lab: "
                "add --secure, which gives every node and client a login"
            )

    @classmethod
    def secured(
        cls,
        listen: str,
        folder: Path,
        lab: str,
        nodes: Sequence[str],
        tls: bool = False,
        bridged: bool = False,
    ) -> Self:
        files = issue_credentials(folder, lab, nodes, bridged)
        certificate = broker_certificate(folder, _REACHED_AT.get(listen, listen)) if tls else {}
        return cls(listen, folder, files | certificate, bridged)

    @property
    def tls(self) -> bool:
        return KEY_FILE in self.files

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.listen).is_loopback
        except ValueError:
            return False  # a host name may resolve to any address

    def broker(self, port: int, *other_ports: int) -> Broker:
        """Return the broker as the clients on this machine reach it."""
        host = _REACHED_AT.get(self.listen, self.listen)
        broker = Broker(host, port, self.tls, others=tuple((host, other, self.tls) for other in other_ports))
        return broker.using(self.credentials) if self.credentials else broker

    def mosquitto_access(self) -> list[str]:
        """Return the settings that follow the `listener` line. They expect `files` in mosquitto's working folder."""
        if not self.credentials:
            return ["allow_anonymous true"]
        tls = [f"certfile {CERTIFICATE_FILE}", f"keyfile {KEY_FILE}"] if self.tls else []
        return [*tls, "allow_anonymous false", f"password_file {PASSWORDS_FILE}", f"acl_file {ACL_FILE}"]


def bridge_access(to: Broker) -> tuple[list[str], dict[str, str]]:
    """Return the settings with which a bridge logs in and checks the certificate, and the files that they name."""
    login = to.for_account(BRIDGE).login
    lines = bridge_login(login.user, login.password or "") if login else []
    if not to.tls:
        return lines, {}
    if not to.ca_file:
        return [*lines, f"bridge_capath {ssl.get_default_verify_paths().capath}"], {}
    to.tls_context()  # this raises InputError if the CA file is unusable
    return [*lines, f"bridge_cafile {CA_FILE}"], {CA_FILE: to.ca_file.read_text("utf-8", "replace")}


def bridge_login(user: str, password: str) -> list[str]:
    return [f"remote_username {user}", f"remote_password {password}"]


OPEN_ON_LOOPBACK = AccessPolicy()


def listen_address(given: str) -> str:
    """Return the value of --listen as a plain address or host name, or raise InputError."""
    host = given.removeprefix("[").removesuffix("]").lower()
    try:
        return str(ipaddress.ip_address(LOOPBACK if host == "localhost" else host.partition("%")[0]))
    except ValueError:
        if not re.fullmatch(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*", host):
            raise InputError(
                f"--listen {given!r}: expected an address or a host name, without a port"
            ) from None
        return host
