"""The errors that reach a person as a message and never as a traceback, and help with misspelt names."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"\d+")
_DOUBLED = re.compile(r"([a-z])\1")
_SHORTEST, _LONGEST = 3, 200  # a shorter name differs by one letter from too many others
_ALIKE = 0.75  # names count as alike if three letters in four agree
_ONE_SLIP = 0.9  # the likeness of names that differ by one wrong letter, or by two swapped ones


class DpimError(Exception):
    """The base class of every error that dpim raises on purpose."""

    exit_status = 1


class InputError(DpimError):
    """A file, flag or argument is wrong."""

    exit_status = 2


class LabError(DpimError):
    """A broker or a node did not do its part."""


class SupersededError(LabError):
    """Another process has taken a node over, so this one must not be started again."""

    exit_status = 3


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Return a message that `name` is not a known `what`. It suggests a similar name, or lists the known ones."""
    choices = list(known)
    if (meant := nearest(name, choices)) is not None:
        return f"unknown {what} {name!r}; did you mean {meant!r}?"
    if not choices:
        return f"unknown {what} {name!r}; there is none"
    shown = ", ".join(map(repr, choices[:15])) + (", ..." if len(choices) > 15 else "")
    return f"unknown {what} {name!r}; known: {shown}"


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name of which `name` is probably a misspelling or a part, or None if there is none."""
    typed, choices = _plain(name), {choice: _plain(choice) for choice in known}
    # Among numbered names, a different number means a different thing: "node 15" is no misspelling of "node 5".
    stem = _NUMBER.sub("#", typed)
    numbered = [meant for meant in choices.values() if _NUMBER.sub("#", meant) == stem]
    if _NUMBER.search(typed) and (len(numbered) > 1 or not any(map(str.isalpha, typed))):
        choices = {choice: meant for choice, meant in choices.items() if meant == typed}
    likeness = {choice: _likeness(typed, meant) for choice, meant in choices.items()}
    best = max(likeness, key=likeness.__getitem__, default=None)
    return best if best is not None and likeness[best] >= _ALIKE else None


def _likeness(typed: str, meant: str) -> float:
    """Return how much two plain names resemble each other, from 0 to 1."""
    from difflib import SequenceMatcher

    if typed == meant:
        return 1.0
    # A folder or a file's ending in common does not make two names alike.
    if "/" in typed and typed.rpartition("/")[0] == meant.rpartition("/")[0]:
        typed, meant = typed.rpartition("/")[2], meant.rpartition("/")[2]
    if "." in typed and typed.rpartition(".")[2] == meant.rpartition(".")[2]:
        typed, meant = typed.rpartition(".")[0], meant.rpartition(".")[0]
    if _DOUBLED.sub(r"\1", typed) == meant:
        return _ALIKE
    if min(len(typed), len(meant)) < _SHORTEST or len(typed) > _LONGEST:
        return 0.0
    if len(typed) == len(meant):
        wrong = sum(map(str.__ne__, typed, meant))
        if (wrong == 1 and len(typed) > _SHORTEST) or (wrong == 2 and sorted(typed) == sorted(meant)):
            return _ONE_SLIP
    part = meant.startswith(typed) or (len(typed) > _SHORTEST and typed in meant)
    return max(SequenceMatcher(None, typed, meant).ratio(), _ALIKE * part)


def _plain(name: str) -> str:
    """Return the name without what people vary freely: case, accents, marks between words and leading zeros."""
    from unicodedata import combining, normalize

    letters = "".join(char for char in normalize("NFKD", name.casefold()) if not combining(char))
    return re.sub(r"(?<![\d.])0+(?=\d)|[\s_]|-(?!\d)|(?<=[^\W\d])-", "", letters)
