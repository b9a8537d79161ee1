"""Networks as their owners publish them: the sample files where present, and all of topohub's real ones."""

import csv
import json
import re
from pathlib import Path

import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.describing import describe
from scenarios.files.sources.networks import topohub_files
from scenarios.loading import load_scenario

SAMPLES = Path(__file__).parents[3] / "shared" / "inputs"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are absent")


def _samples():
    if not SAMPLES.is_dir():
        return [None]
    rows = csv.DictReader((SAMPLES / "SOURCES.tsv").read_text(encoding="utf-8").splitlines(), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in rows if row["nodes"]]


def _runs_cleanly(topology, count, **overrides):
    result = run_scenario(load_scenario(topology=topology, count=count, **overrides))
    assert result.ok
    assert result.requests == count
    return result


@needs_samples
@pytest.mark.parametrize("engine", ["direct", pytest.param("sim", marks=pytest.mark.slow)])
@pytest.mark.parametrize("sample", _samples())
def test_sample_file(sample, engine):
    def stated(what):
        found = re.search(rf"(\d+) {what}", sample["quirks"])
        return int(found[1]) if found else 0

    facts = describe(str(SAMPLES / sample["file"]))
    assert (facts["nodes"], facts["links"]) == (
        int(sample["nodes"]),
        int(sample["edges"]) - stated("self-loops"),
    )
    assert (facts["bridges"], facts["parallel_links"]) == (stated("bridges"), stated("parallel"))
    if "demands" in sample["quirks"]:
        assert facts["demands"] == (stated("demands") or 66)
    assert _runs_cleanly(SAMPLES / sample["file"], 100, engine=engine).accepted


@needs_samples
def test_gnpys_workbook_is_the_network_of_its_json():
    def links(name):
        topology = load_scenario(topology=SAMPLES / name).topology
        return {(frozenset((link.source, link.target)), link.length_km) for link in topology.links}

    assert links("gnpy_mesh.xls") == links("gnpy_mesh.json")
    assert sorted(km for _, km in links("gnpy_mesh.xls")) == [10, 75, 105, 125, 130, 145]


@needs_samples
def test_repetitas_demands_go_with_its_graph():
    graph, demands = (str(SAMPLES / f"repetita_Abilene.{end}") for end in ("graph", "demands"))
    assert describe(graph)["delay_ms"] == {"min": 0.443, "max": 3.68, "count": 14}
    assert describe(demands)["pairs"] == 110


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in topohub_files() if name.startswith(("sndlib/", "topozoo/"))]
)
def test_topohub_network(name):
    stats = json.loads(topohub_files()[name].read_bytes())["graph"]["stats"]
    facts = describe(name)
    assert (facts["nodes"], facts["links"]) == (stats["nodes"], stats["links"])
    _runs_cleanly(name, 100, engine="direct", capacity=30)
