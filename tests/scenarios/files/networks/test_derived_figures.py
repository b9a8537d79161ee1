"""Great-circle lengths, and the failure times of Net2Plan's risk groups."""

import pytest

from controller_shared.errors import InputError
from controller_shared.network.risks import Protect
from controller_shared.network.topology import Topology
from dpim_lab.analysis.availability.hazards import hazards_of
from scenarios.files.export.converting import save_network
from scenarios.files.text import Origin
from scenarios.loading import load_scenario, load_topology
from scenarios.questions import FailureRates
from scenarios.saving import save_scenario
from tests.support.inputs import network_from

ON_THE_EQUATOR = {
    "nodes": [{"id": name, "lon": lon, "lat": 0} for name, lon in (("P", 0), ("Q", 1), ("R", 3))],
    "links": [["P", "Q"], ["Q", "R"], {"source": "R", "target": "P", "length_km": 500}],
}
DUCTS = """<network><node id="1" name="P"/><node id="2" name="Q"/><layer>
<link id="3" originNodeId="1" destinationNodeId="2" capacity="9"/>
<link id="4" originNodeId="2" destinationNodeId="1" capacity="9"/></layer>
<srg id="5" name="river" links="3 4" meanTimeToFailInHours="400" meanTimeToRepairInHours="8"/>
<srg id="6" name="road" links="3 4"/></network>"""


def test_the_flag_that_a_refusal_names_gives_great_circle_lengths():
    with pytest.raises(InputError, match="--length great-circle"):
        load_scenario(topology=ON_THE_EQUATOR, slots=8)
    links = load_scenario(topology=ON_THE_EQUATOR, slots=8, length="great-circle").topology.links
    assert [link.length_km for link in links] == pytest.approx([111.195, 222.39, 500])


def test_a_drawing_gives_no_lengths():
    with pytest.raises(InputError, match="neither lengths nor geographic coordinates"):
        load_topology("kl15", length="great-circle")


def test_a_group_fails_by_its_own_times_and_otherwise_by_the_flags():
    hazards = hazards_of(network_from(DUCTS)[0].topology, Protect.SRLG, FailureRates(srlg_mtbf_h=120))
    assert {each.name: each.odds for each in hazards if each.kind == "srlg"} == {"river": 0.02, "road": 0.1}


def test_the_times_survive_saving_and_converting(tmp_path):
    network = network_from(DUCTS)[0]
    scenario = load_scenario(topology=network.topology, count=0)
    copies = [
        Topology.from_dict(scenario.topology.to_dict()),
        load_scenario(save_scenario(scenario, tmp_path)).topology,
    ]
    for name in "a.json", "a.graphml":
        save_network(network, Origin(str(tmp_path / name)))
        copies.append(load_topology(tmp_path / name))
    assert [copy.group_times for copy in copies] == [{"river": (400, 8)}] * 4
    assert "group_times" not in load_topology("kl15").to_dict()
