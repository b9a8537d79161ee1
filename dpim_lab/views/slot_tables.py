"""Draws the spectrum of arcs as lines of text, with a character for each slot."""

from collections.abc import Iterable, Mapping
from typing import Any

from controller_shared.tabular import Table

_ROW = 50
_COLUMNS = ("arc", "from", "slots")
_TITLE = "Slots: # active, 1-9 or + backups that share it, * in use, ~ lent, . free"
# The character for each use of a slot; a later use is drawn over an earlier one. A shared slot shows how many
# backups share it, or `b` if the node's state was truncated and lacks that count.
_MARKS = {"dedicated": "b", "shared": "b", "sharing": "", "carried": "*", "preemptible": "~", "active": "#"}

Document = Mapping[str, Any]


def slot_table(arcs: Iterable[Document]) -> Table:
    """Return the slots of these arcs, leaving out rows that are wholly free. Without a grid the table is empty."""
    lines = [(arc, _line(arc)) for arc in arcs if arc.get("slots")]
    rows = [_row(arc, line, start) for arc, line in lines for start in range(0, len(line), _ROW)]
    return Table(_COLUMNS, [row for row in rows if row[-1].strip(".")], _TITLE)


def run_table(connection: Document) -> Table:
    """Return the slots around a connection's own run of slots, on each arc of its paths."""
    rows: list[tuple[str, int | None, str]] = []
    for role in ("active", "backup"):
        if run := connection.get(f"{role}_slots"):
            first, count = run
            start = first // _ROW * _ROW if first % _ROW + count <= _ROW else first
            rows += [_row(arc, _line(arc), start) for arc in connection["arcs"] if arc["role"] == role]
            rows.append((f"its {role}", None, (" " * first + "^" * count)[start : start + _ROW]))
    return Table(_COLUMNS, rows, _TITLE)


def _row(arc: Document, line: str, start: int) -> tuple[str, int, str]:
    return f"{arc['source']}>{arc['target']}", start, line[start : start + _ROW]


def _line(arc: Document) -> str:
    cells = ["."] * int(arc["capacity"])
    for use, mark in _MARKS.items():
        for first, count, *sharers in arc["slots"].get(use, ()):
            for slot in range(len(cells))[first : first + count]:
                cells[slot] = mark or (str(sharers[0]) if sharers[0] < 10 else "+")
    return "".join(cells)
