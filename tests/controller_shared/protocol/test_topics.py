import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.protocol.spec import LabSpec
from controller_shared.protocol.topics import Channel, Topics, level
from tests.support.simulated import network

NAMES = st.text(min_size=1, max_size=12) | st.sampled_from(["a/b", "+", "#", "$SYS", "%2F", " ", "to"])


@given(NAMES, NAMES, NAMES)
def test_any_name_is_one_level_and_comes_back(lab, sender, receiver):
    topics = Topics(lab)
    topic = topics.signal(sender, receiver)
    assert topics.parse(topic) == (Channel.SIGNAL, sender, receiver)
    assert topic.count("/") == 5
    assert not set(topic) & set("+#\0")


def test_plain_names_stay_readable():
    assert Topics("default").of_node(Channel.STATE, "12") == "dpim/default/node/12/state"
    assert level("Zürich-東京") == "Zürich-東京"


@pytest.mark.parametrize("topic", ["dpim/other/node/A/state", "dpim/lab/node/A", "dpim/lab/client/x/to/A"])
def test_foreign_topics_have_no_address(topic):
    assert Topics("lab").parse(topic) is None


def test_a_spec_comes_back_from_its_json():
    spec = LabSpec(network("A-B:2.5@duct B-C"), params={"c": 0.25})
    assert LabSpec.from_json(spec.to_json(), "spec") == spec


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1}'])
def test_a_broken_spec_is_named(text):
    with pytest.raises(InputError, match=r"lab\.json is not a lab's description"):
        LabSpec.from_json(text, "lab.json")
