"""This module locates a scheme that a scenario gives as `file.py` or `file.py:Class`. It never runs that file."""

import re
from hashlib import sha256
from pathlib import Path

_SCHEME_FILE = re.compile(r"(.+\.py)(:\w*)?").fullmatch


def locate_scheme(scheme: str, folder: Path) -> str:
    """Return `file.py` or `file.py:Class` with the file's full path, and any other scheme's name unchanged."""
    match = _SCHEME_FILE(scheme)
    return f"{(folder / match[1]).absolute()}{match[2] or ''}" if match else scheme


def scheme_file_digest(scheme: str) -> str | None:
    """Return a digest of a scheme's file, or None if the scheme is not a file that can be read."""
    match = _SCHEME_FILE(scheme)
    try:
        return sha256(Path(match[1]).read_bytes()).hexdigest()[:16] if match else None
    except (OSError, ValueError):
        return None
