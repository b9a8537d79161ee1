"""An LSP at the node that signals it, with a state that says how the last Signal or Tear stands.

Only one message about an LSP is outstanding at a time, because a new one supersedes the last. A message that gets
no answer within the request time-out is *overdue*. An overdue Signal is still repeated, since the silent controller
may come back, but nothing waits for it any more. An overdue Tear is given up, and what remains of the LSP expires
as an orphan.
"""

from dataclasses import dataclass, field
from enum import StrEnum

from controller_shared.network.topology import Path
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import AckVerdict, Lsp
from dpim_node.core.machine import state_diagram


class LspState(StrEnum):
    """How the last message about an LSP stands."""

    SIGNALLED = "signalled"  # A Signal is on its way.
    OVERDUE = "overdue"
    CONFIRMED = "confirmed"  # Every hop has done what the Signal asked.
    NO_ROOM = "no room"  # A hop has booked the LSP, but had no room to switch its traffic on.
    REFUSED = "refused"  # A hop does not hold the LSP.
    TEARING_DOWN = "tearing down"
    ABANDONED = "abandoned"  # A Tear is on its way along a path that had already stopped answering.
    GONE = "gone"


class LspEvent(StrEnum):
    """What can happen to an LSP."""

    SIGNAL = "a Signal is sent"
    TEAR = "a Tear is sent"
    DONE = "the Ack says done"
    NO_ROOM = "the Ack says no room"
    NOT_BOOKED = "the Ack says not booked"
    TIME_OUT = "no Ack comes in time"


_ON_ANSWER = {
    LspEvent.DONE: LspState.CONFIRMED,
    LspEvent.NO_ROOM: LspState.NO_ROOM,
    LspEvent.NOT_BOOKED: LspState.REFUSED,
}
_ON_SENDING = {LspEvent.SIGNAL: LspState.SIGNALLED, LspEvent.TEAR: LspState.TEARING_DOWN}
_ON_ANY_OUTCOME = dict.fromkeys([*_ON_ANSWER, LspEvent.TIME_OUT], LspState.GONE)

TRANSITIONS = {
    LspState.SIGNALLED: {**_ON_ANSWER, **_ON_SENDING, LspEvent.TIME_OUT: LspState.OVERDUE},
    LspState.OVERDUE: {**_ON_ANSWER, LspEvent.SIGNAL: LspState.OVERDUE, LspEvent.TEAR: LspState.ABANDONED},
    LspState.CONFIRMED: _ON_SENDING,
    LspState.NO_ROOM: _ON_SENDING,
    LspState.REFUSED: _ON_SENDING,
    LspState.TEARING_DOWN: _ON_ANY_OUTCOME,
    LspState.ABANDONED: _ON_ANY_OUTCOME,
}
EVENT_OF_VERDICT = {
    AckVerdict.DONE: LspEvent.DONE,
    AckVerdict.NO_ROOM: LspEvent.NO_ROOM,
    AckVerdict.NOT_BOOKED: LspEvent.NOT_BOOKED,
}

_OVERDUE = frozenset({LspState.OVERDUE, LspState.ABANDONED})
_UNANSWERED = _OVERDUE | {LspState.SIGNALLED, LspState.TEARING_DOWN}
_CLOSING = frozenset({LspState.TEARING_DOWN, LspState.ABANDONED, LspState.GONE})


@dataclass(slots=True, eq=False)
class SignalledLsp:
    """An LSP that this node signals. Its `state` changes only through `take`."""

    description: Lsp
    state: LspState = LspState.SIGNALLED
    version: int = 0  # This is the version of the last Signal or Tear.
    priority: Priority = Priority.NONE  # The last Signal asked for traffic with this priority.
    carrying: bool = False  # Every hop has switched the traffic on, and it has not been called off since.
    verified: bool = True  # This is false from a restart of this node until the LSP's hops have answered.
    refused_at: int | None = None  # This is the arc that the last Ack blamed, if any.
    # At these nodes, others' traffic is on this idle backup's bandwidth.
    uncovered_at: frozenset[int] = frozenset()
    path: Path = field(init=False)
    serial: int = field(init=False)

    def __post_init__(self) -> None:
        self.path, self.serial = self.description.path, self.description.serial

    @property
    def unanswered(self) -> bool:
        return self.state in _UNANSWERED

    @property
    def overdue(self) -> bool:
        return self.state in _OVERDUE

    @property
    def closing(self) -> bool:
        return self.state in _CLOSING

    def take(self, event: LspEvent) -> None:
        """Move to the next state. An event that the table lacks is a bug in this node."""
        following = TRANSITIONS.get(self.state, {}).get(event)
        if following is None:
            raise AssertionError(f"an LSP that is {self.state} cannot take the event: {event}")
        self.state = following


def diagram() -> str:
    """Draw the table for the manual, with one arrow for all the events that lead from one state to another."""
    events: dict[tuple[LspState, LspState], list[str]] = {}
    for state, row in TRANSITIONS.items():
        for event, following in row.items():
            events.setdefault((state, following), []).append(event)
    return state_diagram(
        (state, names[0] if len(names) == 1 else "any Ack comes, or none in time", following)
        for (state, following), names in events.items()
        if following is not state
    )
