"""Finding the node that a cell names."""

import re
import unicodedata
from collections.abc import Sequence

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.csv_writer import unguard
from scenarios.files.tables.columns import squeeze
from scenarios.files.tables.splitting import SPREADSHEET_ERROR
from scenarios.quantities import shorten

_TOTALS = ("total", "totals", "grandtotal", "sum", "all")  # pandas calls its margins All


def is_total(cell: str) -> bool:
    return squeeze(cell) in _TOTALS


def node_name(cell: str) -> str:
    """The name of a node that a table brings in."""
    name = unguard(cell)
    if SPREADSHEET_ERROR(name):
        raise InputError(f"{name!r} is a spreadsheet's error, not a name")
    return name if name != name.strip() else visible_form(name)


def check_name(name: str, what: str) -> str:
    if len(name) > limits.NAME_LENGTH:
        raise InputError(
            f"{what} {shorten(name)!r} is longer than the limit of {limits.NAME_LENGTH} characters"
        )
    if not name.isprintable() and any(char == "\0" or "\ud800" <= char <= "\udfff" for char in name):
        raise InputError(f"{what} {name!r} holds a code that is not a character")
    return name


def visible_form(name: str) -> str:
    """One spelling for names that look the same: composed accents, single spaces, no zero-width ones."""
    return re.sub(r"[^\S\r\n]+", " ", unicodedata.normalize("NFC", name).replace("\u200b", "")).strip()


class NodeNames(dict[str, str]):
    """Maps a cell to the topology's own string for that node, or raises an error with a hint."""

    def __init__(self, nodes: Sequence[str]) -> None:
        super().__init__()
        self.nodes = nodes
        self._exact = {node: node for node in nodes}
        self._alike: dict[str, list[str]] = {}
        for node in nodes:
            self._alike.setdefault(visible_form(node), []).append(node)

    def find(self, cell: str) -> str | None:
        name = unguard(cell)
        if name in self._exact:
            return self._exact[name]
        # pandas and spreadsheets write whole numbers as 3.0 once a column has a gap.
        whole = name.removesuffix(".0") if name.removesuffix(".0").isdigit() else name
        alike = self._alike.get(visible_form(name)) or self._alike.get(whole, [])
        return alike[0] if len(alike) == 1 else None

    def __missing__(self, cell: str) -> str:
        node = self.find(cell)
        if node is None:
            raise InputError(self._why_not(unguard(cell)))
        self[cell] = node
        return node

    def _why_not(self, name: str) -> str:
        if not name:
            return "a node's name is missing"
        padded = [node for node in self.nodes if node.lstrip("0") == name.lstrip("0")]
        if name.isdigit() and padded:
            return f"unknown node {name!r}; did you mean {padded[0]!r}? Spreadsheets drop leading zeros"
        if namesakes := [node for node in self.nodes if node.startswith(f"{name} (")][:5]:
            return f"unknown node {name!r}; did you mean {' or '.join(map(repr, namesakes))}?"
        return unknown("node", shorten(name, limits.NAME_LENGTH), self.nodes)


class AnyNames(dict[str, str]):
    """Stands in for `NodeNames` where there is no topology to check against."""

    def __missing__(self, cell: str) -> str:
        if not (name := unguard(cell)):
            raise InputError("a node's name is missing")
        self[cell] = name
        return name
