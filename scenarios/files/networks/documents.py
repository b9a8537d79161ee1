"""This module reads networks in JSON or YAML. Their keys tell the formats apart, and the default is node-link
data.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.networks import containerlab, foreign, gnpy, sndlib_json
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.node_link import read_node_link
from scenarios.files.text import Origin, PlacedError
from scenarios.files.yaml_reader import parse_yaml

DOCUMENT_FORMATS = {
    "gnpy": (gnpy.is_gnpy, gnpy.read_gnpy),
    "containerlab": (containerlab.is_containerlab, containerlab.read_containerlab),
    "sndlib": (sndlib_json.is_sndlib_json, sndlib_json.read_sndlib_json),
}
_STRING_OR_BRACKET = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[][{}]')


def read_json(text: str, origin: Origin) -> Draft:
    return _read(parse_json(text, origin), origin, "JSON")


def read_yaml(text: str, origin: Origin) -> Draft:
    try:
        return _read(parse_yaml(text, origin), origin, "YAML")
    except PlacedError:
        if re.search(r"\{\{-?\s*(?:range|if|\$|\.)", text):
            raise origin.error("is a template, with {{ }} still to fill in; give the rendered file") from None
        raise


def _read(data: Any, origin: Origin, syntax: str) -> Draft:
    told = origin.options.format_of("topology")
    if isinstance(data, Mapping) and told != "node-link":
        for name, (recognises, read) in DOCUMENT_FORMATS.items():
            if told == name or (told not in DOCUMENT_FORMATS and recognises(data)):
                return read(data, origin)
        foreign.refuse_other_tools(data, typed=syntax == "YAML")
        foreign.refuse_document(data)
    return read_node_link(data, origin, f"node-link {syntax}")


def parse_json(text: str, origin: Origin) -> Any:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > limits.NESTING:
            raise origin.error(f"is nested deeper than the limit of {limits.NESTING}")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        slip = _at_the_bracket(error)
        raise origin.error(f"is not valid JSON: {_cause(slip)} at column {slip.colno}", slip.lineno) from None
    except ValueError:
        raise origin.error("holds a number that is too long") from None


def _at_the_bracket(error: json.JSONDecodeError) -> json.JSONDecodeError:
    """Place a trailing comma's error at the closing bracket. From 3.13 on, Python places it at the comma."""
    if "trailing comma" not in error.msg:
        return error
    after_comma = error.doc[error.pos + 1 :]
    return json.JSONDecodeError(error.msg, error.doc, len(error.doc) - len(after_comma.lstrip()))


def _cause(error: json.JSONDecodeError) -> str:
    """Return the cause of a JSON error. The parser says what it expected, but what it found is often clearer."""
    before, found = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 1]
    if before == "," and found in ("]", "}"):
        return "a comma follows the last item, before the bracket"
    if before == "}" and found == "{" and error.msg == "Extra data":
        return "a second object starts, as in JSON Lines,"
    if not found:
        return "it ends too early, so it may be cut short,"
    slips = {"/": "it cannot hold the comment", "'": "it needs double quotes, not the single one"}
    return slips.get(found, error.msg.lower().removesuffix(" at"))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if mapping.setdefault(key, value) is not value and mapping[key] != value:
            raise InputError(f"an object has two values for {key!r}")
    return mapping
