"""Where a broker is, and how to get in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from controller_shared.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    ca_file: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_url(cls, url: str) -> Self:
        """Credentials come from the environment: a URL ends up in process lists and logs."""
        if "@" in url:
            raise InputError(
                "a broker's URL must hold no credentials: set DPIM_MQTT_USER and DPIM_MQTT_PASSWORD"
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            (host or "").encode("idna")
        except ValueError as error:
            raise InputError(f"broker {url!r}: {error}") from None
        if parts.scheme not in _PORTS or not host or parts.path.strip("/") or port == 0:
            raise InputError(f"broker {url!r}: expected mqtt://HOST[:PORT] or mqtts://HOST[:PORT]")
        ca_file, user = os.environ.get("DPIM_MQTT_CA") or None, os.environ.get("DPIM_MQTT_USER") or None
        return cls(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts", ca_file, user, _password())

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise InputError(f"DPIM_MQTT_CA: cannot use {self.ca_file}: {error.strerror or error}") from None


def _password() -> str | None:
    if not (file := os.environ.get("DPIM_MQTT_PASSWORD_FILE")):
        return os.environ.get("DPIM_MQTT_PASSWORD") or None
    try:
        return Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"DPIM_MQTT_PASSWORD_FILE: cannot read {file}: {cause}") from None
