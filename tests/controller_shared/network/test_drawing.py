from xml.etree import ElementTree

import pytest

from controller_shared.errors import InputError
from controller_shared.network.drawing import draw_svg
from controller_shared.network.topology import Link, Topology
from scenarios.topologies.kl15 import kl15


def _links(svg):
    paths = ElementTree.fromstring(svg).iterfind("{*}path")
    return {path.findtext("{*}title"): path.attrib for path in paths if len(path)}


def test_paths_are_marked_and_weights_are_widths():
    active, backup = ["0-3", "0-1"], ["2-3", "1-2"]
    links = _links(draw_svg(kl15(), active=active, backup=backup, weights={"2-5": 8, "2-6": 4}))
    marked = {"0-3, active path", "0-1, active path", "2-3, backup path", "1-2, backup path"}
    assert {hint for hint in links if "path" in hint} == marked
    assert [links[name]["stroke-width"] for name in ("2-5", "2-6", "5-6")] == ["9.0", "5.0", "1.0"]


def test_parallel_links_are_apart_and_names_stay_text():
    odd = '</text><script>"\x01&'
    topology = Topology([odd, "b"], [Link("x", odd, "b"), Link(odd, "b", odd)])
    svg = draw_svg(topology, labels={odd: odd}, title=odd)
    assert len({link["d"] for link in _links(svg).values()}) == 2
    assert "<script" not in svg


def test_what_is_not_in_the_network_is_refused():
    with pytest.raises(InputError, match="unknown link '0-9'"):
        draw_svg(kl15(), active=["0-9"])
