"""Outages on `sim`, against their closed forms."""

from dataclasses import replace

import pytest

from controller_shared.network.rules import Rules
from controller_shared.network.topology import Topology
from dpim_lab.engines.running import run_scenario
from scenarios.scenario import Request
from scenarios.settings import Crash, Impairments
from tests.support.simulated import ask, cut, mend, network, replay, scenario_of

NO_BROKER = Impairments(delay_ms=0)


def ring(delays):
    plain = network(" ".join(delays))
    return Topology(plain.nodes, [replace(link, delay_ms=delays[link.id]) for link in plain.links])


# From A to D the active path takes 2 + 3 + 15 ms, and the backup 1 + 1 + 2 + 2.
RING = ring({"A-B": 2, "B-C": 3, "C-D": 15, "A-X": 1, "X-Y": 1, "Y-Z": 2, "Z-D": 2})
ACTIVE_MS, BACKUP_MS, BACKUP_HOPS = 20, 6, 4


def failure_of(link, service="protected", *, two_way=False, topology=RING, **equipment):
    request = Request(
        0, "A", "D", 1, None, "1", ask("", "", "", 1, service=service).service, bidirectional=two_way
    )
    [failure] = replay(topology, [request], [cut(1, link)], sim=NO_BROKER, equipment=equipment)["failures"]
    assert sum(failure["outage_parts_ms"].values()) == pytest.approx(failure["outage_ms"]["worst"])
    return failure


def exactly(ms):
    return pytest.approx(ms, abs=0.003)


@pytest.mark.parametrize(("link", "to_cut"), [("A-B", 0), ("B-C", 2), ("C-D", 5)])
@pytest.mark.parametrize(
    ("detection", "processing", "change"), [(0, 0, 0), (7, 0, 0), (0, 0.3, 0), (0, 0, 3), (7, 0.5, 3)]
)
def test_a_shared_backup(link, to_cut, detection, processing, change):
    failure = failure_of(link, detection_ms=detection, processing_ms=processing, cross_connect_ms=change)
    parts = {
        "detection": detection,
        "notification": 2 * to_cut + processing * bool(to_cut),
        "queueing": 0,
        "signalling": 2 * BACKUP_MS + 2 * BACKUP_HOPS * processing,
        "cross_connection": (BACKUP_HOPS + 1) * change,
    }
    assert failure["outage_parts_ms"] == exactly(parts)
    assert failure["outcomes"] == [
        {"id": "1", "outcome": "switched", "outage_ms": exactly(sum(parts.values()))}
    ]
    assert failure["restoration_ms"]["worst"] == exactly(sum(parts.values()) - to_cut)


@pytest.mark.parametrize("two_way", [False, True])
@pytest.mark.parametrize("link", ["A-B", "C-D"])
@pytest.mark.parametrize("detection", [0, 7])
def test_one_plus_one_needs_no_signalling(link, detection, two_way):
    failure = failure_of(
        link, "dedicated", two_way=two_way, detection_ms=detection, processing_ms=1, cross_connect_ms=3
    )
    assert failure["outage_ms"]["worst"] == exactly(ACTIVE_MS + detection - BACKUP_MS)
    assert failure["outage_parts_ms"]["detection"] == detection


@pytest.mark.parametrize(("detection", "outage"), [(0, 0), (4, 0), (9, 4)])
def test_one_plus_one_loses_nothing_while_the_backups_packets_are_still_on_their_way(detection, outage):
    triangle = ring({"A-D": 1, "A-X": 3, "X-D": 3})
    failure = failure_of("A-D", "dedicated", topology=triangle, **{"D:detection_ms": detection})
    assert failure["outcomes"] == [{"id": "1", "outcome": "switched", "outage_ms": exactly(outage)}]


@pytest.mark.parametrize(("link", "to_cut", "from_egress"), [("A-B", 0, 18), ("B-C", 2, 15), ("C-D", 5, 0)])
@pytest.mark.parametrize(("detection", "processing", "change"), [(0, 0, 0), (7, 0.5, 3)])
def test_a_two_way_connection_has_the_outage_of_its_worse_direction(
    link, to_cut, from_egress, detection, processing, change
):
    failure = failure_of(
        link, two_way=True, detection_ms=detection, processing_ms=processing, cross_connect_ms=change
    )
    equipment = detection + (2 * BACKUP_HOPS + bool(to_cut)) * processing + (BACKUP_HOPS + 1) * change
    forward, back = to_cut + 2 * BACKUP_MS, from_egress + BACKUP_MS
    assert failure["outage_ms"]["worst"] == exactly(to_cut + equipment + max(forward, back))


def test_only_the_node_that_is_named_is_slow():
    assert failure_of("A-B", **{"Y:cross_connect_ms": 9})["outage_ms"]["worst"] == exactly(2 * BACKUP_MS + 9)


def test_the_outage_grows_with_the_load_when_equipment_takes_time():
    rules = Rules(active_path=("A", "B", "C", "D"))
    requests = [ask(str(number), "A", "D", 1).under(rules) for number in range(20)]
    [failure] = replay(RING, requests, [cut(1, "A-B")], sim=NO_BROKER, equipment={"cross_connect_ms": 2})[
        "failures"
    ]
    alone = 2 * BACKUP_MS + (BACKUP_HOPS + 1) * 2
    outages = sorted(each["outage_ms"] for each in failure["outcomes"])
    assert outages == exactly([alone + 2 * ahead for ahead in range(20)])
    assert failure["outage_parts_ms"]["queueing"] == exactly(2 * 19)


def test_a_rerouted_connection_waits_for_its_own_timer_and_not_for_the_drivers_turn():
    mesh = network("A-D@duct A-B@duct B-D A-X X-Y Y-D", delay_ms=1)
    requests = [ask("shared", "A", "D", 1), ask("bare", "A", "D", 1, service="unprotected")]
    faults = [cut(1, "A-D"), cut(1, "A-B")]
    failure = replay(mesh, requests, faults, sim=NO_BROKER)["failures"][0]
    shared, bare = failure["outcomes"]
    assert bare == {"id": "bare", "outcome": "down", "outage_ms": None}
    # It waits one round of re-protection, and then needs a round trip to set up and one to activate.
    assert shared == {"id": "shared", "outcome": "rerouted", "outage_ms": exactly(250 + 6 + 6)}
    assert sum(failure["outage_parts_ms"].values()) == pytest.approx(shared["outage_ms"])


@pytest.mark.parametrize("pace", ["lockstep", 0.1])
def test_each_of_several_failures_has_its_own_outage(pace):
    faults = [cut(1, "A-B"), mend(2, "A-B"), cut(3, "C-D"), mend(4, "C-D"), cut(5, "B-C")]
    failures = replay(RING, [ask("1", "A", "D", 1)], faults, sim=NO_BROKER, pace=pace)["failures"]
    assert [each["outage_ms"]["worst"] for each in failures] == exactly([12, 22, 16])


def test_a_dead_controller_on_the_cut_path_does_not_hide_the_outage():
    sim = Impairments(delay_ms=0, crashes=(Crash(nodes=("B",), at_s=0.9, for_s=3),))
    [failure] = replay(RING, [ask("1", "A", "D", 1)], [cut(1, "C-D")], sim=sim, pace=1.0)["failures"]
    assert failure["outage_ms"]["worst"] == exactly(22)


def test_slow_motion_needs_no_timers_of_its_own():
    slow = network("A-B B-C C-D A-X X-Y Y-Z Z-D", delay_ms=5000)
    faults = [cut(1, "B-C"), mend(2, "B-C")]
    result = run_scenario(scenario_of(slow, [ask("1", "A", "D", 1)], faults, sim=NO_BROKER, drain=True))
    assert result.violations == []
    assert result.outages_ms == exactly([5000 * (2 + 2 * 4)])
    assert not {"timeouts", "retransmissions"} & result.counters.keys()


@pytest.mark.slow
def test_a_cut_that_hits_a_thousand_connections_on_slow_equipment():
    star = network(" ".join(f"S{n}-A S{n}-X" for n in range(8)) + " A-D X-Y Y-D", delay_ms=1)
    requests = [ask(str(n), f"S{n % 8}", "D", 1) for n in range(1000)]
    equipment = {"detection_ms": 10, "processing_ms": 2, "cross_connect_ms": 10}
    result = run_scenario(scenario_of(star, requests, [cut(1, "A-D"), mend(2, "A-D")], equipment=equipment))
    assert result.violations == []
    assert {each.outcome for each in result.failures[0].outcomes.values()} == {"switched"}
    # Node X handles all the Signals before the first Ack, and then makes all the changes.
    assert result.outages_ms[-1] == pytest.approx(1000 * (2 + 10), abs=100)
    assert "timeouts" not in result.counters
    assert result.counters.get("retransmissions", 0) < len(
        requests
    )  # of the 4,000 messages that the ingresses send


def test_packets_that_are_still_in_flight_when_the_tables_are_read_count():
    """The lab is at rest, and is read, before the first packet on the backup has arrived."""
    bridge = ring({"A-D": 1, "A-X": 30, "X-D": 30})
    faults = [cut(1, "A-D"), mend(2, "A-D")]
    failures = replay(bridge, [ask("1", "A", "D", 1)], faults, sim=NO_BROKER, drain=True)["failures"]
    assert failures[0]["outage_ms"]["worst"] == exactly(120)
