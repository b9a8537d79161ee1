"""One bug for each guarantee that the walk of the forwarding tables checks."""

from itertools import chain

import pytest

from controller_shared.protocol.fields import FIRST_LABEL
from controller_shared.protocol.forwarding import CrossConnect, TableChange
from dpim_lab.analysis.chaos.trial import try_seed
from dpim_lab.engines.running import run_scenario
from dpim_node.core import forwarding
from dpim_node.core.forwarding import Forwarding
from dpim_node.core.label_space import LabelSpace
from dpim_node.core.restart import GracefulRestart
from scenarios.scenario import Fault
from tests.support.simulated import ask, cut, mend, network, scenario_of

BUGS = {}


def planted(owner, name, symptom, seed):
    """The function takes the place of `owner.name`, and gets the original first. `seed` is only tried first."""

    def register(bug):
        BUGS[bug.__name__] = (owner, name, bug, symptom, seed)

    return register


@planted(forwarding, "_cross_connects", "reported as up", seed=2)
def backups_are_not_connected(original, reservation):
    return [] if reservation.lsp.is_backup else original(reservation)


@planted(Forwarding, "when_made", "reported as up too early", seed=1)
def a_hop_answers_before_its_change_is_made(_, self, reservation, action):
    action()


@planted(LabelSpace, "take", "are delivered to the wrong receiver", seed=1)
def a_label_is_given_out_twice(*_):
    return FIRST_LABEL


@planted(forwarding, "_cross_connects", "go round in a loop", seed=1)
def packets_are_sent_back(original, reservation):
    entries = original(reservation)
    bounced = [each._replace(outgoing=(each.incoming,)) for each in entries]
    if port := forwarding._outgoing_ports(reservation)[0]:
        bounced.append(CrossConnect(reservation.connection, port, (port,)))
    return bounced


@planted(forwarding, "_sending_entry", "lost packets without a cut", seed=2)
def reversion_breaks_before_it_makes(original, lsps):
    ending = [each for each in lsps if each.connected and each.needs_priority and not each.wanted_priority]
    return None if any(each.lsp.is_backup and not each.closing for each in ending) else original(lsps)


@planted(forwarding, "_sending_entry", "lost packets without a cut", seed=16)
def maintenance_breaks_before_it_makes(original, lsps):
    return None if any(each.closing and not each.lsp.is_backup for each in lsps) else original(lsps)


@planted(forwarding, "_sending_entry", "lost packets without a cut", seed=2)
def a_backup_that_is_replaced_takes_the_traffic_with_it(original, lsps):
    return None if any(each.closing and each.lsp.is_backup for each in lsps) else original(lsps)


@planted(GracefulRestart, "_recovered_labels", "lost packets without a cut", seed=3)
def a_restart_forgets_its_labels(original, self, reservation, records):
    return original(self, reservation, records)._replace(incoming=None)


@planted(Forwarding, "_make", "cross-connects", seed=1)
def the_egress_keeps_its_entries(original, self, change):
    original(self, TableChange(tuple(each for each in change.removed if each.outgoing), *change[1:]))


def plant(name, monkeypatch):
    owner, attribute, bug, *_ = BUGS[name]
    original = getattr(owner, attribute)
    monkeypatch.setattr(owner, attribute, lambda *arguments: bug(original, *arguments))


@pytest.mark.parametrize("name", BUGS)
def test_the_runner_finds(name, monkeypatch):
    *_, symptom, first = BUGS[name]
    plant(name, monkeypatch)
    seeds = chain([first], range(1, 40))
    seed = next(seed for seed in seeds if any(symptom in each for each in try_seed(seed).problems))
    monkeypatch.undo()
    assert try_seed(seed).problems == []


@pytest.mark.parametrize(
    ("name", "faults", "violation"),
    [
        (
            "backups_are_not_connected",
            [cut(1, "A-B")],
            "connection 1 is reported as up, but its packets from node A",
        ),
        ("packets_are_sent_back", [], "go round in a loop"),
        (
            "maintenance_breaks_before_it_makes",
            [Fault(1, "maintain", "link", "A-B")],
            "lost packets without a cut",
        ),
        (
            "the_egress_keeps_its_entries",
            [cut(1, "A-B"), mend(2, "A-B")],
            "node C has a leak of 2 cross-connects",
        ),
    ],
)
def test_the_audit_finds(name, faults, violation, monkeypatch):
    plant(name, monkeypatch)
    mesh = network("A-B B-C A-D D-E E-C A-F F-G G-H H-C", delay_ms=1)
    result = run_scenario(scenario_of(mesh, [ask("1", "A", "C", 1)], faults, drain=True))
    assert any(violation in each for each in result.violations), result.violations
