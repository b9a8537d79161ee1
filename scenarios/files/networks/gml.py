"""This is the reader of GML. It has its own parser, since networkx refuses the repeated labels of real files.

networkx also refuses parallel edges in a file that does not declare them.
"""

import html
import re
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.networks.attributes import Attributes, report_decoration, report_parts
from scenarios.files.networks.draft import Draft
from scenarios.files.text import Origin
from scenarios.quantities import shorten

_TOKEN = re.compile(r'"[^"]*"?|#[^\r\n]*|\r\n?|[\n\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
_KEY = re.compile(r"[^\W\d][\w.:-]*").fullmatch
_READ_OF_GRAPH = ("label", "name", "network", "directed", "multigraph")
_KNOWN_LISTS = ("node", "edge", "graphics", "labelgraphics", "stats")


class GmlEntry(NamedTuple):
    """A GML key with its value."""

    key: str
    value: "str | list[GmlEntry]"
    line: int


def parse_gml(text: str, origin: Origin) -> list[GmlEntry]:
    """Return the file's keys with their values, which are text or further lists of keys. A key may repeat."""
    stack: list[list[GmlEntry]] = [[]]
    key: str | None = None
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] in "\r\n#":
            line += token[0] != "#"
        elif key is None:
            if token == "]" and len(stack) > 1:
                stack.pop()
            elif _KEY(token):
                key = token
            else:
                raise origin.error(f"is not valid GML: expected a key, found {shorten(token)!r}", line)
        elif token == "]":
            raise origin.error(f"is not valid GML: {shorten(key)!r} has no value", line)
        else:
            if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
                raise origin.error("is not valid GML: a double quote is never closed", line)
            value: str | list[GmlEntry] = [] if token == "[" else _unquoted(token)
            stack[-1].append(GmlEntry(key, value, line))
            key = None
            line += token.count("\n")
            if isinstance(value, list):
                stack.append(value)
                if len(stack) > limits.NESTING:
                    raise origin.error(f"is nested deeper than the limit of {limits.NESTING}", line)
    if key is not None or len(stack) > 1:
        raise origin.error("is not valid GML: it ends too early, so it may be cut short", line)
    return stack[0]


def _unquoted(token: str) -> str:
    # Only whole entities are replaced, since html.unescape would also change the `&not` of "AT&T&notes".
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]) if token[0] == '"' else token


def _values(entries: list[GmlEntry]) -> dict[str, Any]:
    """Return the entries as a mapping. A repeated key becomes a list, since that is how networkx writes a list."""
    grouped: dict[str, list[Any]] = {}
    for key, value, _ in entries:
        if value != "_networkx_list_start":
            name = key.lower() if key.isupper() or key.istitle() else key
            grouped.setdefault(name, []).append(_values(value) if isinstance(value, list) else value)
    return {key: values[0] if len(values) == 1 else values for key, values in grouped.items()}


def read_gml(text: str, origin: Origin) -> Draft:
    graphs = [entry.value for entry in parse_gml(text, origin) if entry.key.lower() == "graph"]
    if len(graphs) != 1 or not isinstance(graphs[0], list):
        raise InputError(f"holds {len(graphs)} graphs; a topology file holds one")
    about = _values([entry for entry in graphs[0] if isinstance(entry.value, str)])
    name = about.get("label") or about.get("name") or about.get("network")
    draft = Draft("GML", name if isinstance(name, str) else None)
    draft.simple = about.get("multigraph") == "0"
    report_decoration(origin, "graph's", (key for key in about if key not in _READ_OF_GRAPH))
    attributes = Attributes(draft, origin)
    for key, entries, line in graphs[0]:
        if isinstance(entries, list) and key.lower() in ("node", "edge"):
            values = _values(entries)
            with origin.at(line):
                if key.lower() == "node":
                    attributes.add_node(values.get("id", values.get("label")), values)
                else:
                    ends = values.get("source"), values.get("target")
                    attributes.add_edge(ends, values, line, about.get("directed") == "1")
    lists = (key for key, entries, _ in graphs[0] if isinstance(entries, list))
    report_parts(origin, (key for key in lists if key.lower() not in _KNOWN_LISTS))
    return draft
