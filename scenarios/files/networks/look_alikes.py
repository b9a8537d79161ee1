"""This module finds names that are probably one name, typed in two ways."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator

from scenarios.files.names import visible_form

# Between digits or before a number, a sign is part of the name: 1-12 is not 11-2.
_STRAY = re.compile(r"((?<=\d)[\W_]++(?=\d)|^-(?=\d))|[\W_]++")
_SHORTEST, _LONGEST = 4, 30


def look_the_same(names: Iterable[str]) -> list[list[str]]:
    """Return the groups of names that differ only in case, in spaces, or in how a number is written."""
    return _groups(names, _as_seen)


def differ_in_marks(names: Iterable[str]) -> list[list[str]]:
    """Return the groups of names that differ only in case, spaces, the form of a number, punctuation or accents."""
    return _groups(names, _without_marks)


def one_slip_apart(names: Iterable[str], rare: Collection[str]) -> list[list[str]]:
    """Return the pairs of names that differ by one small letter, and of which at least one is `rare`.

    The letter may be changed, missing or swapped. Three or more such names are a series, like nodea, nodeb and
    nodec, and are left out.
    """
    sharing: dict[str, dict[str, None]] = {}
    for name in names:
        for pattern in _patterns(name) if _SHORTEST - 1 <= len(name) <= _LONGEST else ():
            sharing.setdefault(pattern, {})[name] = None
    pairs = dict.fromkeys(tuple(group) for group in sharing.values() if len(group) == 2)
    return [
        list(pair)
        for pair in pairs
        if any(name in rare for name in pair) and max(map(len, pair)) >= _SHORTEST
    ]


def _patterns(name: str) -> Iterator[str]:
    """Yield patterns that a name shares with every name that is one typing slip away from it."""
    for at in range(1, len(name) + 1):
        before, here, after = name[:at], name[at : at + 1], name[at + 1 :]
        if before[-1].isalpha():
            yield f"{before}\0{here}{after}"
            if here.islower():
                yield f"{before}\0{after}"
            if here.islower() and after[:1].islower():
                yield f"{before}\1{''.join(sorted(here + after[0]))}{after[1:]}"


def _groups(names: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(key(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def _as_seen(name: str) -> str:
    number = re.fullmatch(r"(\d+)(?:\.0+)?", name)
    return number[1].lstrip("0") or "0" if number else visible_form(name).casefold()


def _without_marks(name: str) -> str:
    letters = unicodedata.normalize("NFKD", _as_seen(name))
    return _STRAY.sub(lambda stray: stray[1] or "", re.sub("[\u0300-\u036f]", "", letters)) or name
