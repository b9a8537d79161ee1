"""Errors that reach a person as a message, never as a traceback."""

import difflib
from collections.abc import Iterable


class DpimError(Exception):
    """Base of every error that dpim raises on purpose."""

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
    """Say that `name` is not a known `what`, with the nearest match as a hint."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {folded[nearest[0]]!r}?"
    if not choices:
        return f"unknown {what} {name!r}; there is none"
    shown = ", ".join(map(repr, choices[:15])) + (", ..." if len(choices) > 15 else "")
    return f"unknown {what} {name!r}; known: {shown}"
