"""This module tells a row that was commented out from a row whose first cell is a name or an id such as `#7`."""

import re
from collections.abc import Callable, Iterator, Mapping

from scenarios.files.names import NodeNames
from scenarios.files.tables.splitting import Row
from scenarios.files.tables.table import InputTable
from scenarios.files.text import counted, some
from scenarios.files.unused import Unused

_MARK = re.compile(r"^\s*(?:#+|%+|//+)")
_NAMES_A_NODE = ("source", "target", "a", "b")


def live_rows(
    table: InputTable, nodes: Mapping[str, str], fits: Callable[[list[str]], bool]
) -> Iterator[Row]:
    """Yield the rows that are not comments. `fits` says whether some cells have the shape of a row."""
    first = next((name for name, index in table.columns.items() if index == 0), None)
    kept: list[int | str] = []

    def is_data(place: int | str, cells: list[str]) -> bool:
        bare = _MARK.sub("", cells[0])
        may_be_row = bool(bare[:1].strip()) and fits(cells)
        if first in _NAMES_A_NODE and isinstance(nodes, NodeNames):
            if nodes.find(cells[0]) is not None:
                kept.extend([place] * (nodes.find(bare) is not None))
                return True
        elif may_be_row and first in (*_NAMES_A_NODE, "id", None):
            kept.append(place)
            return True
        if may_be_row:
            table.origin.unused(Unused.COMMENTED_ROW, place)
        return False

    yield from table.rows(is_data)
    if kept:
        table.origin.warn(
            f"read {counted(len(kept), 'row')} that may be commented out, on line {some(kept)}; "
            "a comment has a space after its mark"
        )
