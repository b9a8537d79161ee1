"""A scheme that a scenario gives as `file.py` or `file.py:Class`. Nothing here runs it."""

import re
from hashlib import sha256
from pathlib import Path

_SCHEME_FILE = re.compile(r"(.+\.py)(:\w*)?").fullmatch


def locate_scheme(scheme: str, folder: Path) -> str:
    """`file.py` or `file.py:Class` with its full path; any other scheme as it is."""
    match = _SCHEME_FILE(scheme)
    return f"{(folder / match[1]).absolute()}{match[2] or ''}" if match else scheme


def scheme_file_digest(scheme: str) -> str | None:
    """None unless the scheme is a file that can be read."""
    match = _SCHEME_FILE(scheme)
    try:
        return sha256(Path(match[1]).read_bytes()).hexdigest()[:16] if match else None
    except (OSError, ValueError):
        return None
