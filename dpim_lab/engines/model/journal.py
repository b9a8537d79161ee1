"""Remembers how to take the changes to a model back."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any


class Journal:
    """The steps that undo the open forks. While no fork is open, it records nothing."""

    def __init__(self) -> None:
        self._steps: list[tuple[Callable[..., object], tuple[Any, ...]]] = []
        self._saved: set[Hashable] | None = None  # The innermost fork has saved these things already.

    @contextmanager
    def fork(self) -> Iterator[None]:
        """Run the block, and then take the steps that were recorded in it, last first."""
        steps, start, outer = self._steps, len(self._steps), self._saved
        self._saved = set()
        try:
            yield
        finally:
            for step, arguments in reversed(steps[start:]):
                step(*arguments)
            del steps[start:]
            self._saved = outer

    def on_undo(self, step: Callable[..., object], *arguments: object) -> None:
        """Have `step(*arguments)` called at the end of the innermost fork, if a fork is open."""
        if self._saved is not None:
            self._steps.append((step, arguments))

    def is_first_change(self, thing: Hashable) -> bool:
        """Return whether a thing that is about to change must be saved, which is so once in each fork."""
        if self._saved is None or thing in self._saved:
            return False
        self._saved.add(thing)
        return True
