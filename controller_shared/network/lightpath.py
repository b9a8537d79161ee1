"""Lightpaths, which pair a path with the slots that it takes in a network with a spectrum grid."""

from collections.abc import Iterable
from typing import NamedTuple, Self


class Run(NamedTuple):
    """A run of `width` adjacent slots, the guard included, that begins at slot `first`. Slots count from 0."""

    first: int
    width: int

    @property
    def slots(self) -> int:
        """The slots of the run, as a bit mask."""
        return ((1 << self.width) - 1) << self.first


class Lightpath(tuple[int, ...]):
    """A path together with the `run` of slots that it takes on each of its arcs.

    It is a sequence of arcs, like any path. Two lightpaths are equal only if their runs are equal too.
    """

    run: Run

    def __new__(cls, path: Iterable[int], run: Run) -> Self:
        lightpath = super().__new__(cls, path)
        lightpath.__dict__["run"] = run
        return lightpath

    @property
    def path(self) -> tuple[int, ...]:
        """The arcs without the run."""
        return tuple(self)

    def _replace(self, *, path: Iterable[int] | None = None, run: Run | None = None) -> Self:
        return type(self)(self if path is None else path, run or self.run)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a lightpath cannot be changed; use _replace({name}=...)")

    def __getnewargs__(self) -> tuple[tuple[int, ...], Run]:
        return tuple(self), self.run

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lightpath) and self.run == other.run and tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, self.run))

    def __repr__(self) -> str:
        return f"Lightpath({tuple(self)}, {self.run})"


def run_of(path: tuple[int, ...]) -> Run | None:
    """Return the run of a lightpath, or None for a plain path."""
    return path.run if isinstance(path, Lightpath) else None


def amount_on(path: tuple[int, ...], bandwidth: int) -> int:
    """Return what a path books on each of its arcs: a lightpath's set of slots, or else the bandwidth."""
    return path.run.slots if isinstance(path, Lightpath) else bandwidth
