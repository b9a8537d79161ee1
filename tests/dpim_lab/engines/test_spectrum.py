"""Slots from end to end: the same on every engine, and through races, failures, restarts and maintenance."""

import asyncio
from dataclasses import replace
from pathlib import Path

import pytest

from controller_shared.network.lightpath import Run
from controller_shared.protocol.signalling import Probe
from dpim_lab import InputError, load_topology, run
from scenarios.accounting.saved_run import save_run
from scenarios.loading import load_scenario
from scenarios.scenario import Fault, Request
from tests.support.simulated import ask, by_hand, cut, mend, replay
from tests.support.spectrum import fibres, lit

EXAMPLE = Path(__file__).parents[3] / "examples" / "best_fit.py"
MIXED = {"protected": 6, "dedicated": 1, "unprotected": 1, "preemptible": 1}
# A-B and C-D are short, and both have their backups over X-Y.
LADDER = fibres("A-B C-D A-X C-X X-Y Y-B Y-D")
SLOTS = {"slots": 8}


def crowded(engine, protect="link", count=70, **keys):
    topology = load_topology("cost239", capacity="inf")
    ducts = [
        replace(link, srlgs=(f"duct {number % 9}",) * (number < 14))
        for number, link in enumerate(topology.links)
    ]
    traffic = {"count": count, "load": 90, "classes": MIXED}
    keys = {"slots": 14, "warm_up": 0, "topology": topology.with_links(ducts), "traffic": traffic} | keys
    result = run("spectrum-cost239", engine=engine, protect=protect, **keys)
    assert result.ok, result.violations
    assert 0 < result.blocked < result.requests
    outcomes = [(entry.status, entry.reason, entry.active, entry.backup) for entry in result.entries]
    return outcomes, list(result.arcs), result.utilisation_pct, result.fragmentation_pct


@pytest.mark.parametrize(
    ("scheme", "protect"),
    [
        ("ksp-ff", "link"),
        ("ksp-sci", "srlg"),
        ("ksp-dpim", "arc"),
        ("ksp-dpim", "srlg"),
        ("ksp-dpim-plus", "node"),
        (EXAMPLE, "link"),
    ],
)
def test_sim_chooses_the_same_paths_and_runs_as_direct(scheme, protect):
    assert crowded("sim", protect, scheme=scheme) == crowded("direct", protect, scheme=scheme)


@pytest.mark.slow
def test_mqtt_does_too_with_masks_of_1024_slots():
    keys = {"scheme": "ksp-dpim", "slots": 1024, "guard": 200}
    assert crowded("mqtt", **keys) == crowded("direct", **keys)


def test_backups_of_disjoint_paths_share_the_highest_run_and_others_do_not():
    requests = [ask("1", "A", "B", 100), ask("2", "C", "D", 100), ask("3", "A", "B", 50)]
    result = replay(LADDER, requests, **SLOTS)
    assert list(map(lit, result["connections"].values())) == [
        ("AB", [0, 3], "AXYB", [5, 3]),
        ("CD", [0, 3], "CXYD", [5, 3]),
        ("AB", [3, 2], "AXYB", [3, 2]),
    ]
    middle = next(arc for arc in result["arcs"] if (arc["source"], arc["target"]) == ("X", "Y"))
    assert (middle["capacity"], middle["backup"], middle["unshared"]) == (8, 5, 8)
    assert middle["slots"]["shared"] == [[3, 5]]


def test_the_hops_narrow_the_labels_and_no_node_holds_another_s_profile():
    async def script(bench):
        await bench.connect("1", "A", "B", 100)
        await bench.connect("2", "C", "D", 100)
        bench.sent.clear()
        answer = await bench.connect("3", "A", "B", 100)
        probes = [each for *_, sent in bench.sent for each in sent.messages if isinstance(each, Probe)]
        return answer.state.backup.run, [probe.labels.runs for probe in probes], bench.node("A").context.view

    chosen, labels, view = by_hand(LADDER, script, **SLOTS)
    assert labels == [tuple((first, 3 * hops) for first in range(3)) for hops in (1, 2, 3)]
    assert chosen == Run(2, 3)
    assert set(view.backup_profiles) == set(LADDER.arcs_out[0])
    assert not view.active_profiles


def test_a_race_for_a_run_ends_in_crankback():
    async def script(bench):
        ends = ("A", "Y"), ("C", "Y")
        answers = await asyncio.gather(*(bench.connect(a, a, b, 100, "unprotected") for a, b in ends))
        return {each.state.active.run for each in answers}, sum(
            bench.node(a).context.counters["crankbacks"] for a in "AC"
        )

    assert by_hand(fibres("A-X C-X X-Y"), script, **SLOTS) == ({Run(0, 3), Run(3, 3)}, 1)


def test_two_new_backups_that_refuse_each_other_do_not_do_so_for_ever():
    """A-D-C-B and C-B-A-D each begin on the arc that the other ends on."""

    async def script(bench):
        await bench.connect("1", "A", "B", 100)
        await bench.connect("2", "C", "D", 100)
        await bench.fault(Fault(0, "fail", "node", "X"))
        await asyncio.sleep(1)
        return [bench.names((await bench.state(*each)).backup) for each in ("1A", "2C")]

    square = fibres("A-B C-D A-D:200 B-C:200 A-X B-X C-X D-X")
    assert by_hand(square, script, scheme="ksp-ff", slots=100) == ["ADCB", "CBAD"]


def test_the_loser_of_a_contention_moves_to_other_slots_of_the_same_arc():
    requests = [ask("1", "A", "B", 100), ask("2", "C", "D", 100)]
    rows = replay(LADDER, requests, [cut(1, "A-B"), cut(2, "C-D")], **SLOTS)["connections"]
    assert [(row["carried_on"], row["backup_slots"]) for row in rows.values()] == [
        ("backup", [5, 3]),
        ("backup", [2, 3]),
    ]
    rows = replay(LADDER, requests, [cut(1, "A-B"), cut(2, "C-D")], slots=4)["connections"]
    assert [row["status"] for row in rows.values()] == ["up", "down"]


def test_a_backup_preempts_the_traffic_on_its_slots_until_the_repair():
    requests = [ask("1", "A", "B", 100), ask("2", "X", "Y", 50, service="preemptible")]
    result = replay(LADDER, requests, [cut(1, "A-B"), mend(2, "A-B")], **SLOTS)
    assert result["failures"][0]["preempted"] == ["2"]
    assert (result["connections"]["2"]["status"], result["connections"]["2"]["active_slots"]) == (
        "up",
        [5, 2],
    )


def test_a_new_backup_is_found_beyond_the_k_shortest_and_takes_its_own_modulation():
    rows = replay(fibres("A-B A-C C-B A-D:900 D-B"), [ask("1", "A", "B", 100)], [cut(1, "A-C")], k=1, **SLOTS)
    assert lit(rows["connections"]["1"]) == ("AB", [0, 3], "ADB", [4, 4])


@pytest.mark.parametrize("store", ["kept", "damaged"])
def test_runs_come_back_after_a_restart(store):
    async def script(bench):
        before = (await bench.connect("1", "A", "B", 100)).state, (await bench.reading()).arcs
        await bench.restart(bench.topology.nodes if store == "kept" else "A", store)
        await asyncio.sleep(2)
        assert (await bench.state("1", "A"), (await bench.reading()).arcs) == before

    by_hand(LADDER, script, slots=100)


def test_maintenance_moves_a_connection_and_may_keep_its_run_on_a_full_arc():
    faults = [Fault(1, "maintain", "link", "B-C")]
    rows = replay(
        fibres("A-B B-C B-D D-C"), [ask("1", "A", "C", 100, service="unprotected")], faults, slots=3
    )
    assert lit(rows["connections"]["1"]) == ("ABDC", [0, 3], "", None)


@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_rules_bind_the_candidates(engine):
    requests = [
        Request(0, "A", "B", 10, id="1", max_hops=2),
        Request(0, "A", "B", 10, id="2", avoid="A-B"),
        Request(0, "A", "B", 10, id="3", max_km=250),
        Request(0, "A", "B", 10, id="4", active_path="A>E>B", backup_path="A>B"),
    ]
    rows = replay(fibres("A-B A-C C-D D-B A-E:400 E-B"), requests, engine=engine, k=1, slots=16)[
        "connections"
    ]
    assert [lit(row)[::2] for row in rows.values()] == [
        ("AB", "AEB"),
        ("ACDB", "AEB"),
        ("", ""),
        ("AEB", "AB"),
    ]
    assert "max_km 250" in rows["3"]["reason"]


@pytest.mark.parametrize("scheme", ["ksp-ff", "ksp-dpim"])
def test_paths_that_share_a_bridge_take_two_runs_on_it(scheme):
    faults = [cut(1, "B-C")]
    row = replay(
        fibres("A-B B-C B-D D-C"), [ask("1", "A", "C", 50)], faults, disjoint="most", scheme=scheme, slots=4
    )
    assert lit(row["connections"]["1"]) == ("ABC", [0, 2], "ABDC", [2, 2])
    assert row["connections"]["1"]["carried_on"] == "backup"


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"slots": 2}, "takes more than the 2 slots of an arc"),
        ({"slots": 8, "modulations": {4: 250}}, "keeps within the reach of the modulations (250 km)"),
    ],
)
def test_a_refusal_says_why(keys, reason):
    assert (
        reason
        in replay(LADDER, [ask("1", "A", "B", 100)], engine="direct", **keys)["connections"]["1"]["reason"]
    )


def test_a_fixed_grid_gives_each_request_one_wavelength():
    rows = replay(LADDER, [ask(name, "A", "B", 400) for name in "123"], grid="fixed", slots=2)["connections"]
    assert [row["active_slots"] for row in rows.values()] == [[0, 1], [1, 1], None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slots": 100, "topology": "kl15"}, "kl15 has no lengths"),
        ({"slots": 1025}, "slots"),
        ({"slots": 100, "scheme": "dpim-p"}, "no meaning with --slots"),
        ({"scheme": "ksp-dpim"}, "give --slots"),
        ({"k": 3}, "k is a setting of the spectrum"),
        ({"slots": 100, "capacity": 10}, "--capacity has no meaning with slots"),
        ({"slots": 100, "modulations": {2000: 2}}, "then its reach in km, .* not 2000=2"),
        ({"slots": 100, "modulations": {"QPSK": 2000}}, "not QPSK=2000"),
        ({"slots": 100, "reoptimise": 2}, "leave out --reoptimise"),
        ({"slots": 100, "grid": "fixed", "guard": 1}, "guard does not apply"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(**{"topology": "nsfnet14", "engine": "direct", "count": 1, **keys})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[path]", "must be a Lightpath"),
        ("[Lightpath(path, Run(0, 1))]", "takes 3 of 8 slots"),
        ("[Lightpath(path[::-1] * 2, Run(0, 3))]", "none of the request's routes"),
        ("[Lightpath(path, Run(0, 3))]", "are taken on the active path"),
    ],
)
def test_a_user_s_scheme_is_not_trusted(tmp_path, body, message):
    scheme = tmp_path / "mine.py"
    scheme.write_text(
        "from dpim_lab import Lightpath, Run, SpectrumScheme\n"
        "class Mine(SpectrumScheme):\n"
        "    def active_lightpaths(self, spectrum):\n"
        f"        path = spectrum.routes()[0]\n        return {body}\n"
    )
    requests = [ask(name, "A", "B", 100) for name in "12"]
    result = run(topology=LADDER, requests=requests, scheme=scheme, engine="direct", **SLOTS)
    assert message in result.scheme_failure
    assert not result.violations


def test_a_saved_run_has_its_grid_and_other_rates_become_gigabits(tmp_path):
    (tmp_path / "requests.csv").write_text("time,source,target,bandwidth\n0,A,B,40000 Mbit/s\n")
    keys = {"slots": 70, "slot_width": 6.25, "guard": 2, "modulations": {2.5: 150, 1: ".inf"}, "k": 2}
    keys["route_order"] = "hops"
    with pytest.warns(UserWarning, match="converted to Gbit/s"):
        result = run(topology=LADDER, requests=tmp_path / "requests.csv", engine="direct", **keys)
    assert lit(result.to_dict()["connections"][0]) == ("AB", [0, 5], "AXYB", [61, 9])
    save_run(result, tmp_path / "run")
    assert load_scenario(tmp_path / "run") == result.scenario


def test_utilisation_and_fragmentation():
    requests = [
        ask(str(n), "A", "B", 50, duration=1 if n == 1 else None, service="unprotected") for n in range(3)
    ]
    result = replay(fibres("A-B"), [*requests, ask("3", "B", "A", 900, time=2)], engine="direct", slots=10)
    assert (result["utilisation_pct"], result["fragmentation_pct"]) == pytest.approx((20, 100 / 3 / 2))


@pytest.mark.parametrize(("duration", "warm_up", "taken"), [(99, 0, 10), (99, 5, 12.5), (None, 0, 15)])
def test_they_are_means_after_the_warm_up_or_the_end_if_nothing_ends(duration, warm_up, taken):
    requests = [ask(str(n), "A", "B", 1, duration=duration, service="unprotected") for n in range(15)]
    result = replay(fibres("A-B"), requests, engine="direct", slots=50, grid="fixed", warm_up=warm_up)
    assert result["utilisation_pct"] == pytest.approx(taken)


def test_a_lean_active_path_takes_fewer_slots_than_the_shortest():
    def active(**params):
        keys = {"engine": "direct", "params": params, **SLOTS}
        return lit(replay(fibres("A-B:300 A-C C-B"), [ask("1", "A", "B", 10)], **keys)["connections"]["1"])[0]

    assert (active(), active(lean_active=1)) == ("ACB", "AB")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "ACDB"),
        ({"route_order": "hops"}, "AFB"),
        ({"route_order": "hops", "k": 1, "modulations": {4: 350}}, "ACDB"),
    ],
)
def test_routes_go_by_km_or_by_hops_and_then_km_within_the_reach(keys, expected, either_path):
    topology = fibres("A-E:300 E-B:300 A-F:200 F-B:200 A-C:100 C-D:100 D-B:100")
    result = replay(
        topology, [ask("1", "A", "B", 10, service="unprotected")], engine="direct", **SLOTS, **keys
    )
    assert lit(result["connections"]["1"])[0] == expected
