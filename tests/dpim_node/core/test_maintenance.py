"""Maintenance moves paths off a link, make before break, and says who could not move."""

import asyncio

import pytest

from dpim_lab import Request
from dpim_lab.engines.dry_run import rehearse_maintenance
from scenarios.loading import load_scenario
from scenarios.scenario import Fault
from tests.support.simulated import ask, by_hand, cut, mend, network, replay

LADDER = "A-B A-C C-B A-D D-E E-B"


def maintain(time, name, kind="link"):
    return Fault(time, "maintain", kind, name)


def paths(result, name):
    return tuple("".join(result["connections"][name][role]) for role in ("active", "backup"))


def load_on(result, link):
    return sum(arc["active"] + arc["backup"] for arc in result["arcs"] if arc["link"] == link)


@pytest.mark.parametrize("pace", ["lockstep", 0.5])
@pytest.mark.parametrize(
    ("link", "role", "after"), [("A-B", "active", ("ACB", "ADEB")), ("C-B", "backup", ("AB", "ADEB"))]
)
def test_a_path_moves_off_and_the_cut_then_hits_nobody(link, role, after, pace):
    result = replay(
        network(LADDER, 10), [ask("1", "A", "B", 4)], [maintain(1, link), cut(2, link)], pace=pace
    )
    assert paths(result, "1") == after
    assert result["connections"]["1"]["protected"]
    assert (load_on(result, link), result["failures"][0]["hit"]) == (0, [])
    [done] = result["maintenance"]
    assert [(each["id"], each["path"]) for each in done["moved"]] == [("1", role)]
    assert done["stayed"] == done["unprotected"] == []


def test_the_old_path_goes_only_once_the_new_ones_are_booked():
    async def script(bench):
        await bench.connect("c", "A", "B", 1)
        await bench.transcript()
        await bench.fault(maintain(0, "A-B"))
        return await bench.transcript(3)

    lines = by_hand(network(LADDER, 10), script)
    first_tear = next(place for place, line in enumerate(lines) if "Tear" in line)
    assert {"C > A: Ack c active", "D > A: Ack c backup"} <= set(lines[:first_tear])
    assert not any("down" in line or "on backup" in line for line in lines)


def test_nothing_new_takes_the_link_until_its_repair():
    requests = [ask("during", "A", "B", 1, time=2), ask("after", "A", "B", 1, time=4)]
    result = replay(network(LADDER, 10), requests, [maintain(1, "A-B"), mend(3, "A-B")])
    assert (paths(result, "during")[0], paths(result, "after")[0]) == ("ACB", "AB")


def test_on_a_ring_the_traffic_moves_without_a_backup_and_gets_one_after_the_repair():
    ring, faults = network("A-B A-C C-B", 10), [maintain(1, "A-B"), mend(2, "A-B")]
    during = replay(ring, [ask("1", "A", "B", 4)], faults[:1])
    assert (paths(during, "1"), during["maintenance"][0]["unprotected"]) == (("ACB", ""), ["1"])
    after = replay(ring, [ask("1", "A", "B", 4)], faults)
    assert paths(after, "1") == ("ACB", "AB")
    assert after["connections"]["1"]["protected"]


def test_a_full_link_that_the_old_and_the_new_path_have_in_common_is_booked_once():
    topology = network("S-A:4 A-B A-C C-B", 10)
    result = replay(topology, [ask("1", "S", "B", 4, service="unprotected")], [maintain(1, "A-B")])
    assert paths(result, "1")[0] == "SACB"


@pytest.mark.parametrize(
    ("links", "request_", "fault", "role", "why"),
    [
        ("A-B A-C C-B", ask("1", "A", "B", 6), maintain(1, "A-B"), "active", "no capacity"),
        ("A-B A-C C-B", ask("1", "A", "B", 1), maintain(1, "C-B"), "backup", "no disjoint pair"),
        (LADDER, ask("1", "A", "B", 1), maintain(1, "B", "node"), "active", "it ends at node B"),
        (LADDER, ask("1", "A", "B", 1), maintain(1, "A", "node"), "active", "it starts at node A"),
        (LADDER, Request(0, "A", "B", id="1", active_path="A>B"), maintain(1, "A-B"), "active", "explicit"),
        (LADDER, Request(0, "A", "B", id="1", max_hops=2), maintain(1, "C-B"), "backup", "max_hops 2"),
    ],
)
def test_who_cannot_move_is_listed_with_the_reason(links, request_, fault, role, why):
    result = replay(network(links, 10), [request_], [fault])
    [stayed] = result["maintenance"][0]["stayed"]
    assert (stayed["id"], stayed["path"]) == ("1", role)
    assert why in stayed["reason"]
    assert result["connections"]["1"]["protected"]


def test_traffic_that_must_give_up_its_backup_to_move_may_still_reuse_its_own_full_link():
    topology = network("S-A:4 A-B@duct A-C C-B S-D@duct D-E E-F F-B", 10)
    result = replay(topology, [ask("1", "S", "B", 4)], [maintain(1, "duct", "srlg")])
    assert paths(result, "1") == ("SACB", "")


def test_a_backup_that_can_move_by_reusing_its_own_full_link_leaves_the_traffic_where_it_is():
    """By the time of the maintenance the active path could be shorter, but moving traffic is a risk."""
    topology = network("A-P P-C:4 P-Q Q-C A-B:4 B-X X-Y Y-C B-D D-E E-F F-C", 10)
    requests = [
        ask("hog", "P", "C", 4, duration=1, service="unprotected"),
        ask("1", "A", "C", 4, service="dedicated"),
    ]
    assert paths(replay(topology, requests, [maintain(2, "B-X")]), "1") == ("APQC", "ABDEFC")


def test_traffic_on_its_backup_does_not_give_up_an_explicit_active_path_that_is_cut():
    request = Request(0, "A", "B", id="1", active_path="A>B")
    result = replay(network(LADDER, 10), [request], [cut(1, "A-B"), maintain(2, "C-B")])
    assert paths(result, "1") == ("AB", "ACB")
    assert "active_path" in result["maintenance"][0]["stayed"][0]["reason"]


def test_it_moves_as_soon_as_there_is_room():
    requests = [
        ask("1", "A", "B", 4),
        ask("2", "A", "C", 4, duration=2, service="unprotected"),
        ask("3", "C", "A", 1, time=3),
    ]
    result = replay(network("A-B A-C C-B", 10), requests, [maintain(1, "A-B")])
    assert [each["id"] for each in result["maintenance"][0]["stayed"]] == ["1"]
    assert paths(result, "1")[0] == "ACB"


@pytest.mark.parametrize("store", ["kept", "damaged"])
def test_it_outlasts_a_restart_of_the_links_end(store):
    async def script(bench):
        await bench.fault(maintain(0, "A-B"))
        await bench.restart("A", store)
        await asyncio.sleep(1)
        return bench.names((await bench.connect("c", "A", "B", 1)).state.active)

    assert by_hand(network(LADDER, 10), script) == "ACB"


@pytest.mark.parametrize("fault", [maintain(0, "9-10"), maintain(0, "5", "node")])
def test_a_dry_run_changes_nothing_and_tells_what_then_happens(fault):
    scenario = load_scenario("paper-incremental", count=70, capacity=60)

    async def script(bench):
        for request in scenario.requests:
            await bench.connect(request.id, request.source, request.target, request.bandwidth)
        before = await bench.reading()
        report = rehearse_maintenance(bench.lab.spec, before, fault)
        assert await bench.reading() == before
        return report.to_dict()

    told = by_hand(scenario.topology, script)
    [done] = replay(scenario.topology, scenario.requests, [fault._replace(time=1000)])["maintenance"]
    assert len(told["moved"]) > 5
    for key in ("moved", "stayed", "unprotected"):
        assert sorted(told[key], key=str) == sorted(done[key], key=str)
