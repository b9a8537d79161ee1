"""The lines of a format that is read line by line."""

import re
from collections.abc import Iterator

_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers from 1."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match[1].strip():
            yield number, match[1]
