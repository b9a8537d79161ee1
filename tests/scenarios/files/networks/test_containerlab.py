import json

import pytest
import yaml

from controller_shared.errors import InputError
from scenarios.loading import load_scenario
from tests.support.inputs import links_from, network_from
from tests.support.network_files import CONTAINERLAB

TRIANGLE = [("A", "B"), ("B", "C"), ("C", "A")]


def test_brief_and_extended_links_in_yaml_or_json():
    assert links_from(CONTAINERLAB) == links_from(json.dumps(yaml.safe_load(CONTAINERLAB))) == TRIANGLE
    assert network_from(CONTAINERLAB)[0].topology.name == "three"


def test_two_cables_between_two_nodes_are_two_links_whichever_end_comes_first():
    assert links_from(CONTAINERLAB + '    - endpoints: ["B:e3", "A:e3"]\n') == [*TRIANGLE, ("B", "A")]


def test_links_that_leave_the_lab_are_named_and_left_out():
    text = CONTAINERLAB + (
        '    - endpoints: ["host:a", "A:e3"]\n'
        "    - {type: vxlan, endpoint: {node: B, interface: e3}, vni: 7}\n"
    )
    assert links_from(text) == TRIANGLE
    assert "left out 2 links to the host or beyond it, at 'A', 'B'" in network_from(text)[1]


def test_a_misspelt_section_is_named():
    assert "ignored its 'link'" in network_from(CONTAINERLAB + '  link: [{endpoints: ["A:e", "B:e"]}]\n')[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("C:e1-1", "D:e1-1", "line 12: a link ends at an unknown node 'D'"),
        (', "B:eth1"', "", "line 11: a link needs two `endpoints`"),
        ("    C:\n", "{{- range $i := seq 1 3 }}\n", "is a template"),
    ],
)
def test_refusals(old, new, cause):
    with pytest.raises(InputError, match=cause):
        network_from(CONTAINERLAB.replace(old, new))


def test_it_is_not_taken_for_a_scenario(tmp_path):
    (file := tmp_path / "lab.clab.yml").write_text(CONTAINERLAB)
    with pytest.raises(InputError, match="a network goes after --topology"):
        load_scenario(file)
