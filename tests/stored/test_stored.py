"""Runs as each released format saved them. These folders are never written again: a new format adds its own."""

import json
import shutil
from pathlib import Path

import pytest

from dpim_lab import run
from dpim_lab.views.reports.run.page import read_run

pytestmark = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format-*")), ids=lambda at: at.name
)


@pytest.mark.filterwarnings("ignore:.*gives rates for")
def test_it_replays_to_the_result_that_it_holds(folder):
    kept, again = json.loads((folder / "result.json").read_text()), run(folder).to_dict()
    for key in "accepted", "earnings", "total_bandwidth":
        assert again[key] == kept[key]
    for key in "id", "source", "bandwidth", "class", "status", "active_links", "backup_links":
        assert [row[key] for row in again["connections"]] == [row[key] for row in kept["connections"]]


def test_its_report_shows_all_of_it(folder):
    frame = read_run(folder)["frame"]
    assert {row["id"] for row in frame["connections"]} == {"1", "ferry", "3", "4"}
    assert [(each["name"], len(each["restored"])) for each in frame["incidents"]] == [("border", 1)]


def test_its_journal_alone_gives_the_same_loads(folder, tmp_path):
    killed = shutil.copytree(folder, tmp_path / "killed", ignore=shutil.ignore_patterns("result.json"))
    assert read_run(killed)["frame"]["arcs"] == read_run(folder)["frame"]["arcs"]
