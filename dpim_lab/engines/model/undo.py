"""Remembers how to take the changes to a model back."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

_Thing = TypeVar("_Thing", bound=Hashable)


class UndoLog:
    """The steps that undo the open forks. While no fork is open, it records nothing."""

    def __init__(self) -> None:
        self._steps: list[tuple[Callable[..., object], tuple[Any, ...]]] = []
        # This has, for each kind, the things that the innermost fork has saved already.
        self._saved: defaultdict[str, set[Any]] | None = None

    @contextmanager
    def fork(self) -> Iterator[None]:
        """Run the block, and then take the steps that were recorded in it, last first."""
        steps, start, outer = self._steps, len(self._steps), self._saved
        self._saved = defaultdict(set)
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

    def unsaved(self, kind: str, things: Iterable[_Thing]) -> set[_Thing]:
        """Return which of some things of one kind the caller must save before it changes them.

        Each fork saves a thing only once, so the things count as saved from now on.
        """
        if self._saved is None:
            return set()
        saved = self._saved[kind]
        saved.update(new := set(things) - saved)
        return new
