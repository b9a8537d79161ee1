"""The stores of a whole lab, as release f563357 left them. The folder is never written again."""

import shutil
from pathlib import Path

from dpim_lab.lab.remote.actions import connect
from tests.support.labs import assert_still_works

HELD = {
    "borrower": (1, "preemptible", "AB", ""),
    "dedicated": (2, "dedicated", "BAE", "BCDE"),
    "limited": (1, "unprotected", "EAC", ""),
    "pinned": (2.5, "protected", "CBA", "CA"),
    "shared": (4, "protected", "AC", "ABC"),
    "sharer": (3, "protected", "DC", "DEABC"),
}


def test_its_connections_survive_and_share_with_a_new_two_way_one(dpim):
    shutil.copytree(Path(__file__).parents[3] / "stored/lab-f563357", dpim.home / "kept")
    lab = dpim.up("--state=kept", "--per-process=5")
    held = {
        each["id"]: (each["bandwidth"], each["class"], "".join(each["active"]), "".join(each["backup"]))
        for each in dpim.json("inspect", *lab.flags)["connections"]
        if each["status"] == "up" and not each["bidirectional"]
    }
    assert held == HELD
    assert lab.ask(connect, "C", "D", 2, bidirectional=True)["bidirectional"]
    assert_still_works(lab, lab.audited())
