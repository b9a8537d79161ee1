"""Cuts and repairs, and the classes of service under them."""

import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.loading import load_scenario
from scenarios.scenario import Fault
from tests.support.simulated import ask, cut, mend, network, replay

# A-B and C-D both back up over X-Y.
FUNNEL = "A-B C-D A-X C-X X-Y Y-B Y-D"


def arc(result, source, target):
    return next(row for row in result["arcs"] if (row["source"], row["target"]) == (source, target))


def states(result):
    return {
        name: row["carried_on"] if row["status"] == "up" else row["status"]
        for name, row in result["connections"].items()
    }


@pytest.mark.parametrize("scheme", ["dpim-p", "ns", "spi-p"])
@pytest.mark.parametrize("protect", ["link", "node", "srlg"])
def test_every_protected_connection_survives_any_single_failure_in_a_full_network(scheme, protect):
    topology = network("A-B@n B-C@n C-D D-E@s E-F@s F-A B-E C-F A-D", capacity=24)
    targets = {"link": [link.id for link in topology.links], "node": topology.nodes, "srlg": topology.groups}[
        protect
    ]
    faults = [
        Fault(100 + 2 * number + step, action, protect, name)
        for number, name in enumerate(targets)
        for step, action in enumerate(["fail", "repair"])
    ]
    requests = load_scenario("paper-incremental", topology=topology, count=45).requests
    result = replay(
        topology, [each._replace(time=0) for each in requests], faults, scheme=scheme, protect=protect
    )
    connections = result["connections"]
    assert result["blocked"] > 0
    assert len(result["failures"]) == len(targets)
    assert any(failure["restored"] for failure in result["failures"])
    for failure in result["failures"]:
        ending_there = [
            name
            for name in failure["hit"]
            if failure["a"] in (connections[name]["source"], connections[name]["target"])
        ]
        assert failure["down"] == ending_there
    assert set(states(result).values()) == {"active", "blocked"}


@pytest.mark.slow
def test_the_bundled_scenario_cuts_all_28_links_and_restores_everyone():
    result = run_scenario(load_scenario("cut-every-link", engine="sim"))
    assert result.ok
    assert len(result.failures) == 28
    assert all(failure.hit and set(failure.hit) == set(failure.restoration_ms) for failure in result.failures)


def test_restoration_time_follows_from_the_delays():
    result = replay(network("A-B B-C A-D D-E E-C", delay_ms=10), [ask("c", "A", "C", 1)], [cut(1, "B-C")])
    # To B from the driver; one hop to A; three hops out and three back. Each message also takes 0.5 ms.
    assert result["failures"][0]["restoration_ms"] == pytest.approx({"median": 74, "worst": 74}, abs=0.01)


def test_new_requests_avoid_what_is_down():
    requests = [ask("c", "A", "B", 1, time=2), ask("d", "A", "B", 1, time=4)]
    result = replay(network("A-B A-C C-B A-D D-B"), requests, [cut(1, "A-B"), mend(3, "A-B")])
    first, second = result["connections"].values()
    assert sorted([first["active"], first["backup"]]) == [list("ACB"), list("ADB")]
    assert second["active"] == ["A", "B"]
    assert result["counters"]["crankbacks"] == 0


@pytest.mark.parametrize("pace", ["lockstep", "max", 1.0])
@pytest.mark.parametrize("scheme", ["dpim-p", "dpim-probe", "ns"])
def test_a_lost_backup_is_replaced_and_then_protects(scheme, pace):
    topology = network("A-B A-C C-B A-D D-E E-B")
    result = replay(
        topology, [ask("c", "A", "B", 2)], [cut(1, "C-B"), cut(2, "A-B")], scheme=scheme, pace=pace
    )
    assert result["connections"]["c"]["backup"] == list("ADEB")
    assert states(result) == {"c": "backup"}
    assert [failure["restored"] for failure in result["failures"]] == [[], ["c"]]
    assert arc(result, "A", "C")["backup"] == 0


def test_a_backup_that_cannot_be_replaced_is_kept_for_the_repair():
    topology, requests = network("A-B A-C C-B"), [ask("c", "A", "B", 2)]
    assert not replay(topology, requests, [cut(1, "C-B")])["connections"]["c"]["protected"]
    assert replay(topology, requests, [cut(1, "C-B"), mend(2, "C-B")])["connections"]["c"]["protected"]


def test_a_sharer_learns_that_it_is_unprotected_and_loses_to_the_earlier_failure():
    topology, requests = network(FUNNEL, capacity=5), [ask("1", "A", "B", 5), ask("2", "C", "D", 5)]
    one_cut = replay(topology, requests, [cut(1, "C-D")])
    assert arc(one_cut, "X", "Y")["backup"] == 5
    assert states(one_cut) == {"1": "active", "2": "backup"}
    assert not one_cut["connections"]["1"]["protected"]
    two_cuts = replay(topology, requests, [cut(1, "C-D"), cut(2, "A-B")])
    assert states(two_cuts) == {"1": "down", "2": "backup"}
    assert two_cuts["failures"][1]["down"] == ["1"]
    assert arc(two_cuts, "X", "Y")["carried"] == 5
    one_mended = replay(topology, requests, [cut(1, "C-D"), cut(2, "A-B"), mend(3, "C-D")])
    assert states(one_mended) == {"1": "backup", "2": "active"}


@pytest.mark.parametrize("seed", range(8))
def test_contention_ends_the_same_way_whoever_gets_there_first(seed):
    """Both links lie in one duct that the protection knows nothing of."""
    topology = network(FUNNEL.replace("A-B C-D", "A-B@duct C-D@duct"), capacity=5)
    requests = [ask("10", "A", "B", 5), ask("9", "C", "D", 5)]
    result = replay(topology, requests, [Fault(1, "fail", "srlg", "duct")], seed=seed, sim={"jitter_ms": 20})
    assert states(result) == {"10": "down", "9": "backup"}
    assert (result["failures"][0]["restored"], result["failures"][0]["down"]) == (["9"], ["10"])


def test_a_link_stays_down_until_every_cause_is_repaired():
    topology, requests = network("A-B B-C A-D D-C"), [ask("c", "A", "C", 1)]
    faults = [cut(1, "A-B"), Fault(2, "fail", "node", "B"), mend(3, "A-B")]
    assert arc(replay(topology, requests, faults), "A", "B")["down"]
    assert not arc(replay(topology, requests, [*faults, Fault(4, "repair", "node", "B")]), "A", "B")["down"]


def test_parallel_links_protect_each_other():
    result = replay(network("A-B A-B'"), [ask("c", "A", "B", 1)], [cut(1, "A-B")])
    connection = result["connections"]["c"]
    assert (connection["active_links"], connection["backup_links"]) == (["A-B"], ["A-B'"])
    assert states(result) == {"c": "backup"}


def test_earnings_stop_while_a_connection_is_down():
    requests = [
        ask("kept", "A", "B", 2, duration=10),
        ask("bare", "A", "B", 2, duration=10, service="unprotected"),
    ]
    result = replay(network("A-B A-C C-B"), requests, [cut(1, "A-B"), mend(5, "A-B")])
    assert [row["earnings"] for row in result["connections"].values()] == [3 * 2 * 10, 3 * 2 * 6]
    assert result["failures"][0]["down"] == ["bare"]


def test_a_dedicated_backup_shares_with_nobody_and_needs_no_activation():
    requests = [ask("1", "A", "B", 2), ask("2", "C", "D", 3, service="dedicated")]
    result = replay(network(FUNNEL, capacity=5), requests, [cut(1, "A-B"), cut(2, "C-D")])
    assert arc(result, "X", "Y")["backup"] == 5
    assert states(result) == {"1": "backup", "2": "backup"}
    shared, dedicated = (failure["restoration_ms"]["worst"] for failure in result["failures"])
    assert (shared, dedicated) == pytest.approx((3.5, 0.5), abs=0.01)


def test_a_preemptible_connection_rides_on_idle_backup_and_yields_to_it():
    topology = network("A-B A-X X-Y Y-B", capacity=5)
    riders = [
        ask(name, "X", "Y", 3, time, 10, "preemptible")
        for name, time in (("early", 0), ("rider", 2), ("late", 2))
    ]
    requests = [ask("owner", "A", "B", 5, time=1), *riders]
    calm = replay(topology, requests)
    assert states(calm) == {"owner": "active", "early": "blocked", "rider": "active", "late": "blocked"}
    assert calm["connections"]["late"]["reason"] == "no idle backup capacity"
    assert (calm["total_bandwidth"], arc(calm, "X", "Y")["preemptible"]) == (20, 3)
    stormy = replay(topology, requests, [cut(3, "A-B")])
    assert (states(stormy)["owner"], states(stormy)["rider"]) == ("backup", "down")
    assert stormy["failures"][0]["preempted"] == ["rider"]
    mended = replay(topology, requests, [cut(3, "A-B"), mend(7, "A-B")])
    assert states(mended)["rider"] == "active"
    assert mended["connections"]["rider"]["earnings"] == 4 * 3 * (10 - 4)
