"""The bound on everything that a listener remembers."""

from collections import OrderedDict
from typing import TypeVar

_K = TypeVar("_K")
_V = TypeVar("_V")


class Recent(OrderedDict[_K, _V]):
    """A mapping that forgets what was set longest ago."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def __setitem__(self, key: _K, value: _V) -> None:
        self.set_in_place(key, value)
        self.move_to_end(key)

    def set_in_place(self, key: _K, value: _V) -> None:
        """A key that is known keeps its place in the order."""
        super().__setitem__(key, value)
        if len(self) > self._limit:
            self.popitem(last=False)
