"""A user's own files, from the command line to the saved run and back."""

import csv

import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.files.csv_writer import unguard, write_csv
from scenarios.loading import load_scenario
from tests.support.inputs import AWKWARD_NAMES, network_from
from tests.support.labs import Dpim


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_awkward_names_and_fractions_survive_a_run_and_its_replay(tmp_path, engine):
    names = AWKWARD_NAMES
    ring = [(a, b, 100) for a, b in zip(names, names[1:] + names[:1], strict=True)]
    asked = [(name, names[number - 3], 0.1 * (number + 1)) for number, name in enumerate(names)]
    write_csv(tmp_path / "net.csv", ["source", "target", "capacity"], ring)
    write_csv(tmp_path / "asked.csv", ["source", "target", "bandwidth"], asked)
    with Dpim(tmp_path) as dpim:
        files = ["--topology=net.csv", "--requests=asked.csv", "--out=saved"]
        result = dpim.json("run", f"--engine={engine}", "--per-process=9", "--drain", *files)
        replayed = dpim.json("run", "saved", "--engine=direct")
    assert (result["accepted"], result["total_bandwidth"], result["audit"]["ok"]) == (len(names), 0, True)
    assert [entry["active"] for entry in replayed["connections"]] == [
        entry["active"] for entry in result["connections"]
    ]
    with (tmp_path / "saved" / "connections.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [unguard(row["source"]) for row in rows] == names
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row.values())


@pytest.mark.parametrize("engine", ["direct", "sim"])
def test_parallel_links_protect_each_other_and_the_rest_is_blocked_with_its_cause(engine):
    topology = network_from("source,target\nA,B\nA,B\nB,C\nB,C\nC,D\nX,Y")[0].topology
    requests = [(0, "A", "B", 1), (1, "A", "C", 1), (2, "C", "D", 1), (3, "A", "X", 1)]
    result = run_scenario(load_scenario(topology=topology, requests=requests, protect="node", engine=engine))
    parallel, cut_node, bridge, apart = result.to_dict()["connections"]
    assert (parallel["status"], parallel["active"], parallel["backup"]) == ("up", ["A", "B"], ["A", "B"])
    assert "node B is a cut node" in cut_node["reason"]
    assert "link C-D is a bridge" in bridge["reason"]
    assert "separate parts" in apart["reason"]
    assert result.ok
