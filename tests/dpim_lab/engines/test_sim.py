import asyncio
from dataclasses import replace
from random import Random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.service import Service
from dpim_lab.analysis.chaos.draw import draw_scenario
from dpim_lab.engines.running import run_scenario
from scenarios.loading import load_scenario
from scenarios.settings import Settings
from tests.support.labs import RING
from tests.support.simulated import ask, cut, network, scenario_of

DISTRIBUTED = ["ns", "spi-p", "dpim-spp", "dpim-apf", "dpim-p", "dpim-probe", "dpim-plus", "sr", "sci-p"]


def outcome(scenario, engine):
    result = run_scenario(replace(scenario, settings=scenario.settings.model_copy(update={"engine": engine})))
    assert result.ok
    # Views are fresh in lockstep, so a hop refuses only a path that no search chose.
    refused = sum("backup_path has no room" in (entry.reason or "") for entry in result.entries)
    assert result.counters.get("crankbacks", 0) <= refused
    entries = [(entry.status, entry.reason, entry.active, entry.backup) for entry in result.entries]
    return entries, list(result.arcs), result.earnings, result.counters.get("backups_moved", 0)


@pytest.mark.parametrize("protect", ["link", "arc", "node", "srlg"])
@pytest.mark.parametrize("scheme", DISTRIBUTED)
def test_in_lockstep_sim_and_direct_give_the_same_paths_and_books(scheme, protect):
    random = Random(scheme + protect)
    drawn = draw_scenario(random.randrange(10_000))
    services = [*Service, *[Service.PROTECTED] * 5]
    requests = [request._replace(service=random.choice(services)) for request in drawn.requests]
    settings = Settings(scheme=scheme, protect=protect, reoptimise=0 if scheme in ("ns", "spi-p") else 2)
    scenario = replace(drawn, requests=requests, faults=(), settings=settings)
    assert outcome(scenario, "sim") == outcome(scenario, "direct")


@pytest.mark.parametrize(
    "overrides",
    [{"params": {"equation": 8}}, {"scheme": "sci-p", "params": {"equation": 8}}, {"reoptimise": 2}],
    ids=str,
)
def test_they_also_agree_on_the_15_node_network(overrides):
    scenario = load_scenario(count=70, capacity=24, **overrides)
    on_sim = outcome(scenario, "sim")
    assert on_sim == outcome(scenario, "direct")
    assert bool(on_sim[3]) == ("reoptimise" in overrides)


def test_at_full_pace_stale_views_cause_crankbacks_but_no_leak():
    result = run_scenario(load_scenario(engine="sim", count=120, capacity=16, pace="max", drain=True))
    assert result.ok
    assert result.counters["crankbacks"] > 0
    assert result.total_bandwidth == 0


def test_an_outage_after_the_end_of_the_replay_is_not_dropped_in_silence():
    crashes = [{"nodes": ["2"], "at_s": 0.01, "for_s": 0.1}, {"nodes": ["9"], "at_s": 500, "for_s": 1}]
    [warning] = run_scenario(
        load_scenario(engine="sim", count=20, sim={"crashes": crashes})
    ).scenario.warnings
    assert warning.startswith("the outage of 9 at 500 s never began")


def test_the_same_seed_gives_the_same_run():
    def run(seed):
        impairments = {"loss": 0.1, "jitter_ms": 5, "duplication": 0.1, "reordering": 0.1}
        requests = load_scenario(count=30).requests
        result = run_scenario(
            load_scenario(engine="sim", requests=requests, pace="max", seed=seed, sim=impairments)
        )
        assert result.ok
        assert result.counters["retransmissions"] > 0
        return result.to_dict() | {"seed": None}

    assert run(1) == run(1) != run(2)


def test_a_hold_down_merges_adverts():
    def adverts(hold_down_s):
        scenario = load_scenario(engine="sim", count=100, pace=1.0, timers={"hold_down_s": hold_down_s})
        return run_scenario(scenario).counters["advert_messages"]

    assert adverts(0.5) < adverts(0) / 2


def test_a_run_can_be_started_from_inside_an_event_loop():
    async def notebook():
        return run_scenario(load_scenario(engine="sim", count=3))

    assert asyncio.run(notebook()).accepted == 3


@pytest.mark.parametrize(
    ("faults", "settings", "message"),
    [
        ([], {"scheme": "ssr"}, "--engine direct"),
        ([cut(1, "A-B")], {"engine": "direct"}, "--engine sim or mqtt"),
        ([], {"engine": "direct", "sim": {"loss": 0.1}}, "--engine sim"),
        ([], {"scheme": "ns", "reoptimise": 1}, "leave out --reoptimise"),
    ],
)
def test_what_an_engine_cannot_do_is_refused(faults, settings, message):
    with pytest.raises(InputError, match=message):
        run_scenario(scenario_of(network("A-B B-C C-A"), [ask("c", "A", "B", 1)], faults, **settings))


def test_a_lost_connection_is_named_and_stops_earning_though_it_was_to_end_before_the_audit(tmp_path):
    (tmp_path / "ring.csv").write_text(RING)
    requests = [
        {"time": 0, "source": "A", "target": "B", "bandwidth": 1, "duration": 10, "id": "lost"},
        {"time": 0, "source": "A", "target": "D", "bandwidth": 1, "duration": 10, "id": "kept"},
        {"time": 12, "source": "C", "target": "D", "bandwidth": 1, "duration": 1, "id": "last"},
    ]
    keys = {"pace": 1, "sim": {"crashes": [{"nodes": ["A", "B"], "at_s": 1, "for_s": 1, "store": "damaged"}]}}
    result = run_scenario(
        load_scenario(topology=tmp_path / "ring.csv", requests=requests, engine="sim", **keys)
    )
    assert result.violations == ["connection lost was lost: its ingress no longer holds it"]
    lost, kept, _ = result.to_dict()["connections"]
    assert (lost["status"], lost["protected"], kept["status"]) == ("down", False, "released")
    assert lost["earnings"] == pytest.approx(3 * 2, rel=0.2)  # three hops, until A is back
    assert not any(arc["unshared"] for arc in result.to_dict()["arcs"] if not arc["backup"])


def test_a_lost_connection_that_a_second_restart_recovers_is_released(tmp_path):
    (tmp_path / "ring.csv").write_text(RING)
    requests = [
        {"time": 0, "source": "A", "target": "D", "bandwidth": 1, "id": "x", "class": "unprotected"},
        {"time": 5, "source": "C", "target": "D", "bandwidth": 1, "duration": 1, "id": "last"},
    ]
    crashes = [
        {"nodes": ["A", "C", "E"], "at_s": 1, "for_s": 0.005, "store": "damaged"},
        {"nodes": ["A"], "at_s": 1.1, "for_s": 2, "store": "damaged"},
    ]
    keys = {"engine": "sim", "pace": 1, "drain": True, "sim": {"crashes": crashes}}
    result = run_scenario(load_scenario(topology=tmp_path / "ring.csv", requests=requests, **keys))
    assert result.violations == ["connection x was lost: its ingress no longer holds it"]
    assert result.total_bandwidth == 0


@pytest.mark.parametrize("seed", range(1, 13))
def test_where_stores_fail_together_connections_may_be_lost_but_the_books_stay_right(seed):
    drawn, store = draw_scenario(seed, two_way=False), ["unflushed", "damaged"][seed % 2]
    crashes = [{"nodes": drawn.topology.nodes[seed % 3 :], "at_s": 2, "for_s": 0.3, "store": store}]
    settings = Settings(engine="sim", pace=2.0, drain=True, sim={"crashes": crashes})
    result = run_scenario(replace(drawn, settings=settings))
    assert [violation for violation in result.violations if "was lost" not in violation] == []
    assert result.total_bandwidth == 0
