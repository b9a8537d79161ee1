"""Reads the login for a broker from the environment or a file. Arguments would show it in process lists."""

import os
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from controller_shared.errors import InputError

USER, PASSWORD, PASSWORD_FILE = "DPIM_MQTT_USER", "DPIM_MQTT_PASSWORD", "DPIM_MQTT_PASSWORD_FILE"
CREDENTIALS, CA = "DPIM_MQTT_CREDENTIALS", "DPIM_MQTT_CA"
DRIVER, OBSERVER, BRIDGE = "driver", "observer", "bridge"
CA_FILE = "ca.pem"
_MAX_BYTES = 65_535  # MQTT's limit for a user name or a password
_MAX_SLUG = 30


@dataclass(frozen=True)
class Login:
    """A user name and password for a broker."""

    user: str
    password: str | None = field(default=None, repr=False)


def node_accounts(nodes: Sequence[str]) -> dict[str, str]:
    """Return a unique name for each node that is valid as a user name, a file name and a container name."""
    slugs = {node: _slug(node) for node in nodes}
    uses = Counter(slugs.values())
    accounts: dict[str, str] = {}
    for node, slug in slugs.items():
        plain = slug and (uses[slug] == 1 or slug == node)
        account = f"node-{slug}" if plain else f"node-{slug or 'x'}--{zlib.crc32(node.encode()):08x}"
        while account in accounts:
            account += "x"
        accounts[account] = node
    return {node: account for account, node in accounts.items()}


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", letters)[:_MAX_SLUG].strip("-")


def login_file(folder: Path, account: str) -> Path:
    return folder / f"{account}.env"


def read_login(file: Path) -> Login:
    """Read a login from a file with lines of NAME=value, which is the format of Compose's `env_file`."""
    lines = (line.partition("=") for line in read_secret(file, CREDENTIALS).splitlines())
    values = {name.strip(): value for name, _, value in lines}
    if not values.get(USER):
        raise InputError(f"{CREDENTIALS}: {file} has no line {USER}=...")
    return _checked(values[USER], values.get(PASSWORD))


def client_login(source: Path) -> Login:
    """Read the login in a file or, given a folder, the login there that has the most rights."""
    if not source.is_dir():
        return read_login(source)
    files = [
        *(login_file(source, account) for account in (DRIVER, OBSERVER)),
        *sorted(source.glob("node-*.env")),
    ]
    return read_login(next((file for file in files if os.path.lexists(file)), files[0]))


def login_from_environment() -> Login | None:
    file, user = os.environ.get(PASSWORD_FILE), os.environ.get(USER)
    password = read_secret(Path(file), PASSWORD_FILE).rstrip("\r\n") if file else os.environ.get(PASSWORD)
    if password and not user:
        raise InputError(f"a password is given, but {USER} is not set")
    return _checked(user, password) if user else None


def _checked(user: str, password: str | None) -> Login:
    for what, text in ("user name", user), ("password", password or ""):
        try:
            fits = len(text.encode()) <= _MAX_BYTES
        except UnicodeError:
            fits = False
        if not fits:
            raise InputError(f"the broker's {what} must be UTF-8 text of at most {_MAX_BYTES} bytes")
    return Login(user, password or None)


def read_secret(file: Path, variable: str) -> str:
    """Return a file's text. `variable` is the environment variable that names the file, for error messages."""
    try:
        with file.open(encoding="utf-8-sig") as stream:
            return stream.read(4 * _MAX_BYTES)
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"{variable}: cannot read {file}: {cause}") from None
