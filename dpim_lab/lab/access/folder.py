"""Keeps the credentials folder of a secured lab. Each login has a file there, which only its owner can read."""

import os
import secrets
import tempfile
from collections.abc import Sequence
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.mqtt.credentials import (
    BRIDGE,
    CREDENTIALS,
    DRIVER,
    OBSERVER,
    PASSWORD,
    USER,
    Login,
    login_file,
    node_accounts,
    read_login,
)
from dpim_lab.lab.access.rules import ACL_FILE, PASSWORDS_FILE, acl, hashed_passwords

DEFAULT_FOLDER = "dpim-credentials"
_MARK = "# dpim credentials, format 1. They must stay out of version control.\n*\n"


def credentials_folder(parent: Path = Path()) -> Path:
    return Path(os.environ.get(CREDENTIALS) or parent / DEFAULT_FOLDER)


def issue_credentials(folder: Path, lab: str, nodes: Sequence[str], bridged: bool = False) -> dict[str, str]:
    """Give each account a login, and return mosquitto's password file and ACL file by name.

    Logins that exist already are kept, since other people may hold copies of them.
    """
    rules = acl(lab, nodes, bridged)
    accounts = [DRIVER, OBSERVER, *node_accounts(nodes).values(), *[BRIDGE] * bridged]
    try:
        _claim(folder)
        logins = [_login(folder, account) for account in accounts]
        files = {PASSWORDS_FILE: hashed_passwords(logins), ACL_FILE: rules}
        for name, text in files.items():
            write_private(folder / name, text)
    except OSError as error:
        raise InputError(f"cannot write credentials to {folder}: {error.strerror}") from None
    return files


def write_private(file: Path, text: str) -> None:
    """Write a file atomically, such that no other user can read it at any moment."""
    descriptor, partial = tempfile.mkstemp(dir=file.parent)
    with os.fdopen(descriptor, "wb") as stream:
        stream.write(text.encode())
    Path(partial).replace(file)


def _claim(folder: Path) -> None:
    """Make the folder and mark it as dpim's. Refuse a folder that holds anything else."""
    mark = folder / ".gitignore"
    if mark.is_file() and mark.read_bytes() == _MARK.encode():
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"--secure needs a folder of its own, and {folder} is something else; name one with {CREDENTIALS}"
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_private(mark, _MARK)


def _login(folder: Path, account: str) -> Login:
    """Return an account's login, after making one if the folder has none."""
    file = login_file(folder, account)
    if not file.exists():
        write_private(file, f"{USER}={account}\n{PASSWORD}={secrets.token_hex(24)}\n")
    login = read_login(file)
    if login.user != account or not login.password:
        raise InputError(f"{file} must hold user {account} and a password; remove it to get a new one")
    return login
