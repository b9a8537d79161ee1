"""A mapping of limited size, which keeps a long-running listener's memory bounded."""

from collections import OrderedDict
from typing import TypeVar

_K = TypeVar("_K")
_V = TypeVar("_V")


class Recent(OrderedDict[_K, _V]):
    """A mapping that, when it is full, forgets the entry that was set longest ago."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def __setitem__(self, key: _K, value: _V) -> None:
        self.set_in_place(key, value)
        self.move_to_end(key)

    def set_in_place(self, key: _K, value: _V) -> None:
        """Set an entry without making it the most recent one, if its key is already there."""
        super().__setitem__(key, value)
        if len(self) > self._limit:
            self.popitem(last=False)
