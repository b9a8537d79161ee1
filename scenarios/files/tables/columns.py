"""This module finds the meaning of a column's heading, or of an attribute's name."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from scenarios.files.names import folded, squeeze
from scenarios.quantities import BIT_RATES, LENGTHS, TIMES, unit_key

_ENDS = "{0} {0}_node {0}_id {0}_node_id {0}_name {0}_site {0}_city node_{0} site_{0}"
SOURCE = " ".join(_ENDS.format(word) for word in ("source", "src", "from", "origin", "ingress", "a"))
SOURCE += " orig start_node node_1 n1 u s a_end end_a site_1 city_1 endpoint_1 endpoint_a"
TARGET = " ".join(
    _ENDS.format(word) for word in ("target", "dst", "to", "destination", "dest", "egress", "b", "z")
)
TARGET += " tgt sink end_node node_2 n2 v d b_end z_end end_b end_z site_2 city_2 endpoint_2 endpoint_b"

_BRACKETS = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]\s*").fullmatch
_SUFFIX = re.compile(r"(.+?)(?:[\s_/-]+(?:in[\s_]+)?|(?<=[a-z])(?:In)?(?=[A-Z]))([^\W_]+(?:/s)?)").fullmatch
_UNITS = {*BIT_RATES, *LENGTHS, *TIMES}
# A final `s` is left out, since `delays` is a plural.
_GLUED_UNITS = sorted(unit for unit in _UNITS if len(unit) > 1 or unit == "m")
_PARTNERS = [
    *product(("source", "src", "origin", "orig"), ("target", "tgt", "destination", "dest", "dst", "sink")),
    *(("from", "to"), ("ingress", "egress"), ("start", "end")),
    *(("a", "b"), ("a", "z"), ("1", "2"), ("u", "v"), ("s", "d")),
]
_IMPLIED_UNITS = {"linkspeedraw": "bps"}  # the Topology Zoo gives this attribute in bit/s
_UNMATCHED = 1000  # this is more than any heading's rank
TOLD = -2 * _UNMATCHED  # the rank of a column that --columns names


class Heading(NamedTuple):
    """The meaning that was found for the name of a column or an attribute."""

    meaning: str
    unit: str | None  # the unit that the name states, as `unit_key` spells it
    rank: int  # of two headings with one meaning, the lower rank wins


def unit_of(text: str) -> str | None:
    """Return the unit that a heading states, even if the heading's meaning is unknown."""
    if match := _BRACKETS(text[:200]):
        return unit_key(match[2].removeprefix("in "))
    unit = unit_key(match[2] if (match := _SUFFIX(text[:200].strip())) else text)
    return unit if unit in _UNITS and len(text.strip()) > 1 else None


def _are_partners(first: str, second: str) -> bool:
    return any(
        (first.startswith(one) and second == other + first.removeprefix(one))
        or (first.endswith(one) and second == first.removesuffix(one) + other)
        for one, other in _PARTNERS
    )


class Vocabulary:
    """The names that each meaning goes by, in order of preference. Case, spaces and punctuation do not count.

    The names after a `|` are recognised only when spelt right. A heading that is close to one of the others is
    taken for a misspelling.
    """

    def __init__(self, synonyms: Mapping[str, str], told: Mapping[str, Heading] | None = None) -> None:
        """`told` gives the meaning of headings, by their `folded` text, whatever they would mean otherwise."""
        self.synonyms, self.meanings = synonyms, tuple(synonyms)
        self.heading = lru_cache(4096)(self._heading)
        self._told = told or {}
        self._known: dict[str, tuple[str, int]] = {}
        self._often_misspelt: list[str] = []
        for meaning, names in synonyms.items():
            usual, _, rare = names.partition("|")
            for rank, name in enumerate([meaning, *usual.split(), *rare.split()]):
                self._known.setdefault(squeeze(name), (meaning, rank))
            self._often_misspelt += [key for key in map(squeeze, [meaning, *usual.split()]) if len(key) > 3]

    def _heading(self, text: str) -> Heading | None:
        if told := self._told.get(folded(text)):
            return told
        text = unicodedata.normalize("NFKC", text[:200]).strip()
        if len(text) > 80 or (len(squeeze(text)) == 1 and not text[0].isalpha()) or text.endswith((",", ";")):
            return None
        readings: list[tuple[str, str | None]] = []
        if match := _BRACKETS(text):
            readings.append((match[1], unit_key(match[2].removeprefix("in "))))
        readings.append((text, unit_key(text) if unit_key(text) in _UNITS and len(text) > 1 else None))
        if (match := _SUFFIX(text)) and unit_key(match[2]) in _UNITS:
            readings.append((match[1], unit_key(match[2])))
        if len(glued := unit_key(text)) > 4:  # igraph writes length_km as lengthkm
            readings += [(glued.removesuffix(unit), unit) for unit in _GLUED_UNITS if glued.endswith(unit)]
        for name, unit in readings:
            if known := self._known.get(squeeze(name)):
                return Heading(known[0], _IMPLIED_UNITS.get(squeeze(text), unit), known[1])
        return None

    def headings(self, texts: Sequence[str]) -> list[Heading | None]:
        """Return each heading's meaning.

        If several could be an end, those that make a pair win: `From` and `To` beat a lone `Source`.
        """
        found = [self.heading(text) for text in texts]
        firsts, seconds = (
            {at: squeeze(texts[at]) for at, heading in enumerate(found) if heading and heading.meaning in end}
            for end in (("source", "a"), ("target", "b"))
        )
        if len(firsts) + len(seconds) < 3:
            return found
        ends = firsts | seconds
        pairs = product(set(firsts.values()), set(seconds.values()))
        matched = {name for pair in pairs if _are_partners(*pair) for name in pair}
        return [
            heading._replace(rank=heading.rank + _UNMATCHED)
            if heading and at in ends and ends[at] not in matched
            else heading
            for at, heading in enumerate(found)
        ]

    def misspelt(self, text: str) -> str | None:
        """Return the meaning that `text` would have but for a typing slip, or None."""
        close = difflib.get_close_matches(squeeze(text[:80]), self._often_misspelt, n=1, cutoff=0.83)
        return self._known[close[0]][0] if close else None


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table may have."""

    file: str  # the name of this kind of table in the options
    vocabulary: Vocabulary
    required: tuple[str, ...]
    numeric: tuple[str, ...]
    order: tuple[str, ...]  # the order of the columns if there is no header
    further: tuple[str, ...] = ()  # columns that only a header can give
    lists: tuple[str, ...] = ()  # columns for which a program or a scenario file may give a list
