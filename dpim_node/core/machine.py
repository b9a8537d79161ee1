"""A state machine that is written as a table, with a guard and an action in each row."""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, Generic, NamedTuple, Protocol, TypeVar


class _HasState(Protocol):
    state: Any


_Actor = TypeVar("_Actor")
_Subject = TypeVar("_Subject", bound=_HasState)


class Transition(NamedTuple, Generic[_Actor, _Subject]):
    """A subject that is in `state`, and for which `guard` is true, moves to `next_state` and `action` is run."""

    state: Enum
    guard: Callable[[_Subject], bool]
    action: Callable[[_Actor, _Subject], None] | None
    next_state: Enum


class StateMachine(Generic[_Actor, _Subject]):
    """Moves a subject through a table of transitions.

    The guards look at facts, not at events. So it does not matter in which order the news arrived, and it is
    always safe to run the machine once more.
    """

    def __init__(self, *table: Transition[_Actor, _Subject]) -> None:
        self.table = table
        self._rows: dict[Enum, list[Transition[_Actor, _Subject]]] = {}
        for row in table:
            self._rows.setdefault(row.state, []).append(row)

    def run(self, actor: _Actor, subject: _Subject) -> None:
        """Take the first row of the subject's state whose guard is true, over and over, until there is none."""
        while True:
            for row in self._rows.get(subject.state, ()):
                if row.guard(subject):
                    subject.state = row.next_state
                    if row.action:
                        row.action(actor, subject)
                    break
            else:
                return

    def diagram(self) -> str:
        return state_diagram(
            (row.state, row.guard.__name__.replace("_", " "), row.next_state) for row in self.table
        )


def state_diagram(arrows: Iterable[tuple[Enum, str, Enum]]) -> str:
    """Draw labelled arrows between states in Mermaid's notation, for docs/protocol.md."""
    lines = [f"{state.name} --> {following.name}: {label}" for state, label, following in arrows]
    return "\n    ".join(["stateDiagram-v2", *lines])
