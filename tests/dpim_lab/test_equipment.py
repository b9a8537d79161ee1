"""The equipment's times, from the user's flags and arguments to the outages that they cause."""

import pytest

from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.timers import Timers
from dpim_lab import InputError, Lab, compare
from scenarios.lab_spec import lab_spec
from scenarios.loading import load_scenario
from scenarios.saving import save_scenario
from tests.support.simulated import network

ODD = "a:b=c"
TRIANGLE = f"source,target\nA,B\nB,{ODD}\n{ODD},A\n"


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "triangle.csv").write_text(TRIANGLE)


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_a_lab_measures_the_outage_and_shows_its_tables(engine):
    equipment = {"detection_ms": 40, f"{ODD}:cross_connect_ms": 30}
    with Lab(topology="triangle.csv", engine=engine, delay=5, equipment=equipment) as lab:
        lab.connect("A", "B", 1)
        cut = lab.fail("link", "A", "B")
        assert [(each.id, each.outcome) for each in cut.outcomes] == [("c1", "switched")]
        assert cut.outage_ms.worst >= 40 + 30 + 4 * 5
        assert (cut.outage_parts_ms.detection, cut.outage_parts_ms.cross_connection) == (40, 30)
        assert sum(cut.outage_parts_ms.values()) == pytest.approx(cut.outage_ms.worst)
        assert "detection 40.0 + " in str(cut)
        [entry] = lab.inspect(ODD).cross_connects
        assert (entry["connection"], entry["in"]["link"], len(entry["out"])) == ("c1", f"{ODD}-A", 1)


def test_the_times_are_saved_only_where_they_are_given(tmp_path):
    for name, equipment in ("plain", {}), ("slow", {"processing_ms": 1, f"{ODD}:processing_ms": 2}):
        (folder := tmp_path / name).mkdir()
        save_scenario(load_scenario(topology="triangle.csv", count=1, equipment=equipment), folder)
        assert ("equipment" in (folder / "scenario.yaml").read_text()) == bool(equipment)
    spec = lab_spec(load_scenario(folder / "scenario.yaml", equipment={"detection_ms": 3}))
    assert LabSpec.from_json(spec.to_json(), "it").equipment_by_node == spec.equipment_by_node
    assert (spec.equipment_by_node[ODD].processing_ms, spec.equipment_by_node[ODD].detection_ms) == (2, 3)


@pytest.mark.parametrize(
    ("key", "ms", "error"),
    [
        ("speed", 1, "unknown equipment time"),
        ("Z:processing_ms", 1, "unknown node"),
        ("detection_ms", 1e9, "from 0 to"),
    ],
)
def test_a_bad_time_is_refused(key, ms, error):
    with pytest.raises(InputError, match=error):
        load_scenario(topology="triangle.csv", equipment={key: ms})


def test_an_ordinary_lab_keeps_its_timers_and_a_timer_that_is_set_stays():
    assert LabSpec(network("A-B B-C C-A", delay_ms=25)).timing.timers == Timers().scaled(3)
    slow = network("A-B B-C C-A", delay_ms=3000)
    assert LabSpec(slow).timing.timers.request_timeout_s > 30
    assert LabSpec(slow, timers=Timers(request_timeout_s=2)).timing.timers.request_timeout_s == 2


def test_a_study_sweeps_the_equipment_and_the_delay(tmp_path):
    (tmp_path / "one.csv").write_text("time,source,target,bandwidth\n0,A,B,1\n")
    (tmp_path / "cut.csv").write_text("time,action,kind,a,b\n1,fail,link,A,B\n")
    files = {"topology": "triangle.csv", "requests": "one.csv", "faults": "cut.csv", "sim": {"delay_ms": 0}}
    study = compare(
        schemes=["dpim-p"], seeds=1, jobs=1, sweep={"delay": [1, 2], "cross_connect_ms": [0, 5]}, **files
    )
    outages = {at: study.mean("outage_ms", "dpim-p", at=at).mean for at in study.points}
    assert outages == pytest.approx({(1, 0): 4, (1, 5): 19, (2, 0): 8, (2, 5): 23}, abs=0.003)
    assert [
        study.mean(f"{share}_pct", "dpim-p", at=(1, 0)).mean for share in ("switched", "rerouted", "down")
    ] == [100, 0, 0]
    curve = study.plot("outage_distribution").axes[-1].lines[-1]
    assert list(curve.get_xydata()[-1]) == pytest.approx([23, 100], abs=0.003)
