"""However a file was saved, it gives the clean file's result."""

import pytest

from controller_shared.network.service import Service
from controller_shared.network.topology import Link
from scenarios.describing import describe
from scenarios.loading import load_scenario
from scenarios.scenario import Fault, Request
from tests.support.inputs import SAVED_FORMS, TABLE_FORMS

TABLES = {
    "topology": "source,target,capacity,length_km,srlg\n"
    "Zürich,New York,2.5,6300.25,sea\nNew York,007,1250,10,\n007,Zürich,40,1.125,duct\n",
    "requests": "time,source,target,bandwidth,duration,id,class\n"
    "2.5,Zürich,007,1.25,,late,dedicated\n0.125,007,New York,3,1200.5,early,\n",
    "faults": "time,action,kind,a,b\n1.5,fail,link,Zürich,007\n3,fail,srlg,sea,\n",
    "rates": "source,target,rate\nZürich,007,0.75\n",
}
SCENARIO = """\
name: Zürich
drain: yes
params: {c: 0.25}
topology:
  links:
    - [Zürich, NO, 2.5]
    - {source: NO, target: 007}
requests:
  - {time: 1, from: 007, to: Zürich, bandwidth: 2}
"""


def check(folder, save):
    files = {key: folder / f"{key}.dat" for key in TABLES}
    for key, path in files.items():
        path.write_bytes(save(TABLES[key]))
    scenario = load_scenario(**files)
    assert scenario.topology.links == (
        Link("Zürich-New York", "Zürich", "New York", 2.5, length_km=6300.25, srlgs=("sea",)),
        Link("New York-007", "New York", "007", 1250, length_km=10),
        Link("007-Zürich", "007", "Zürich", 40, length_km=1.125, srlgs=("duct",)),
    )
    assert scenario.requests == [
        Request(2.5, "Zürich", "007", 1.25, None, "late", Service.DEDICATED),
        Request(0.125, "007", "New York", 3, 1200.5, "early"),
    ]
    assert scenario.faults == (Fault(1.5, "fail", "link", "Zürich", "007"), Fault(3, "fail", "srlg", "sea"))
    assert scenario.rates == {("Zürich", "007"): 0.75}
    for kind in ("topology", "requests", "faults"):
        assert describe(str(files[kind]))["kind"] == kind


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_encodings_and_line_ends(tmp_path, form):
    check(tmp_path, SAVED_FORMS[form])


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_table_layouts(tmp_path, form):
    check(tmp_path, lambda text: TABLE_FORMS[form](text).encode())


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_scenario_files(tmp_path, form):
    (tmp_path / "lab.txt").write_bytes(SAVED_FORMS[form](SCENARIO))
    scenario = load_scenario(tmp_path / "lab.txt")
    assert scenario.topology.nodes == ("Zürich", "NO", "007")
    assert scenario.requests == [Request(1, "007", "Zürich", 2, None, "1")]
    assert (scenario.settings.drain, scenario.settings.params) == (True, {"c": 0.25})
    assert describe(str(tmp_path / "lab.txt"))["kind"] == "scenario"


def test_links_as_pandas_saves_them_in_json_are_no_scenario(tmp_path):
    (tmp_path / "net.json").write_text('[{"source": "P", "target": "Q", "capacity": 5}]')
    facts = describe(str(tmp_path / "net.json"))
    assert (facts["kind"], facts["capacity"]["max"]) == ("topology", 5)
