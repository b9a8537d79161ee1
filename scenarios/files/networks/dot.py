"""This is the reader of Graphviz DOT. Most DOT attributes only draw, and the rest mean what they do in any
format.
"""

import re

from scenarios.files.networks.attributes import Attributes, report_decoration
from scenarios.files.networks.dot_syntax import DotEdge, DotGraph, parse_dot
from scenarios.files.networks.draft import Draft
from scenarios.files.text import Origin, counted, some
from scenarios.files.unused import Unused
from scenarios.quantities import is_number

_DRAWS = re.compile(
    r"(arrow|font|label|head|tail|same|fill|pen|_)\w+|x?lp|xlabel|pos|dir"
    r"|constraint|minlen|decorate|tooltip|target|href|class|layer|colorscheme"
).fullmatch
_LAID_OUT = re.compile(r"[\\|{}<>\n]").search  # a label with lines, fields or markup is not a name


def read_dot(text: str, origin: Origin) -> Draft:
    graph = parse_dot(text, origin)
    draft = Draft("Graphviz DOT", graph.name, ends_are_nodes=True, drawn=True)
    attributes = Attributes(draft, origin)
    for name, values in graph.nodes.items():
        if _LAID_OUT(values.get("label", "")):
            del values["label"]
        attributes.add_node(name, values)
    hidden, figures = [], []
    for tail, head, stated, line in _distinct(graph, origin):
        if "invis" in stated.get("style", ""):
            hidden.append(line)
            continue
        values = {key: value for key, value in stated.items() if not _DRAWS(key) and key != "len"}
        report_decoration(origin, "links'", (key for key in stated if _DRAWS(key)))
        if stated.get("label", "")[:1].isdigit() and not is_number(stated["label"]):
            figures.append(stated["label"])
        if "len" in stated:
            origin.unused(
                Unused.CELL, "`len`, which is a length in the drawing", "`length_km` gives the real one"
            )
        with origin.at(line):
            one_way = graph.directed and stated.get("dir") not in ("both", "none")
            ends = (head, tail) if one_way and stated.get("dir") == "back" else (tail, head)
            attributes.add_edge(ends, values, line, one_way)
    if hidden:
        origin.warn(f"left out {counted(len(hidden), 'invisible edge')}, on line {some(hidden)}")
    if figures and all(edge.capacity is None and edge.length_km is None for edge in draft.edges):
        origin.warn(
            f"ignored the label {some(dict.fromkeys(figures))}; `capacity` and `length_km` give figures"
        )
    return draft


def _distinct(graph: DotGraph, origin: Origin) -> list[DotEdge]:
    """Return the edges without repeats. In a strict graph, or under the same key, a repeat only adds attributes."""
    edges: dict[object, DotEdge] = {}
    again = []
    for number, edge in enumerate(graph.edges):
        ends = edge[:2] if graph.directed else frozenset(edge[:2])
        identity = ends if graph.strict else (ends, edge.values.get("key", number))
        if first := edges.get(identity):
            again.append(edge.line)
        edges[identity] = first._replace(values=first.values | edge.values) if first else edge
    if again:
        why = "the graph is strict" if graph.strict else "its key is the same"
        origin.warn(f"an edge that is repeated on line {some(again)} is one link, since {why}")
    return list(edges.values())
