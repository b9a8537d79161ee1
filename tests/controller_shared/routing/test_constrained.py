"""Limits, explicit paths and shared risks, against brute force and on the engines."""

from dataclasses import replace
from itertools import permutations
from random import Random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.risks import Disjoint, Protect, Risks
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.units import to_quanta
from controller_shared.routing.refusal import Refusal
from controller_shared.routing.registry import FOR_AMOUNTS, load_scheme
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand
from dpim_lab import Request
from dpim_lab.engines.central import CentralController
from dpim_lab.engines.running import run_scenario
from tests.support.routing import failures, random_network, simple_paths
from tests.support.simulated import cut, network, replay, scenario_of

# The path of fewest hops is the longest.
DETOUR = network("A-B A-C C-B A-D D-E E-B A-F F-G G-H H-B", capacity=10)
DETOUR = DETOUR.with_links(replace(link, length_km=900 if link.id == "A-B" else 100) for link in DETOUR.links)
BRIDGED = network("A-B B-C C-A C-D D-E E-F F-D", capacity=10)


def paths(result, name="1"):
    return tuple("".join(result["connections"][name][role]) for role in ("active", "backup"))


def one(topology, faults=(), settings=None, ends="AB", **rules):
    return replay(topology, [Request(0, *ends, 2, id="1", **rules)], faults, **settings or {})


def drawn(seed, chords, most_nodes=8):
    random = Random(seed)
    topology = random_network(random, random.randint(5, most_nodes), chords, ring=False)
    return topology.with_links(
        replace(link, length_km=random.randint(1, 9)) for link in topology.links
    ), random


def overlap(topology, protect, first, second):
    return len(failures(topology, protect, first) & failures(topology, protect, second))


def route(topology, protect, rules, disjoint=Disjoint.FULL):
    controller = CentralController(Risks(topology, Protect(protect), disjoint), load_scheme("dpim-p", {}))
    return controller.connect(Demand.of(topology, "0", topology.nodes[-1], 1, rules), Service.PROTECTED)


@pytest.mark.parametrize("protect", ["link", "node", "srlg"])
@pytest.mark.parametrize("seeds", [120, pytest.param(1000, marks=pytest.mark.slow)])
def test_a_pair_within_limits_is_found_whenever_brute_force_finds_one(protect, seeds):
    outcomes = []
    for seed in range(seeds):
        topology, random = drawn(seed, chords=10, most_nodes=11)
        topology = topology.with_links(
            replace(link, capacity=0.5) if random.random() < 0.15 else link for link in topology.links
        )
        rules = Rules(max_km=random.randint(8, 20), max_hops=random.randint(2, 5))
        within = [
            path
            for path in simple_paths(topology, 0, len(topology.nodes) - 1)
            if len(path) <= rules.max_hops
            and sum(topology.links[arc >> 1].length_km for arc in path) <= rules.max_km
            and all(topology.capacity[arc] >= to_quanta(1) for arc in path)
        ]
        exists = any(not overlap(topology, protect, *pair) for pair in permutations(within, 2))
        found = route(topology, protect, rules)
        assert exists == (not isinstance(found, Refusal)), seed
        assert not exists or set(found) <= set(within)
        outcomes.append(exists)
    assert 0.2 < sum(outcomes) / seeds < 0.8


@pytest.mark.parametrize("protect", ["link", "node", "srlg"])
def test_the_most_disjoint_pair_shares_as_few_risks_as_brute_force(protect):
    fewest = []
    for seed in range(120):
        topology, _ = drawn(seed, chords=3)
        every = simple_paths(topology, 0, len(topology.nodes) - 1)
        fewest.append(min(overlap(topology, protect, a, b) for a in every for b in every))
        assert overlap(topology, protect, *route(topology, protect, None, Disjoint.MOST)) == fewest[-1], seed
    assert {0, 1, 2} <= set(fewest)


@pytest.mark.parametrize("scheme", FOR_AMOUNTS)
def test_every_scheme_keeps_to_a_limit_that_its_own_choice_breaks(scheme):
    result = one(DETOUR, settings={"scheme": scheme, "engine": "direct"}, max_km=350)
    assert paths(result) == ("ACB", "ADEB")


@pytest.mark.parametrize("engine", ["direct", "sim"])
@pytest.mark.parametrize(
    ("rules", "outcome"),
    [
        ({"max_delay_ms": 1.5}, ("ACB", "ADEB")),
        ({"avoid": "C|A-B"}, ("ADEB", "AFGHB")),
        ({"active_path": "A>D>E>B"}, ("ADEB", "AB")),
        ({"active_path": "A>D>E>B", "backup_path": "A>F>G>H>B"}, ("ADEB", "AFGHB")),
        ({"max_km": 250, "max_hops": 4}, "no pair of paths with room keeps within max_km 250"),
        ({"max_km": 350, "max_hops": 2}, "no pair of paths with room keeps within max_km 350 and max_hops 2"),
        ({"avoid": "C|D|F"}, "no disjoint pair off what it is to avoid"),
        ({"active_path": "A>B", "max_km": 500}, "active_path breaks max_km 500"),
        ({"active_path": "A>B", "backup_path": "A>B"}, "backup_path shares link A-B with active_path"),
    ],
)
def test_rules_give_paths_or_the_reason(engine, rules, outcome):
    result = one(DETOUR, settings={"engine": engine}, **rules)
    assert result["connections"]["1"].get("reason", paths(result)) == outcome


@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_the_hops_admit_an_explicit_backup_by_what_it_really_shares(engine):
    topology = network("A-B A-C C-D D-B E-F E-C D-F", capacity=4)
    requests = [
        Request(0, "A", "B", 4, id="1", active_path="A>B", backup_path="A>C>D>B"),
        Request(1, "E", "F", 2, id="2", active_path="E>F", backup_path="E>C>D>F"),
        Request(2, "E", "F", 2, id="3", active_path="E>F", backup_path="E>C>D>F"),
        Request(3, "F", "E", 3, id="4", active_path="F>E", backup_path="F>D>C>E"),
        Request(4, "B", "C", 2, id="5", active_path="B>D>F>E>C", backup_path="B>A>C"),
    ]
    rows = replay(topology, requests, engine=engine)["connections"]
    assert [rows[name]["status"] for name in "12345"] == ["up"] * 4 + ["blocked"]
    narrow = replay(network("A-B:9 A-C:9 C-B:1"), [requests[0]._replace(backup_path="A>C>B")], engine=engine)
    assert narrow["connections"]["1"]["reason"] == "backup_path has no room on C>B"


def test_a_replacement_keeps_to_the_limits_and_an_explicit_backup_has_none():
    assert paths(one(DETOUR, [cut(1, "D-E")], max_km=450)) == ("ACB", "AFGHB")
    assert not one(DETOUR, [cut(1, "D-E")], max_km=350)["connections"]["1"]["protected"]
    explicit = {"active_path": "A>B", "backup_path": "A>F>G>H>B"}
    assert paths(one(DETOUR, [cut(1, "F-G")], **explicit)) == ("AB", "AFGHB")
    assert paths(one(DETOUR, settings={"reoptimise": 4}, **explicit)) == ("AB", "AFGHB")


@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_the_audit_finds_a_router_that_ignores_the_rules(engine, monkeypatch):
    monkeypatch.setattr(Router, "route", Router._unconstrained)
    requests = [
        Request(0, "A", "B", 1, 0.5, "1", max_km=350, avoid="C"),
        Request(1, "A", "B", id="2", active_path="A>D>E>B"),
    ]
    assert sorted(run_scenario(scenario_of(DETOUR, requests, engine=engine)).violations) == [
        "connection 1: its active path breaks max_km 350 with 900",
        "connection 1: its backup path does not avoid C",
        "connection 2: its active path is not the one named, A>D>E>B",
    ]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"max_km": 5}, "has no lengths"),
        ({"max_delay_ms": 5}, "has no lengths"),
        ({"avoid": "A"}, "is an end of the request"),
        ({"avoid": "Q"}, "unknown node, link id or risk group 'Q'"),
        ({"active_path": "A>D>B"}, "no link joins 'A' and 'D'"),
        ({"backup_path": "A>B"}, "needs an active_path"),
    ],
)
def test_rules_that_the_network_cannot_mean_are_refused(rules, cause):
    with pytest.raises(InputError, match=cause):
        Rules.of(**rules).check(BRIDGED, "A", "B")


@pytest.mark.parametrize("service", ["protected", "dedicated"])
@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_a_bridge_is_listed_and_booked_once(engine, service):
    result = one(
        BRIDGED, settings={"engine": engine, "disjoint": "most"}, ends="AF", service=Service(service)
    )
    assert paths(result) == ("ACDF", "ABCDEF")
    assert result["connections"]["1"]["shared_risks"] == ["link C-D"]
    assert [(arc["active"], arc["backup"]) for arc in result["arcs"] if arc["link"] == "C-D"] == [
        (2, 0),
        (0, 0),
    ]
    assert "is a bridge" in one(BRIDGED, settings={"engine": engine}, ends="AF")["connections"]["1"]["reason"]


@pytest.mark.parametrize("link", ["C-A", "F-D", "C-D"])
def test_any_single_failure_but_the_shared_one_is_restored(link):
    [failure] = one(BRIDGED, [cut(1, link)], {"disjoint": "most"}, ends="AF")["failures"]
    assert (failure["hit"], failure["restored"]) == (["1"], [] if link == "C-D" else ["1"])


def test_the_audit_finds_a_risk_that_is_shared_without_need(monkeypatch):
    monkeypatch.setattr(Risks, "_forbidden_arcs", lambda self, active, may_share=(): frozenset())
    result = run_scenario(
        scenario_of(BRIDGED, [Request(0, "A", "F", id="1")], engine="direct", disjoint="most")
    )
    assert "connection 1: its paths share a risk, link C-A" in result.violations
    assert not any("C-D" in violation for violation in result.violations)
