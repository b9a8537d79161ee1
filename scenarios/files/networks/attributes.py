"""This module gives meaning to the attributes of nodes and links, in every format that lets a file name its own."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from controller_shared.errors import InputError
from scenarios.files.names import SPREADSHEET_ERROR, refuse_uncalculated, squeeze
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode, Place
from scenarios.files.tables.columns import Heading, Vocabulary
from scenarios.files.tables.layouts import EDGE_WORDS, LINKS, NODE_WORDS
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.text import Origin, describe_cell, quoted
from scenarios.files.unused import Unused
from scenarios.quantities import (
    BIT_RATES,
    LENGTHS,
    NOT_GIVEN,
    TIMES,
    UNLIMITED_WORDS,
    NumberReader,
    bit_rate_of,
    convert,
    is_number,
    plain_number,
    shorten,
    split_unit,
)

_HOUR = TIMES["h"]
_LONG_TIMES = TIMES | dict.fromkeys(("y", "yr", "year", "years"), 8760 * _HOUR)
# Drawing tools, networkx, the Topology Zoo and topohub put these attributes on links. No run depends on them.
_DECORATION = re.compile(
    r"key|label|title|description|comment|note|url|type|(edge|label)?graphics|colou?r|style|width"
    r"|link(label|note|type|status|speed|speedunits)|ecmp(fwd|bwd)"
).fullmatch
# Such tools put these attributes on nodes. They draw a node, or say where it is or what kind it is.
_NODE_DECORATION = re.compile(
    r"title|description|comment|note|url|type|kind|role|(label)?graphics|\w*colou?r|style|shape|size|width|height"
    r"|font\w*|[rgbz]|group|country|region|internal|hyperedge|geocode\w*|source|fixedsize|image|icon|xlabel|index"
).fullmatch
_MOST_UNUSED = 100


def text_of(value: Any) -> str:
    """Return a value of any simple type as a name or an id."""
    if isinstance(value, list | tuple) and not any(isinstance(part, list | tuple | dict) for part in value):
        return str(tuple(value))  # networkx grids name nodes by tuples, which JSON turns into lists
    if isinstance(value, dict | list | tuple):
        raise InputError("a name must be text or a number")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def amount(value: Any, what: str, number: NumberReader = plain_number) -> float | None:
    """Return a value as a finite number that is not negative, or None if no value is given."""
    text = "" if value is None else str(value).strip()
    if text.casefold() in NOT_GIVEN:
        return None
    refuse_uncalculated([text])
    try:
        result = number(text)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if not 0 <= result < math.inf:
        raise InputError(f"{what} must be finite and not negative, not {shorten(text)}")
    return result


def truth(value: Any) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(str(value).strip().casefold())


def position(x: Any, y: Any) -> tuple[float, float] | None:
    """Return a point, or None if it cannot be read.

    Most runs only draw with coordinates, so a bad one is no error.
    """
    try:
        point = _coordinate(x), _coordinate(y)
    except ValueError:
        return None
    return point if all(map(math.isfinite, point)) else None


def _coordinate(value: Any) -> float:
    return float(unicodedata.normalize("NFKC", str(value)).replace(",", ".").replace("\u2212", "-"))


def report_decoration(origin: Origin, owner: str, names: Iterable[object]) -> None:
    """Report attributes that no result depends on. `owner` is what has them, such as "graph's"."""
    for name in names:
        origin.unused(Unused.DECORATION, f"the {owner} {quoted(name)}")


def report_parts(origin: Origin, ignored: Iterable[str]) -> None:
    """Report the sections, elements or keys of a file that were not read."""
    for name in ignored:
        origin.unused(Unused.PART, quoted(name))


def report_unused_attributes(draft: Draft, origin: Origin) -> None:
    """Report the attributes of links and nodes that no reader used, whatever the file's format."""
    has_capacity = any(edge.capacity is not None for edge in draft.edges)
    known = "those read are capacity, length_km, delay_ms, srlg, cost, mtbf_h, mttr_h"
    for name, value in draft.unused_of_links.items():
        heading = EDGE_WORDS.heading(name)
        may_be_capacity = not has_capacity and name != "key" and is_number(str(value))
        if heading and heading.meaning == "weight":
            origin.unused(Unused.WEIGHT, quoted(name))
        elif (heading and heading.meaning == "id") or (_DECORATION(squeeze(name)) and not may_be_capacity):
            origin.unused(Unused.DECORATION, f"the links' {quoted(name)}")
        else:
            origin.unused(Unused.LINK_ATTRIBUTE, quoted(name), known)
    for name in draft.unused_of_nodes:
        if _NODE_DECORATION(squeeze(name)) or NODE_WORDS.heading(name):
            origin.unused(Unused.DECORATION, f"the nodes' {quoted(name)}")
        else:
            origin.unused(Unused.NODE_ATTRIBUTE, quoted(name), "those read are a name and coordinates")


class Attributes:
    """This class adds nodes and links to a draft from their attributes, and keeps the unused attributes in the
    draft.
    """

    def __init__(
        self,
        draft: Draft,
        origin: Origin,
        number: NumberReader = plain_number,
        headings: Mapping[str, Heading] | None = None,
    ) -> None:
        """A table passes its `headings`, which are already understood.

        Otherwise --columns names the links' attributes.
        """
        self.draft = draft
        self.origin = origin
        self.number = number
        self._headings: dict[tuple[Vocabulary, str], Heading | None] = {
            (EDGE_WORDS, name): heading for name, heading in (headings or {}).items()
        }
        self._mapping = ColumnMap(LINKS, origin)

    def _understood(self, words: Vocabulary, values: Mapping[Any, Any]) -> dict[str, tuple[Any, Heading]]:
        found: dict[str, tuple[Any, Heading]] = {}
        for key, value in values.items():
            name = str(key)
            if (words, name) not in self._headings:
                self._headings[words, name] = (
                    self._mapping.attribute(name) if words is EDGE_WORDS else words.heading(name)
                )
            heading = self._headings[words, name]
            if heading and (heading.meaning not in found or heading.rank < found[heading.meaning][1].rank):
                found[heading.meaning] = value, heading
        return found

    def add_node(self, key: Any, values: Mapping[Any, Any], place: Place = None) -> None:
        understood = self._understood(NODE_WORDS, values)
        others = {name: value for name, value in values.items() if name != "id"}
        self._keep_unused(NODE_WORDS, others, understood, self.draft.unused_of_nodes)
        found = {meaning: value for meaning, (value, _) in understood.items()}
        inner = found.pop("pos", None)
        if isinstance(inner, str):
            inner = re.findall(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", inner[:200])
        if isinstance(inner, Mapping):
            found = {name: value for name, (value, _) in self._understood(NODE_WORDS, inner).items()} | found
        elif isinstance(inner, Iterable):
            found = dict(zip("xy", inner, strict=False)) | found
        point = position(found.get("longitude"), found.get("latitude"))
        if point:
            self.draft.geographic = True
        label = found.get("label")
        node = DraftNode(text_of(key), None if isinstance(label, dict | list) else text_of(label) or None)
        node.position = point or position(found.get("x"), found.get("y"))
        for pair in ("longitude", "latitude"), ("x", "y"):
            given = [str(found[axis]) for axis in pair if found.get(axis) not in (None, "", "-")]
            if given and not position(*(found.get(axis) for axis in pair)):
                cell = describe_cell(" ".join(given), f"coordinates of {shorten(node.key)}", place)
                self.origin.unused(Unused.UNREADABLE, cell)
        self.draft.add_node(node)

    def add_edge(
        self, ends: tuple[Any, Any], values: Mapping[Any, Any], place: Place, directed: bool | None
    ) -> None:
        edge = DraftEdge(text_of(ends[0]), text_of(ends[1]), place, directed=directed)
        if not edge.source or not edge.target:
            raise InputError(f"a link has no {'target' if edge.source else 'source'}")
        found = self._understood(EDGE_WORDS, values)
        self._place_weight(found)
        others = {name: value for name, value in values.items() if not self._names_an_end(name, value, ends)}
        self._keep_unused(EDGE_WORDS, others, found, self.draft.unused_of_links)
        for meaning, (value, _) in found.items():
            if value is not None and meaning not in ("id", "srlg"):
                self.origin.is_empty(str(value), meaning, place)  # reports a placeholder such as NaN
        if directed is None and "directed" in found:
            edge.directed = truth(flag := found["directed"][0])
            if edge.directed is None and str(flag).strip().casefold() not in NOT_GIVEN:
                self.origin.unused(Unused.UNREADABLE, describe_cell(flag, "directed", place))
        if "capacity" in found:
            edge.capacity, edge.unit = self._capacity(*found["capacity"])
        if "reverse_capacity" in found:
            back, unit = self._capacity(*found["reverse_capacity"])
            edge.reverse_capacity = convert(back, unit, edge.unit) if back and unit and edge.unit else back
        if "length" in found:
            edge.length_km = self._measure(*found["length"], LENGTHS, 1.0)
        if "delay" in found:
            edge.delay_ms = self._measure(*found["delay"], TIMES, 1e-3)
        if "srlg" in found:
            edge.srlgs = _groups(found["srlg"][0], self.origin, place)
        if "id" in found and not isinstance(found["id"][0], dict | list):
            edge.id = text_of(found["id"][0]) or None
        self._add_planning_figures(edge, found)
        self.draft.add_edge(edge)

    def _place_weight(self, found: dict[str, tuple[Any, Heading]]) -> None:
        """Give a link's weight the meaning that --third-column names. Without that flag a weight is not used."""
        meaning, weight = self.origin.options.third_column, found.pop("weight", None)
        if meaning and "cost" in found and not (weight and weight[1].rank == 0):
            weight = found.pop("cost")
        if weight and meaning:
            found.setdefault(meaning, weight)

    def _add_planning_figures(self, edge: DraftEdge, found: Mapping[str, tuple[Any, Heading]]) -> None:
        """Read a link's cost and its failure times. No run depends on them, so a bad value is only reported."""
        for meaning, field in ("cost", "cost"), ("mtbf", "mtbf_h"), ("mttr", "mttr_h"):
            if meaning not in found:
                continue
            try:
                if meaning == "cost":
                    figure = amount(found[meaning][0], meaning, self.number)
                else:
                    figure = self._measure(*found[meaning], _LONG_TIMES, _HOUR)
                if figure == 0 and meaning == "mtbf":
                    raise InputError("mtbf must be above 0")
                setattr(edge, field, figure)
            except InputError:
                self.origin.unused(Unused.UNREADABLE, describe_cell(found[meaning][0], meaning, edge.place))

    def _capacity(self, value: Any, heading: Heading) -> tuple[float | None, float | None]:
        if value is None and self.draft.verbatim:
            return math.inf, None
        text, size = split_unit(str(value).strip(), BIT_RATES)
        size = size or bit_rate_of(heading.unit, self.origin.options.unit)
        return math.inf if text.casefold() in UNLIMITED_WORDS else amount(text, "capacity", self.number), size

    def _measure(self, value: Any, heading: Heading, units: Mapping[str, float], ours: float) -> float | None:
        text, size = split_unit(str(value).strip(), units)
        if size is None and heading.unit and heading.unit not in units:
            raise InputError(
                f"{heading.meaning} is in {heading.unit!r}; the units known are {', '.join(units)}"
            )
        result = amount(text, heading.meaning, self.number)
        size = size or units.get(heading.unit or "")
        if result and size is None and heading.meaning == "delay":
            self.origin.warn("delay states no unit, so it is read as milliseconds; --delay replaces it")
        return result and convert(result, size or ours, ours)

    def _names_an_end(self, name: Any, value: Any, ends: tuple[Any, Any]) -> bool:
        heading = self._headings[EDGE_WORDS, str(name)]
        return (
            heading is not None and heading.meaning in ("source", "target") and str(value) in map(str, ends)
        )

    def _keep_unused(
        self,
        words: Vocabulary,
        values: Mapping[Any, Any],
        found: Mapping[str, tuple[Any, Heading]],
        unused: dict[str, object],
    ) -> None:
        """Add to `unused` each attribute that has no meaning, or that lost its meaning to another attribute."""
        used = [heading for meaning, (_, heading) in found.items() if meaning not in ("source", "target")]
        for name, value in values.items():
            if self._headings[words, str(name)] not in used and len(unused) < _MOST_UNUSED:
                unused.setdefault(str(name), value)


def _groups(value: Any, origin: Origin, place: Place) -> tuple[str, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value  # a numpy array becomes a list
    if isinstance(value, list | tuple | set | frozenset):
        items = (
            item
            for item in value
            if not (isinstance(item, float) and origin.is_empty(str(item), "srlg", place))
        )
        listed = list(filter(None, map(text_of, items)))
        return tuple(listed if isinstance(value, list | tuple) else sorted(listed))
    text = text_of(value).strip()
    # This is a list, an array, a tuple or a set that was written as text.
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        in_quotes = [name for _, name in re.findall(r"""(['"])(.*?)\1""", text)]
        text = "|".join([*in_quotes, ""]) if in_quotes else text[1:-1].replace(",", "|")
    text = re.sub(r"[\r\n\v]+", "|", text)
    if "|" not in text and re.search("[,;]", text):
        origin.warn("risk groups are split at commas and semicolons; a | in the cell keeps those in a name")
        text = re.sub("[,;]", "|", text)
    elif "|" not in text and text.split()[1:] and all(re.search(r"\d", word) for word in text.split()):
        origin.warn("numbered risk groups are split at spaces; a | in the cell keeps those in a name")
        text = "|".join(text.split())
    # pandas writes whole numbers as 7.0 once a column has a gap.
    names = [re.sub(r"^(\d+)\.0$", r"\1", name.strip()) for name in text.split("|")]
    if "NA" in names:
        origin.warn("NA is read as a risk group's name; where it means none, leave the cell empty")
    names = [
        name
        for name in names
        if name == "NA" or not (name == "set()" or origin.is_empty(name, "srlg", place))
    ]
    if errors := list(filter(SPREADSHEET_ERROR, names)):
        raise InputError(f"srlg: {errors[0]!r} is a spreadsheet's error, not the name of a risk group")
    return tuple(names)
