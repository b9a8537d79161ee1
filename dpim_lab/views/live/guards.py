"""Decides which HTTP requests may read the live view, and which may act on the lab."""

import hmac
import ipaddress
import os
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from aiohttp import web

from controller_shared.errors import InputError
from controller_shared.mqtt.credentials import read_secret


class RefusedError(Exception):
    """An HTTP request that is not allowed, with the status to answer it with."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class Access:
    """A server's rules on host names, its token and actions."""

    names: frozenset[str]  # the host names that the server answers to, besides plain addresses
    read_only: bool
    token: str | None = field(repr=False)

    @classmethod
    def for_server(cls, host: str, allow_hosts: Collection[str], read_only: bool, token: str | None) -> Self:
        """Return the rules for a server.

        If other machines can reach the server, even through a proxy, and no token was given, one is generated.
        """
        names = {"localhost", host.lower()}
        for given in allow_hosts:
            if not (name := _host_name(given)):
                raise InputError(f"--allow-host {given}: expected a host name, such as lab.example.org")
            names.add(name)
        if token is not None and not re.fullmatch(r"[!-~]+", token):
            raise InputError("the web token must be ASCII letters, digits or punctuation, without spaces")
        if not token and not all(map(_is_loopback, names)):
            token = secrets.token_urlsafe(24)
        return cls(frozenset(names), read_only, token)

    def check_host(self, request: web.Request) -> None:
        """Refuse a request for an unknown host name, which is the defence against DNS rebinding.

        Another site can point a name of its own at this server, but cannot do that with a plain address.
        """
        name = _host_name(request.headers.get("Host", ""))
        if not name or not (name in self.names or _is_loopback(name) or (self.token and _address(name))):
            raise RefusedError(403, "this server does not answer to that host name; see --allow-host")

    def check_token(self, request: web.Request) -> None:
        given = request.headers.get("Authorization", "").encode("utf-8", "backslashreplace")
        if self.token and not hmac.compare_digest(given, f"Bearer {self.token}".encode()):
            raise RefusedError(401, "this view needs its token")

    def check_action(self, request: web.Request) -> None:
        if self.read_only:
            raise RefusedError(403, "this view is read-only")
        host = request.headers["Host"].lower()
        if request.headers.get("Origin", "").lower() not in (f"http://{host}", f"https://{host}"):
            raise RefusedError(403, "an action must come from this page: its Origin must match its Host")
        if request.content_type != "application/json":
            raise RefusedError(415, "an action must be application/json")


def token_from_environment() -> str | None:
    """Return the web token, if one is set. It is never an argument, since every user could read that."""
    if not (file := os.environ.get("DPIM_WEB_TOKEN_FILE")):
        return os.environ.get("DPIM_WEB_TOKEN") or None
    if not (token := read_secret(Path(file), "DPIM_WEB_TOKEN_FILE").strip()):
        raise InputError(f"DPIM_WEB_TOKEN_FILE: {file} is empty")
    return token


def _host_name(authority: str) -> str | None:
    if not re.fullmatch(r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d+)?", authority, re.ASCII):
        return None
    try:
        return urlsplit(f"//{authority}").hostname
    except ValueError:
        return None


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name == "localhost" or bool((address := _address(name)) and address.is_loopback)
