"""This module opens a table of demands or rates, or takes such a table from a program."""

from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.files.guessing.blocks import Block
from scenarios.files.guessing.contents import Contents, sheets_of
from scenarios.files.guessing.matrices import guess_matrix, guess_series
from scenarios.files.names import NodeNames
from scenarios.files.sources.inline import inline_table
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin
from scenarios.files.traffic.matrices import (
    MatrixLabels,
    MatrixUse,
    SquareOptions,
    flattened,
    read_pairs,
    read_series,
    read_square,
)
from scenarios.files.workbooks import Content
from scenarios.files.yaml_reader import places_of
from scenarios.traffic.model import Entries


def parse_matrix(content: Content, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    """Return the values in a table of demands or rates, whatever its shape."""
    sheets = list(sheets_of(content, origin, use.layout.file))
    # A series is looked for first, because searching its long lines for titles and headers would be slow.
    block = sheets[0] if len(sheets) == 1 else Contents(content, origin, use.layout.file).choose()
    if series := guess_series(block, nodes, use):
        entries = read_series(block, series, use)
    else:
        block = Contents(content, origin, use.layout.file).choose() if len(sheets) == 1 else block
        entries = read_entries(block, nodes, use)
    if not entries:
        raise origin.error("holds no value for any pair of nodes")
    return entries


def read_entries(block: Block, nodes: Sequence[str], use: MatrixUse) -> Entries:
    names = MatrixLabels(nodes)
    options = guess_matrix(block, names, use)
    if isinstance(options, SquareOptions):
        return read_square(block, options, names, use)
    return read_pairs(InputTable.of(block, use.layout, options), names, use)


def inline_matrix(given: Any, origin: Origin, nodes: Sequence[str], use: MatrixUse) -> Entries:
    """Return the values in a list of entries, in `{source: {target: value}}`, or in `{(source, target): value}`."""
    if isinstance(given, Mapping):
        found = list(flattened(given))
        entries, places = [entry for _, entry in found], [place for place, _ in found]
    else:
        entries, places = given, list(places_of(given, "entry"))
    return read_pairs(inline_table(entries, places, origin, use.layout), NodeNames(nodes), use)
