"""This is the one place that reports what a file holds and dpim did not use.

A reader does not word such a warning itself. It hands each unused column, attribute, cell or table to
`Origin.unused`, with one of the kinds below. All the items of one kind in one file make a single warning.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import Enum

_MOST_SHOWN = 6
_MOST_KEPT = 1000


class Unused(Enum):
    """The kinds of thing that can go unused. Each value is the kind's warning, with a gap for the items."""

    TABLE = "did not read table {}; --table picks a table, and --requests or --faults may name this file too"
    PART = "ignored its {}"
    COLUMN = "ignored the column {}"
    UNNAMED_COLUMN = "ignored a column that has no heading, first filled on line {}"
    LINE = "skipped line {}, above the table"
    COMMENTED_ROW = "skipped the commented-out row on line {}"
    LINK_ATTRIBUTE = "ignored the link attribute {}"
    NODE_ATTRIBUTE = "ignored the node attribute {}"
    WEIGHT = "ignored the links' {}; --third-column reads it as capacity, length or delay"
    REPEATED_ID = "ignored the link id {}, which several links have; they are named by their ends"
    CELL = "ignored {}"
    PLACEHOLDER = "read {} as empty; where nothing is meant, leave the cell empty or write -"
    UNREADABLE = "could not read {}, and ignored it"
    OWN_PAIR = "ignored the value from a node to itself, for {}"
    # No result depends on a colour or a description, so only `dpim validate` lists these.
    DECORATION = "{}"


@dataclass
class UnusedItems:
    """The unused items of one kind in one file."""

    kind: Unused
    advice: str
    # None marks an item that was used after all
    items: dict[Hashable, str | None] = field(default_factory=dict)
    not_kept: int = 0

    def add(self, key: Hashable, item: str) -> None:
        if len(self.items) < _MOST_KEPT:
            self.items.setdefault(key, item)
        else:
            self.not_kept += key not in self.items

    def listed(self) -> list[str]:
        return [item for item in self.items.values() if item is not None]

    def warning(self) -> str | None:
        if self.kind is Unused.DECORATION or not (items := self.listed()):
            return None
        more = len(items[_MOST_SHOWN:]) + self.not_kept
        shown = ", ".join(items[:_MOST_SHOWN]) + f" and {more} more" * bool(more)
        return str(self.kind.value).format(shown) + f"; {self.advice}" * bool(self.advice)
