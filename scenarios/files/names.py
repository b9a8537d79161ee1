"""This module turns cells into names, and finds the node that a cell names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.csv_writer import unguard
from scenarios.files.text import Origin
from scenarios.quantities import shorten

# Errors such as `#REF!` are translated, as in `#N/D` and `#¡VALOR!`.
SPREADSHEET_ERROR = re.compile(
    r"#(?:FORMULA![A-Z]+\d+|N/[A-Z]|NV|[¡¿]?(?:[A-Z]{3,7}|DIV/0)[!?])(?![^,;\t\r\n])"
).match
UNCALCULATED = "#FORMULA!"  # stands for a formula that has no result, and is followed by the cell's address
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "all")  # pandas labels its totals "All"


def squeeze(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def refuse_uncalculated(cells: Iterable[str]) -> None:
    for cell in cells:
        if cell.startswith(UNCALCULATED):
            raise InputError(
                f"cell {cell.removeprefix(UNCALCULATED)} holds a formula that was never calculated; "
                "open the workbook in a spreadsheet, recalculate it and save it"
            )


def is_total(cell: str) -> bool:
    return squeeze(cell) in _TOTALS


def node_name(cell: str) -> str:
    """Return the name of a node that a table of links or nodes introduces."""
    name = unguard(cell)
    refuse_uncalculated([name])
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
    """Return one spelling for all names that look the same, with composed accents and single, visible spaces."""
    return re.sub(r"[^\S\r\n]+", " ", unicodedata.normalize("NFC", name).replace("\u200b", "")).strip()


class NodeNames(dict[str, str]):
    """A mapping from a cell to the topology's own name for that node.

    An unknown cell raises an error with a hint.
    """

    def __init__(
        self, nodes: Sequence[str], ids: Mapping[str, str] | None = None, origin: Origin | None = None
    ) -> None:
        """`ids` maps the ids in the network's file to the nodes' names. Using an id gives a warning."""
        super().__init__()
        self._ids, self._origin = ids or {}, origin
        self._id_names = NodeNames(list(ids)) if ids else None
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

    def find_by_id(self, cell: str) -> str | None:
        if self._id_names is None or (key := self._id_names.find(cell)) is None:
            return None
        if self._origin:
            first, name = next(iter(self._ids.items()))
            self._origin.warn(f"names nodes by their ids in the network's file, where {first!r} is {name!r}")
        return self._ids[key]

    def __missing__(self, cell: str) -> str:
        node = self.find(cell) or self.find_by_id(cell)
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
    """A mapping that accepts any name. It replaces `NodeNames` where there is no topology to check against."""

    def __missing__(self, cell: str) -> str:
        if not (name := unguard(cell)):
            raise InputError("a node's name is missing")
        self[cell] = name
        return name
