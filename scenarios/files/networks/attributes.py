"""What the attributes of nodes and edges mean, in every format that lets a file name its own."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from controller_shared.errors import InputError
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode, Place
from scenarios.files.tables.columns import Heading, Vocabulary, squeeze
from scenarios.files.tables.layouts import EDGE_WORDS, LINKS, NODE_WORDS
from scenarios.files.tables.mapping import ColumnMap
from scenarios.files.text import Origin, some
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
# What drawing tools, networkx, the Topology Zoo and topohub put on links, and no run depends on.
_DECORATION = re.compile(
    r"key|label|title|description|comment|note|url|type|(edge|label)?graphics|colou?r|style|width"
    r"|link(label|note|type|status|speed|speedunits)|ecmp(fwd|bwd)"
).fullmatch


def text_of(value: Any) -> str:
    """A name or id from a value of any simple type."""
    if isinstance(value, list | tuple) and not any(isinstance(part, list | tuple | dict) for part in value):
        return str(tuple(value))  # networkx grids name nodes by tuples, which JSON turns into lists
    if isinstance(value, dict | list | tuple):
        raise InputError("a name must be text or a number")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def amount(value: Any, what: str, number: NumberReader = plain_number) -> float | None:
    """A finite number that is not negative, or None where none is given."""
    text = "" if value is None else str(value).strip()
    if text.casefold() in NOT_GIVEN:
        return None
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
    """Coordinates only draw the map, so ones that cannot be read are left out rather than refused."""
    try:
        point = float(str(x).replace(",", ".")), float(str(y).replace(",", "."))
    except ValueError:
        return None
    return point if all(map(math.isfinite, point)) else None


def warn_of_parts(origin: Origin, ignored: Iterable[str]) -> None:
    """Name the sections, elements or keys of a file that were not read."""
    if names := list(dict.fromkeys(ignored)):
        origin.warn(f"ignored its {some(names, 6)}")


class Attributes:
    """Adds nodes and edges to a draft from their attributes, and remembers which it did not use."""

    def __init__(
        self,
        draft: Draft,
        origin: Origin,
        number: NumberReader = plain_number,
        headings: Mapping[str, Heading] | None = None,
    ) -> None:
        """A table gives its `headings`, already understood. Otherwise --columns applies to the links' attributes."""
        self.draft = draft
        self.origin = origin
        self.number = number
        self._headings: dict[tuple[Vocabulary, str], Heading | None] = {
            (EDGE_WORDS, name): heading for name, heading in (headings or {}).items()
        }
        self._mapping = ColumnMap(LINKS, origin)
        self._unused: dict[str, Any] = {}  # links' attributes, each with its first value
        self._unreadable: set[str] = set()
        self._has_capacity = False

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

    def add_node(self, key: Any, values: Mapping[Any, Any]) -> None:
        found = {meaning: value for meaning, (value, _) in self._understood(NODE_WORDS, values).items()}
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
        self.draft.add_node(node)

    def add_edge(
        self, ends: tuple[Any, Any], values: Mapping[Any, Any], place: Place, directed: bool | None
    ) -> None:
        edge = DraftEdge(text_of(ends[0]), text_of(ends[1]), place, directed=directed)
        if not edge.source or not edge.target:
            raise InputError(f"a link has no {'target' if edge.source else 'source'}")
        found = self._understood(EDGE_WORDS, values)
        self._has_capacity |= "capacity" in found
        self._note_unused(values, found, ends)
        self._place_weight(found)
        if directed is None and "directed" in found:
            edge.directed = truth(found["directed"][0])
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
            edge.srlgs = _groups(found["srlg"][0], self.origin)
        if "id" in found and not isinstance(found["id"][0], dict | list):
            edge.id = text_of(found["id"][0]) or None
        self._add_planning_figures(edge, found)
        self.draft.add_edge(edge)

    def _place_weight(self, found: dict[str, tuple[Any, Heading]]) -> None:
        """A weight could be anything, so it means only what --third-column says."""
        meaning = self.origin.options.third_column
        weight = found.get("weight")
        if meaning and "cost" in found and not (weight and weight[1].rank == 0):
            weight = found.pop("cost")
        if weight and meaning:
            found.setdefault(meaning, weight)
        elif weight and "capacity" not in found and "length" not in found:
            self.origin.warn(
                "ignored the links' weight, metric or value; --third-column reads it as capacity, length or delay"
            )

    def _add_planning_figures(self, edge: DraftEdge, found: Mapping[str, tuple[Any, Heading]]) -> None:
        """No run depends on these, so one that cannot be read does not stop it."""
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
            except InputError as error:
                if meaning not in self._unreadable:
                    self._unreadable.add(meaning)
                    self.origin.warn(
                        f"ignored {meaning} where it cannot be read, first on {edge.source} - {edge.target}: {error}"
                    )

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

    def _note_unused(
        self, values: Mapping[Any, Any], found: Mapping[str, tuple[Any, Heading]], ends: tuple[Any, Any]
    ) -> None:
        for key, value in values.items():
            heading = self._headings[EDGE_WORDS, str(key)]
            if heading is None:
                used = False
            elif heading.meaning in ("source", "target"):
                used = str(value) in map(str, ends)
            else:
                used = heading.meaning in ("id", "weight") or found[heading.meaning][1] is heading
            if not used and len(self._unused) < 100:
                self._unused.setdefault(str(key), value)

    def warn_of_unused(self) -> None:
        def matters(name: str, value: Any) -> bool:
            may_be_capacity = not self._has_capacity and name != "key" and is_number(str(value))
            return may_be_capacity or not _DECORATION(squeeze(name))

        if ignored := [name for name, value in self._unused.items() if matters(name, value)]:
            known = "capacity, length_km, delay_ms, srlg, cost, mtbf_h, mttr_h"
            self.origin.warn(f"ignored the link attribute {some(ignored, 6)}; those read are {known}")


def _groups(value: Any, origin: Origin) -> tuple[str, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value  # numpy's
    if isinstance(value, list | tuple):
        return tuple(filter(None, map(text_of, value)))
    if isinstance(value, set | frozenset):
        return tuple(sorted(filter(None, map(text_of, value))))
    text = text_of(value).strip()
    if text[:1] + text[-1:] in ("[]", "()", "{}"):  # a list, array, tuple or set that was written as text
        quoted = [name for _, name in re.findall(r"""(['"])(.*?)\1""", text)]
        text = "|".join([*quoted, ""]) if quoted else text[1:-1].replace(",", "|")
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
    return tuple(name for name in names if name.casefold() not in NOT_GIVEN | {"set()"} or name == "NA")
