"""The flags that say who may use a lab's own broker."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller_shared.errors import InputError
from dpim_lab.cli.output import printable, warn

if TYPE_CHECKING:
    from dpim_lab.lab.access.policy import AccessPolicy

Secure = Annotated[
    bool,
    typer.Option(
        "--secure",
        help="Give each node and client a login, and only the rights that it needs. "
        "They are kept in dpim-credentials/, or where DPIM_MQTT_CREDENTIALS says.",
    ),
]
Tls = Annotated[
    bool, typer.Option("--tls", help="As --secure, over TLS with a self-signed certificate. Needs openssl.")
]
Listen = Annotated[
    str | None,
    typer.Option(
        "--listen",
        metavar="HOST",
        help="Address of the lab's own broker; beyond loopback it needs --secure.  [default: 127.0.0.1]",
    ),
]


def policy_for(
    broker: list[str] | None,
    listen: str | None,
    secure: bool,
    tls: bool,
    lab: str,
    nodes: Sequence[str],
    bridged: bool = False,
) -> "AccessPolicy":
    """Return the access policy that the flags ask for, and issue its credentials."""
    from dpim_lab.lab.access.folder import credentials_folder
    from dpim_lab.lab.access.policy import LOOPBACK, AccessPolicy, listen_address
    from dpim_lab.lab.launch.own_broker import choose_mosquitto

    if broker is not None and (listen is not None or secure or tls):
        raise InputError("--listen, --secure and --tls are for the lab's own broker, not for one at --broker")
    host = LOOPBACK if listen is None else listen_address(listen)
    if not (secure or tls):
        return AccessPolicy(host, bridged=bridged)
    choose_mosquitto(required=True)
    policy = AccessPolicy.secured(host, credentials_folder(), lab, nodes, tls, bridged)
    if not (policy.on_loopback or tls):
        warn(["passwords will cross the network unencrypted; --tls prevents that"])
    explain(policy)
    return policy


def explain(policy: "AccessPolicy") -> None:
    """Tell the user how other commands get a login, if the lab needs one."""
    if policy.credentials:
        line = f"export DPIM_MQTT_CREDENTIALS={quoted(policy.credentials.absolute())}"
        print(printable(f"Other commands need a login: {line}"), file=sys.stderr)


def quoted(path: Path) -> str:
    return shlex.quote(str(path))
