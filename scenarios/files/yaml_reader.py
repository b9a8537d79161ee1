"""This module parses YAML as text.

`NO`, `007` and `1e3` stay as typed, and the schema says which values are numbers.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import yaml

from scenarios import limits
from scenarios.files.text import Origin, line_at

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_NUMBER_WITH_COMMA = re.compile(r"-?\d[\d.]*,\d").match
_ROUND_THOUSANDS = re.compile(r"[1-9]\d{0,2},000(?!\d)").match
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}


class YamlMapping(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class YamlList(list[Any]):
    """A list that knows the line of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


def line_of(document: Any, keys: Sequence[str | int]) -> int | None:
    """Return the line of the deepest of `keys` that the document has."""
    line = None
    for key in keys:
        if isinstance(document, YamlMapping) and key in document.lines:
            line, document = document.lines[str(key)], document[str(key)]
        elif isinstance(document, YamlList) and isinstance(key, int) and key < len(document):
            line, document = document.lines[key], document[key]
    return line


def places_of(entries: Sequence[Any], noun: str) -> Sequence[int | str]:
    """Return where each entry stands: its line in a YAML file, or else its position."""
    if isinstance(entries, YamlList):
        return entries.lines
    return [f"{noun} {number}" for number in range(1, len(entries) + 1)]


def parse_yaml(text: str, origin: Origin) -> Any:
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = (
        re.sub("(?m)(?:^|(?<=[:-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text) if "\xa0" in text else text
    )
    try:
        return _ValueBuilder(yaml.parse(text, _LOADER), origin).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        shown = text.splitlines()[line - 1 : line] if line else []
        hint = ""
        if shown and "\t" in shown[0]:
            hint = "; indent with spaces, not tabs"
        elif shown and "\\" in shown[0]:
            hint = "; put a path with backslashes in single quotes"
        raise origin.error(f"is not valid YAML: {error.problem}{hint}", line) from None
    except yaml.YAMLError as error:
        line = line_at(text, getattr(error, "position", 0))
        raise origin.error("is not valid YAML: it holds a control character", line) from None


class _ValueBuilder:
    """This class builds values from the parser's events, and checks their depth and size as they grow."""

    def __init__(self, events: Iterator[Any], origin: Origin) -> None:
        self.events = events
        self.origin = origin
        self.anchors: dict[str, tuple[Any, int]] = {}  # each anchor has its value and that value's size
        self.size = 0

    def document(self) -> Any:
        document = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self.events)
                value = self.value(first, 0)
                if document is not None and value is not None:
                    raise self.origin.error("a second document starts here; keep one in a file", _line(first))
                document = document if value is None else value
        return document

    def value(self, event: Any, depth: int) -> Any:
        before = self.size
        if depth > limits.NESTING:
            raise self.origin.error(f"is nested deeper than the limit of {limits.NESTING}", _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.origin.error(f"*{event.anchor} refers to no finished anchor", _line(event))
            value, size = self.anchors[event.anchor]
            self.grow(size, event)
            return value
        if event.tag not in (None, "!") and event.tag not in _CORE_TAGS:
            raise self.origin.error(f"the tag {event.tag} is not read; quote it if it is text", _line(event))
        self.grow(1 + len(getattr(event, "value", "")) // 100, event)
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(depth + 1)
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def grow(self, size: int, event: Any) -> None:
        self.size += size
        if self.size > limits.YAML_VALUES:
            message = f"holds more than the limit of {limits.YAML_VALUES:,} values, counting its aliases"
            raise self.origin.error(message, _line(event))

    def sequence(self, depth: int) -> YamlList:
        items, events = YamlList(), []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines.append(_line(event))
            items.append(self.value(event, depth))
            events.append(event)
        if cut := _number_cut_in_two(events):
            message = (
                f"{cut[0].value},{cut[1].value} would be two items; write a number without grouping and "
                "with a decimal point, or put a space after the comma"
            )
            raise self.origin.error(message, _line(cut[0]))
        return items

    def mapping(self, depth: int) -> YamlMapping:
        mapping = YamlMapping()
        written: set[str] = set()
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.value(event, depth)
            key = getattr(event, "value", key)  # a key is never null
            if not isinstance(key, str):
                raise self.origin.error("a key must be plain text", _line(event))
            value = self.value(next(self.events), depth)
            if key == "<<" and isinstance(value, dict | list):
                for merged in value if isinstance(value, list) else [value]:
                    if not isinstance(merged, YamlMapping):
                        raise self.origin.error("<< merges only mappings", _line(event))
                    for name in [name for name in merged if name not in mapping]:
                        mapping[name], mapping.lines[name] = merged[name], merged.lines[name]
                continue
            if value is None and key.isdecimal() and str(next(reversed(mapping.values()), "")).isdecimal():
                message = f"{key!r} has no value; if that is a decimal comma, write a point"
                raise self.origin.error(message, _line(event))
            if key in written:
                raise self.origin.error(f"{key!r} is already set on line {mapping.lines[key]}", _line(event))
            written.add(key)
            mapping[key], mapping.lines[key] = value, _line(event)
        return mapping


def _number_cut_in_two(events: Sequence[Any]) -> tuple[Any, Any] | None:
    """Return two items that are really one number with a comma, as in `[A, B, 2,5]` or `[A,B,1,000]`.

    `[1,2,5]` is three items, since none of its commas has a space after it.
    """
    beside = [(a, b) for a, b in pairwise(events) if a.end_mark.line == b.start_mark.line]
    tight = [(a, b) for a, b in beside if b.start_mark.column - a.end_mark.column == 1]
    for pair in tight:
        if all(isinstance(event, yaml.ScalarEvent) and event.implicit[0] for event in pair):
            text = ",".join(event.value for event in pair)
            if _NUMBER_WITH_COMMA(text) and (len(tight) < len(beside) or _ROUND_THOUSANDS(text)):
                return pair
    return None


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
