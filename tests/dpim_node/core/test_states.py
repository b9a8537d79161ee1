"""The three state machines: of a connection, of a segment, and of an LSP."""

from pathlib import Path

import pytest

from controller_shared.network.service import Service
from controller_shared.protocol.signalling import Lsp
from dpim_node.core.branch import lsp, protection
from dpim_node.core.branch.lsp import LspEvent, LspState, SignalledLsp
from dpim_node.core.branch.segment import SegmentState
from dpim_node.core.ingress import provisioning
from dpim_node.core.ingress.connection import ConnectionStage
from tests.support.simulated import ask, cut, mend, network, replay


@pytest.mark.parametrize("machine", [provisioning.TRANSITIONS, protection.TRANSITIONS, lsp])
def test_the_manual_has_the_diagram_of_each_table(machine):
    manual = (Path(__file__).parents[3] / "docs/protocol.md").read_text()
    assert f"```mermaid\n{machine.diagram()}\n```" in manual


def test_an_event_that_the_table_lacks_is_an_error():
    closing = SignalledLsp(Lsp(1, "c", 1, Service.UNPROTECTED, 1, False, (0,), ()), LspState.TEARING_DOWN)
    with pytest.raises(AssertionError, match="an LSP that is tearing down cannot take the event"):
        closing.take(LspEvent.SIGNAL)


def test_every_state_can_be_reached():
    assert {to for row in lsp.TRANSITIONS.values() for to in row.values()} == set(LspState)
    assert {row.next_state for row in provisioning.TRANSITIONS.table} == set(ConnectionStage)
    assert {row.next_state for row in protection.TRANSITIONS.table} == set(SegmentState) - {
        SegmentState.INACTIVE
    }


def test_the_life_of_a_segment_through_a_flap_and_a_double_failure(monkeypatch):
    life, run = [], protection.TRANSITIONS.run

    def watched(actor, segment):
        run(actor, segment)
        if life[-1:] != [segment.state.name]:
            life.append(segment.state.name)

    monkeypatch.setattr(protection.TRANSITIONS, "run", watched)
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(2.1, "A-B"), cut(3, "A-C"), mend(4, "A-B")]
    replay(network("A-B A-C C-B"), [ask("c", "A", "B", 1)], faults, pace=1, drain=True)
    assert " ".join(life) == "WORKING SWITCHING ON_BACKUP WAITING_TO_RESTORE ON_BACKUP DOWN WORKING"
