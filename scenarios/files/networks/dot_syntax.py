"""This module parses the DOT language into nodes and edges with their attributes.

dpim has a parser of its own because parsing must take linear time and stop at the limits.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.files.text import Origin
from scenarios.quantities import shorten

Values = dict[str, str]
Members = dict[str, None]  # this serves as a set of nodes that keeps their order

_TOKEN = re.compile(
    r"""(?P<gap>[ \t\r\n\f\v\xa0]++|(?://|\#)[^\r\n]*+|/\*.*?\*/)
    |(?P<quoted>"(?:[^"\\]++|\\.)*+")
    |(?P<sign>--|->|[][{}=;,:+])
    |(?P<word>-?\.?\d[\d.]*+[\w\x80-\x9f\xa1-\U0010ffff]*+|[\w\x80-\x9f\xa1-\U0010ffff]++)""",
    re.DOTALL | re.VERBOSE,
)
_ESCAPE = re.compile(r'\\(?:(")|\r?\n|(\\))')
# Graphviz reads `r-1` as the two nodes `r` and `-1`, which nobody means.
_HYPHENATED = re.compile(r"-\.?\d[\w.]*").match
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NAMES = ("word", "quoted", "html")
_MOST_ATTRIBUTES = 100


class _Token(NamedTuple):
    """A word or sign of DOT. `kind` is one of `_NAMES`, "end", or the keyword or sign itself."""

    kind: str
    text: str
    line: int


class DotEdge(NamedTuple):
    """An edge, with its own attributes and the defaults that held where it was stated."""

    tail: str
    head: str
    values: Values
    line: int


@dataclass
class DotGraph:
    """The graph that a DOT file states. Subgraphs only group nodes and limit defaults, so they are not kept."""

    name: str | None = None
    strict: bool = False
    directed: bool = False
    # A node's default attributes are left out, since a default neither names nor places a node.
    nodes: dict[str, Values] = field(default_factory=dict)
    edges: list[DotEdge] = field(default_factory=list)


def parse_dot(text: str, origin: Origin) -> DotGraph:
    parser = _Parser(_tokens(text, origin))
    try:
        return parser.whole()
    except InputError as error:
        raise origin.error(error, parser.token.line) from None


def _tokens(text: str, origin: Origin) -> Iterator[_Token]:
    at, line, newline = 0, 1, "\n" if "\n" in text else "\r"
    while at < len(text):
        if match := _TOKEN.match(text, at):
            kind, end = match.lastgroup or "", match.end()
        elif text[at] == "<" and (end := _end_of_html(text, at)):
            kind = "html"
        else:
            opened = {'"': "a double quote", "/*": "a comment", "<": "an HTML string"}
            causes = (f"{what} is never closed" for mark, what in opened.items() if text.startswith(mark, at))
            cause = next(causes, f"a name with {text[at]!r} in it needs double quotes")
            raise origin.error(f"is not valid DOT: {cause}", line)
        found = text[at:end]
        if kind == "word" and (rest := _HYPHENATED(text, end)):
            raise origin.error(f"is not valid DOT: {shorten(found + rest[0])!r} needs double quotes", line)
        if kind == "quoted":
            yield _Token(
                kind, _ESCAPE.sub(lambda escape: escape[1] or 2 * (escape[2] or ""), found[1:-1]), line
            )
        elif kind != "gap":
            yield _Token(found.lower() if kind == "sign" or found.lower() in _KEYWORDS else kind, found, line)
        at, line = end, line + found.count(newline)
    yield _Token("end", "", line)


def _end_of_html(text: str, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return 0


class _Parser:
    """A recursive-descent parser, with a method for each rule of the grammar."""

    def __init__(self, tokens: Iterator[_Token]) -> None:
        self.tokens = tokens
        self.token = next(tokens)
        self.graph = DotGraph()
        self.size = 0  # the characters in all edges' attributes, with the defaults written out
        self.subgraphs: dict[str, tuple[Members, Values]] = {}

    def accept(self, *kinds: str) -> _Token | None:
        if (token := self.token).kind not in kinds:
            return None
        self.token = next(self.tokens, token)
        return token

    def expect(self, what: str, *kinds: str) -> _Token:
        if token := self.accept(*kinds):
            return token
        if self.token.kind == "end":
            raise InputError("is not valid DOT: it ends too early, so it may be cut short")
        raise InputError(f"is not valid DOT: expected {what}, found {shorten(self.token.text)!r}")

    def whole(self) -> DotGraph:
        self.graph.strict = bool(self.accept("strict"))
        self.graph.directed = self.expect("`graph` or `digraph`", "graph", "digraph").kind == "digraph"
        self.graph.name = self.name() if self.token.kind in _NAMES else None
        self.block({}, 1)
        self.accept(";")
        if self.token.kind in ("strict", "graph", "digraph"):
            raise InputError("a second graph starts here; a topology file holds one")
        self.expect("the end of the file", "end")
        return self.graph

    def name(self) -> str:
        first = self.expect("a name", *_NAMES)
        parts = [first.text]
        while first.kind == "quoted" and self.accept("+"):
            parts.append(self.expect("a quoted string", "quoted").text)
        return "".join(parts)

    def block(self, defaults: Values, depth: int) -> Members:
        """Parse the statements between two braces, and return the nodes that they name.

        `defaults` are for edges.
        """
        if depth > limits.NESTING:
            raise InputError(f"is nested deeper than the limit of {limits.NESTING}")
        members: Members = {}
        self.expect("`{`", "{")
        while not self.accept("}"):
            if kind := self.accept("graph", "node", "edge"):
                self.attributes(defaults if kind.kind == "edge" else {})
            elif not self.accept(";"):
                self.statement(members, defaults, depth)
        return members

    def statement(self, members: Members, defaults: Values, depth: int) -> None:
        line, first = self.token.line, self.name() if self.token.kind in _NAMES else None
        if first is not None and self.accept("="):
            self.name()  # this is an attribute of the whole graph, which is not needed
            return
        groups = [self.group(members, defaults, depth, first)]
        while sign := self.accept("--", "->"):
            if (sign.kind == "->") != self.graph.directed:
                raise InputError("is not valid DOT: a graph's edges are `--`, and a digraph's are `->`")
            groups.append(self.group(members, defaults, depth))
        stated = self.attributes({})
        for node in groups[0] if len(groups) == 1 and first is not None else ():
            self.graph.nodes[node] |= stated
        values = defaults | stated
        size = sum(len(key) + len(value) for key, value in values.items())
        for tails, heads in pairwise(groups):
            if len(self.graph.edges) + len(tails) * len(heads) > 2 * limits.LINKS:
                raise InputError(f"has more than the limit of {limits.LINKS:,} links")
            self.size += len(tails) * len(heads) * size
            if self.size > limits.TOPOLOGY_BYTES:
                most = limits.TOPOLOGY_BYTES // limits.MIB
                raise InputError(f"is larger than the limit of {most} MiB, once its defaults are written out")
            if heads:
                self.graph.edges += [DotEdge(tail, head, values, line) for tail in tails for head in heads]

    def group(self, members: Members, defaults: Values, depth: int, first: str | None = None) -> Members:
        """Parse one side of an edge, which is a subgraph or a list of nodes, and return its nodes."""
        if first is None and self.token.kind in ("subgraph", "{"):
            name = self.name() if self.accept("subgraph") and self.token.kind in _NAMES else None
            fresh: tuple[Members, Values] = {}, dict(defaults)
            group, own_defaults = fresh if name is None else self.subgraphs.setdefault(name, fresh)
            named = self.block(own_defaults, depth + 1)
            group |= named
        else:
            group = named = {self.node(self.name() if first is None else first): None}
            while self.accept(","):
                group[self.node(self.name())] = None
        members |= named
        return group

    def node(self, name: str) -> str:
        while self.accept(":"):
            self.name()  # a port is where a line meets its node in a drawing
        self.graph.nodes.setdefault(name, {})
        if len(self.graph.nodes) > limits.NODES:
            raise InputError(f"has more than the limit of {limits.NODES:,} nodes")
        return name

    def attributes(self, values: Values) -> Values:
        while self.accept("["):
            while not self.accept("]"):
                key = self.name()
                values[key] = self.name() if self.accept("=") else "true"
                self.accept(",", ";")
                if len(values) > _MOST_ATTRIBUTES:
                    raise InputError(f"has more than the limit of {_MOST_ATTRIBUTES} attributes in one place")
        return values
