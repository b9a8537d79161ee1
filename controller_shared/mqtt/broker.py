"""The addresses of a lab's brokers, and the login and the certificate that are used with them."""

import os
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from controller_shared.errors import InputError
from controller_shared.mqtt.credentials import (
    CA,
    CA_FILE,
    CREDENTIALS,
    PASSWORD,
    PASSWORD_FILE,
    USER,
    Login,
    client_login,
    login_file,
    login_from_environment,
    read_login,
)

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """A broker, and any others that carry the same lab and take the same login."""

    host: str
    port: int
    tls: bool = False
    ca_file: Path | None = None  # with None, the system's certificate authorities are trusted
    login: Login | None = None
    credentials: Path | None = None  # the file, or the folder of files, that `login` came from
    advice: str = field(default="", compare=False)  # added to the message if the broker is unreachable
    others: tuple[tuple[str, int, bool], ...] = ()  # the host, the port and `tls` of each other broker

    @classmethod
    def from_url(cls, urls: str | Sequence[str]) -> Self:
        """Return the broker for one URL or several, given as a list or separated by commas.

        The credentials come from the environment, because a URL ends up in process lists and logs.
        """
        text = urls if isinstance(urls, str) else ",".join(urls)
        if any(mark in text for mark in "@?"):
            raise InputError(f"a broker's URL must hold no credentials or query: set {USER} and {PASSWORD}")
        first, *others = dict.fromkeys(_parse(url.strip()) for url in text.split(","))
        broker = cls(*first, others=tuple(others))
        if source := os.environ.get(CREDENTIALS):
            broker = broker.using(Path(source))
        else:
            broker = replace(broker, login=login_from_environment())
        return replace(broker, ca_file=Path(os.environ[CA])) if os.environ.get(CA) else broker

    def using(self, credentials: Path) -> Self:
        """Return this broker with the login from a file or a folder, and with the CA certificate that lies there."""
        login = client_login(credentials)
        ca_file = (credentials if credentials.is_dir() else credentials.parent) / CA_FILE
        return replace(
            self, login=login, credentials=credentials, ca_file=ca_file if ca_file.exists() else None
        )

    def for_account(self, account: str) -> Self:
        """Return this broker with an account's own login, if the credentials are a folder with one for each node."""
        if self.credentials and self.credentials.is_dir():
            return replace(self, login=read_login(login_file(self.credentials, account)))
        return self

    @property
    def environment(self) -> dict[str, str]:
        """The variables that a child process must be given to log in. They hold paths, and never a secret."""
        paths = {CREDENTIALS: self.credentials, CA: self.ca_file}
        # A lab's own open broker needs no login, whatever the user has exported for another.
        unset = dict.fromkeys(() if self.login else (CREDENTIALS, USER, PASSWORD, PASSWORD_FILE), "")
        return unset | {variable: str(path.absolute()) for variable, path in paths.items() if path}

    @property
    def each(self) -> list[Self]:
        """This broker and the others, each as a `Broker` of its own."""
        addresses = ((self.host, self.port, self.tls), *self.others)
        return [replace(self, host=host, port=port, tls=tls, others=()) for host, port, tls in addresses]

    @property
    def urls(self) -> list[str]:
        return [broker.url for broker in self.each]

    @property
    def url(self) -> str:
        """The URL of the first broker."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def to_json(self) -> dict[str, str | list[str]]:
        return {"broker": self.url, "brokers": self.urls}

    @property
    def who(self) -> str:
        """The user who logs in, in words for a message."""
        return f"user {self.login.user!r}" if self.login else "an anonymous client"

    def tls_context(self) -> ssl.SSLContext | None:
        """Return the settings for TLS connections, or None if no broker uses TLS."""
        needed = any(broker.tls for broker in self.each)
        try:
            return ssl.create_default_context(cafile=self.ca_file) if needed else None
        except OSError as error:
            cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{CA}: cannot use {self.ca_file}: {cause}") from None


def _parse(url: str) -> tuple[str, int, bool]:
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError as error:
        raise InputError(f"broker {url!r}: {error}") from None
    if parts.scheme not in _PORTS or not host or parts.path.strip("/") or port == 0:
        raise InputError(f"broker {url!r}: expected mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
    return host, port or _PORTS[parts.scheme], parts.scheme == "mqtts"
