"""This module guesses what a table holds, from its header and its title."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from controller_shared.network.rules import Rules
from scenarios.files.tables.columns import TOLD, Heading, Vocabulary
from scenarios.files.tables.layouts import LAYOUTS
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.text import Origin

_TITLES = {
    "nodes": "nodes|vertices",
    "topology": "links|edges|arcs",
    "demands": "demands",
    "requests": "requests",
    "faults": "faults|failures",
    "rates": "rates",
}
# These words may also label a group of rows. They say what a table holds, but not that a new table starts.
_LOOSE_TITLES = {
    "nodes": "node|sites|locations|cities",
    "topology": "link|edge|topology|adjacency|fib(?:re|er)s|spans",
    "demands": "demand|traffic",
    "requests": "request",
    "faults": "fault",
    "rates": "prices",
}
_WORDS = "|".join(_TITLES.values())
is_title = re.compile(
    rf"[\W_]{{0,80}}(?:{_WORDS}|(?:node|link|edge|demand|request|fault|traffic|adjacency)(?=[ _]\w))"
    r"(?:[ _](?:table|list|section|matrix))?(?:\W{0,80}|\s?[:(]\D{0,200})",
    re.IGNORECASE,
).fullmatch
# Two ends and a bandwidth may be a link or a demand. These headings tell which.
_TELLING = Vocabulary(
    {
        "topology": "capacity cap length distance km delay latency srlg",
        "demands": "demand traffic volume",
        "rates": "price earning_rate",
    }
)
_SERVICES = re.compile(r"(?<![a-z])services?(?![a-z])", re.IGNORECASE).search
_PLACES = {"longitude", "latitude", "x", "y", "pos"}


class HeaderMatch(NamedTuple):
    """The kinds of table that a row would fit if it were a header."""

    possible: frozenset[str] = frozenset()  # the kinds whose required columns the row has
    likely: frozenset[str] = frozenset()
    headings: tuple[str, ...] = ()  # the cells that were understood

    def kinds(self, title: str) -> frozenset[str]:
        """Return the kinds that the table may be. Its title settles what its header leaves open."""
        named = kind_in_title(title)
        if named and (named in self.possible or not self.possible):
            return frozenset([named])
        undecided = "requests" in self.possible and self.likely > {"topology"}
        return _as_services(self.likely) if undecided and _SERVICES(title[:200]) else self.likely


def _as_services(kinds: Iterable[str]) -> frozenset[str]:
    """Return the kinds of a table of services. It lists requests or demands, and is not a list of links."""
    return frozenset(kinds) - {"topology"} | {"requests"}


def kind_in_title(title: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", re.split(r"[:(]", title[:200].lower())[0]))
    found = [kind for kind in _TITLES if re.search(rf"\b(?:{_TITLES[kind]}|{_LOOSE_TITLES[kind]})\b", words)]
    return found[0] if len(found) == 1 else None


class HeaderReader:
    """This class tries a row as the header of each kind of table."""

    def __init__(self, origin: Origin) -> None:
        self.layouts = {file: ColumnMap(layout, origin).layout for file, layout in LAYOUTS.items()}

    def read(self, cells: Sequence[str]) -> HeaderMatch:
        found = {
            file: {cell: heading for cell in cells if (heading := layout.vocabulary.heading(cell))}
            for file, layout in self.layouts.items()
        }
        meanings = {file: {heading.meaning for heading in each.values()} for file, each in found.items()}
        possible = {file for file, layout in self.layouts.items() if meanings[file] >= set(layout.required)}
        telling = {heading.meaning for cell in cells if (heading := _TELLING.heading(cell))}
        places = meanings["nodes"] & _PLACES or len(meanings["nodes"]) == len(cells) > 1
        if possible > {"nodes"} or not places or not meanings["nodes"] & {"id", "label"}:
            possible.remove("nodes")
        if meanings["faults"] >= {"action", "kind"}:
            possible = {"faults"}
        elif "requests" in possible and meanings["requests"] & {"time", "duration"}:
            # Links may have a capacity and a date too, so a capacity does not make a request.
            sizes = [cell for cell, heading in found["requests"].items() if heading.meaning == "bandwidth"]
            if not all(
                (heading := _TELLING.heading(cell)) and heading.meaning == "topology" for cell in sizes
            ):
                possible = {"requests"}
        known = {cell: heading for file in possible for cell, heading in found[file].items()}
        if not any(_is_word(*entry) for entry in known.items()):
            return HeaderMatch()
        likely = possible & telling or possible - {"requests"} or possible
        of_services = meanings["requests"] & set(Rules._fields) or any(
            _SERVICES(cell) and heading.meaning == "id" for cell, heading in found["requests"].items()
        )
        if "requests" in possible and of_services and not possible & telling:
            likely = set(_as_services(likely))
        return HeaderMatch(frozenset(possible), frozenset(likely), tuple(known))


def _is_word(cell: str, heading: Heading) -> bool:
    """Return whether a cell is surely a heading. `A`, `n1` and `Node1` are as likely to be names of nodes."""
    return (
        heading.rank == TOLD
        or cell.casefold() == "id"
        or (sum(map(str.isalpha, cell)) > 2 and not cell[-1].isdigit())
    )
