"""Two-way connections as a user meets them: in runs, in their files, in studies and in a running lab."""

import csv
import json
import signal

import pytest

from controller_shared.errors import InputError
from dpim_lab import Lab, availability, compare, run
from dpim_lab.analysis.bound import offline_total
from dpim_lab.lab.remote.actions import connect
from dpim_lab.views.reports.run.page import read_run
from scenarios.loading import load_scenario
from tests.support.labs import assert_still_works

SQUARE = [[*ends, 10] for ends in ("AB", "BC", "CD", "DA", "AC")]


def loads(lab):
    return {a["source"] + a["target"]: (a["active"], a["backup"]) for a in lab.inspect()["arcs"]}


@pytest.mark.parametrize("flags", [["--protect=arc"], ["--topology=nsfnet14", "--slots=20"]], ids=str)
def test_a_run_is_saved_replayed_and_reported_with_both_directions(flags, dpim):
    saved = dpim.home / "run"
    result = dpim.json("run", "--count=40", "--bidirectional", "--engine=sim", f"--out={saved}", *flags)
    assert result["series"][-1]["active"] == result["active_bandwidth"] > 0
    with (saved / "connections.csv").open(encoding="utf-8-sig") as file:
        assert [row["bidirectional"] for row in csv.DictReader(file)] == ["True"] * 40
    again = run(saved, engine="direct")
    for key in "arcs", "earnings", "utilisation_pct":
        assert again.to_dict().get(key) == result.get(key)
    finished = read_run(saved)["frame"]
    assert all(each["bidirectional"] for each in finished["connections"])
    (saved / "result.json").unlink()
    assert read_run(saved)["frame"]["arcs"] == finished["arcs"]


def test_a_study_counts_what_a_run_does_and_does_not_resume_from_one_way_runs(tmp_path):
    def earnings(**keys):
        study = compare(schemes=["dpim-p"], seeds=1, count=60, jobs=1, out=tmp_path, **keys)
        return next(row["earnings"] for row in study.run_rows() if row["scheme"] == "dpim-p")

    assert (
        earnings()
        != earnings(bidirectional=True)
        == pytest.approx(run(count=60, bidirectional=True).earnings)
    )


def test_the_offline_bound_is_refused():
    with pytest.raises(InputError, match="for one-way connections"):
        offline_total(load_scenario("paper-incremental", bidirectional=True))
    with pytest.raises(InputError, match="for one-way connections"):
        compare("paper-incremental", schemes=["ns"], bound=True, bidirectional=True)


def test_rules_bind_it_and_maintenance_moves_both_directions_as_the_dry_run_says():
    with Lab(topology=SQUARE, engine="sim") as lab:
        free = lab.connect("A", "C", 3, bidirectional=True, max_hops=2)
        lab.connect("A", "C", 1, id="pinned", bidirectional=True, active_path="A>C", backup_path="A>D>C")
        assert (free.bidirectional, free.active) == (True, ["A", "C"])
        assert lab.connect("B", "D", 1, bidirectional=True, max_hops=1).bidirectional
        tried, done = (lab.maintain("link", "A", "C", dry_run=each) for each in (True, False))
        assert (tried["moved"], tried["stayed"]) == (done["moved"], done["stayed"])
        assert [[each["id"] for each in done[key]] for key in ("moved", "stayed")] == [[free.id], ["pinned"]]
        held = loads(lab)
        assert held["AC"] == (1, 0)
        assert all(held[arc] == held[arc[::-1]] for arc in held)


def test_it_is_blocked_whole_if_only_the_way_back_is_full():
    with Lab(topology=[["A", "B", 10]], engine="sim") as lab:
        lab.connect("B", "A", 8, service="unprotected")
        assert lab.connect("A", "B", 3, service="unprotected", bidirectional=True).status == "blocked"
        assert loads(lab) == {"AB": (0, 0), "BA": (8, 0)}
        with pytest.raises(InputError, match="True or False, not 'no'"):
            lab.connect("A", "B", 1, bidirectional="no")


def test_availability_counts_the_contention_on_the_way_back():
    """After A-B and C-D have both failed, the two backups meet on X-Y, but in opposite directions."""
    network = [[*ends, 1] for ends in ("AB", "CD", "AX", "XY", "YB", "CY", "XD")]

    def downtime(bidirectional):
        requests = [[0, "A", "B", 1], [1, "C", "D", 1]]
        found = availability(topology=network, requests=requests, mtbf_h=1000, bidirectional=bidirectional)
        return [each["minutes_down_low"] for each in found.to_dict()["connections"]]

    assert all(two_way > one_way for one_way, two_way in zip(downtime(False), downtime(True), strict=True))


def test_the_commands_show_it_and_it_survives_the_death_of_every_node(dpim):
    lab = dpim.up("--state=kept", "--per-process=5")
    watch = dpim.start("watch", *lab.flags).until_says("Watching")
    said = dpim("connect", "C", "D", "--bandwidth=4", "--id=both", "--bidirectional", *lab.flags).stdout
    assert said.startswith("Connected both: C to D and back, bandwidth 4, protected")
    watch.until_says("active C>D, bandwidth 4 each way").end(signal.SIGTERM)
    assert not lab.ask(connect, "D", "C", 2, "back")["bidirectional"]
    assert "4 each way" in dpim("inspect", *lab.flags).stdout
    at_egress = dpim.json("inspect", "D", *lab.flags)["reservations"]
    assert {each["connection"] for each in at_egress if each.get("bidirectional")} == {"both"}
    arcs = json.loads(dpim("inspect", "--connection=both", "--json", *lab.flags).stdout)["arcs"]
    assert [arc["source"] + arc["target"] for arc in arcs if arc["role"] == "active"] == ["CD", "DC"]

    before, process = lab.audited(), lab.process_of("A")
    process.kill()
    for node in "ABCDE":
        lab.until_ready(node, but_not=process.pid)
    assert_still_works(lab, before)
