"""The model of a network at rest, held to what the nodes do on `sim`."""

from functools import cache
from random import Random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.service import Service
from controller_shared.network.topology import reverse
from controller_shared.protocol.priority import Priority
from controller_shared.routing.scheme import Demand
from dpim_lab.engines.model import hops, network
from dpim_lab.engines.model.starting import model_of
from scenarios.accounting.ledger import Entry
from scenarios.lab_spec import checked_scheme
from tests.support import lockstep
from tests.support.lockstep import SCHEMES, draw, empty_model, play_on_model, state_of_lab, state_of_model
from tests.support.simulated import network as topology_of
from tests.support.simulated import scenario_of

QUICK = range(len(SCHEMES))


@cache
def on_sim(seed):
    scenario, events = draw(seed)
    return scenario, events, lockstep.readings_on_sim(scenario, events)


def agrees_with_sim(seed):
    scenario, events, readings = on_sim(seed)
    model = empty_model(scenario)
    return all(
        play_on_model(model, event) == state_of_lab(reading)
        for event, reading in zip(events, readings, strict=True)
    )


def model_from(scenario, reading, silent=()):
    held = (state for (ingress, _), state in reading.connections.items() if ingress not in silent)
    entries = [Entry.reported(scenario.topology, state) for state in held]
    return model_of(scenario.risks, checked_scheme(scenario), entries, reading.arcs, silent)


@pytest.mark.parametrize("seed", QUICK, ids=SCHEMES)
def test_the_model_comes_to_rest_where_the_lab_does(seed):
    assert agrees_with_sim(seed)


@pytest.mark.slow
def test_the_next_turn_sees_the_bandwidth_that_a_loser_has_given_up():
    assert lockstep.compare(193) == []


@pytest.mark.slow
def test_over_many_seeds_they_differ_only_in_a_rare_race():
    races = [place for seed in range(100, 170) for place in lockstep.compare(seed)]
    assert len(races) <= 3


@pytest.mark.parametrize(
    ("seeds", "most_races"), [((0, 1, 6), 0), pytest.param(range(200, 228), 3, marks=pytest.mark.slow)]
)
def test_they_agree_on_two_way_connections_too(seeds, most_races):
    races = [place for seed in seeds for place in lockstep.compare(seed, two_way=True)]
    assert len(races) <= most_races


@pytest.mark.parametrize(
    ("owner", "name", "bug"),
    [
        (network, "priority_after_cuts", lambda segment, _: Priority(bool(segment.active_cut_at) * 2)),
        (network, "must_move", lambda *_: False),
        (network, "searches_for_backup", lambda *_: []),
        (network, "_MAX_ROUNDS", 1),
        (network.NetworkModel, "review", lambda _: None),
        (network.NetworkModel, "_revert", lambda *_: None),
        (hops, "_siblings", lambda *_: ()),
        (hops.Hops, "count_in_profiles", lambda *_: None),
    ],
    ids=[
        "a later cut is as strong",
        "nothing moves",
        "no new backups",
        "one round",
        "every idle backup has room",
        "no reversion",
        "old and new paths do not share",
        "no profiles",
    ],
)
def test_the_comparison_finds_a_planted_bug(monkeypatch, owner, name, bug):
    assert all(map(agrees_with_sim, QUICK))
    monkeypatch.setattr(owner, name, bug)
    assert not all(map(agrees_with_sim, QUICK))


@pytest.mark.parametrize("seed", QUICK, ids=SCHEMES)
def test_a_model_of_a_reading_goes_on_as_the_lab_does(seed):
    """Repairs are left out, because a reading does not say which of several causes keep a link down."""
    scenario, events, readings = on_sim(seed)
    for before, event, after in zip(readings[19:], events[20:], readings[20:], strict=False):
        model = model_from(scenario, before)
        assert state_of_model(model) == state_of_lab(before)
        if not (isinstance(event, list) and event[0].action == "repair"):
            assert play_on_model(model, event) == state_of_lab(after)


@pytest.mark.parametrize("seed", QUICK, ids=SCHEMES)
def test_the_bandwidth_of_a_silent_ingress_stays_booked(seed):
    scenario, _, readings = on_sim(seed)
    for reading in readings[19::6]:
        model = model_from(scenario, reading, silent=[0])
        for ours, theirs in zip(model.reports(), reading.arcs, strict=True):
            if scenario.topology.tail[ours.arc] != 0:
                assert ours._replace(unshared=0) == theirs._replace(unshared=0)


@pytest.mark.parametrize("seed", [SCHEMES.index(scheme) for scheme in ("spi-p", "sci-p", "slots")])
def test_a_fork_leaves_no_trace(seed):
    scenario, events = draw(seed)
    model, untouched, rng = empty_model(scenario), empty_model(scenario), Random(seed)
    for place, event in enumerate(events):
        with model.fork():
            first, *others = rng.sample(events[place:], min(3, len(events) - place))
            state = play_on_model(model, first)
            with model.fork():
                for other in others:
                    play_on_model(model, other)
            assert state_of_model(model) == state
        assert play_on_model(model, event) == play_on_model(untouched, event)


def two_triangles():
    model = empty_model(scenario_of(topology_of("A-B A-C C-B X-Y X-Z Z-Y")))
    return model, model.hops.risks.topology.node


def test_a_fault_does_not_look_at_the_connections_that_it_leaves_alone(monkeypatch):
    model, node = two_triangles()
    hit = model.connect("hit", Demand(node("A"), node("B"), 1), Service.PROTECTED)
    for number in range(50):
        model.connect(str(number), Demand(node("X"), node("Y"), 1), Service.PROTECTED)
    looked_at, connection_class = set(), type(hit)
    monkeypatch.setattr(
        connection_class,
        "__getattribute__",
        lambda self, name: looked_at.add(self) or object.__getattribute__(self, name),
        raising=False,
    )
    with model.fork():
        model.fail(("link", "A", "B"))
        model.settle()
        assert hit.on_backup
        model.repair(("link", "A", "B"))
        model.maintain(("node", "C"))
        model.settle()
        assert (hit.on_backup, bool(hit.reason_not_moved)) == (False, True)
    assert looked_at == {hit}


def test_a_two_way_connection_books_and_activates_both_directions():
    model, node = two_triangles()
    connection = model.connect("1", Demand(node("A"), node("B"), 3, bidirectional=True), Service.PROTECTED)
    model.fail(("link", "A", "B"))
    arcs = model.reports()
    assert [arcs[reverse(arc)].active for arc in connection.active_path] == [3]
    assert [arcs[reverse(arc)].carried for arc in connection.backup_path] == [3, 3]


def test_an_id_is_used_once_at_an_ingress():
    model, node = two_triangles()
    model.connect("1", demand := Demand(node("A"), node("B"), 1), Service.PROTECTED)
    with pytest.raises(InputError, match="in use"):
        model.connect("1", demand, Service.PROTECTED)
