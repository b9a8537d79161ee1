"""The table of a connection's states."""

from pathlib import Path

import pytest

from dpim_node.core.ingress import connection, states
from dpim_node.core.ingress.states import TRANSITIONS, Event, State
from tests.support.simulated import ask, cut, mend, network, replay


def test_the_manual_has_the_diagram_of_the_table():
    assert (
        f"```mermaid\n{states.diagram()}\n```" in (Path(__file__).parents[3] / "docs/protocol.md").read_text()
    )


def test_an_event_that_the_table_lacks_is_an_error():
    with pytest.raises(AssertionError, match="a connection that is closing cannot take the event"):
        states.after(State.CLOSING, Event.CUT)


def test_every_state_can_be_reached():
    reached = {to for row in (*TRANSITIONS.values(), states.FROM_ANY_STATE) for to in row.values()}
    assert reached | {State.RECOVERED} == set(State)


def test_the_life_of_a_connection_through_a_flap_and_a_double_failure(monkeypatch):
    life = []
    monkeypatch.setattr(connection, "after", lambda *step: life.append(states.after(*step)) or life[-1])
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(2.1, "A-B"), cut(3, "A-C"), mend(4, "A-B")]
    replay(network("A-B A-C C-B"), [ask("c", "A", "B", 1)], faults, pace=1, drain=True)
    assert " ".join(state.name for state in life) == (
        "WORKING SWITCHING ON_BACKUP WAITING_TO_RESTORE ON_BACKUP DOWN WORKING CLOSING GONE"
    )
