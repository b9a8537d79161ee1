"""Networks as their owners publish them: the sample files where present, and all of topohub's real ones."""

import csv
import json
import re
from pathlib import Path

import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.describing import describe
from scenarios.loading import load_scenario
from scenarios.topologies.sources import topohub_files

SAMPLES = Path(__file__).parents[3] / "shared" / "inputs"
NOT_READ = {
    "n2p_niw_example7nodes_ip.n2p",
    "pyntm_sample.csv",
    "gnpy_mesh.json",
    "gnpy_mesh.xls",
    "repetita_Abilene.demands",
}


def _samples():
    if not SAMPLES.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the sample files are absent"))]
    rows = csv.DictReader((SAMPLES / "SOURCES.tsv").read_text(encoding="utf-8").splitlines(), delimiter="\t")
    not_yet = pytest.mark.xfail(reason="this format is not read rightly yet", strict=True)
    return [pytest.param(row, id=row["file"], marks=[not_yet] * (row["file"] in NOT_READ)) for row in rows]


def _runs_cleanly(topology, count, **overrides):
    result = run_scenario(load_scenario(topology=topology, count=count, **overrides))
    assert result.ok
    assert result.requests == count
    return result


@pytest.mark.parametrize("engine", ["direct", pytest.param("sim", marks=pytest.mark.slow)])
@pytest.mark.parametrize("sample", _samples())
def test_sample_file(sample, engine, request):
    if (sample["file"], engine) == ("repetita_Abilene.graph", "sim"):
        request.applymarker(pytest.mark.xfail(reason="its delays are read 1,000 times too long", strict=True))

    def stated(what):
        found = re.search(rf"(\d+) {what}", sample["quirks"])
        return int(found[1]) if found else 0

    facts = describe(str(SAMPLES / sample["file"]))
    assert (facts["nodes"], facts["links"]) == (
        int(sample["nodes"]),
        int(sample["edges"]) - stated("self-loops"),
    )
    assert (facts["bridges"], facts["parallel_links"]) == (stated("bridges"), stated("parallel"))
    assert facts["demands"] == stated("demands") or "graph.demands" in sample["quirks"]
    assert _runs_cleanly(SAMPLES / sample["file"], 100, engine=engine).accepted


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in topohub_files() if name.startswith(("sndlib/", "topozoo/"))]
)
def test_topohub_network(name):
    stats = json.loads(topohub_files()[name].read_bytes())["graph"]["stats"]
    facts = describe(name)
    assert (facts["nodes"], facts["links"]) == (stats["nodes"], stats["links"])
    _runs_cleanly(name, 100, engine="direct", capacity=30)
