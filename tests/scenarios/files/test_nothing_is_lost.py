"""Whatever a file holds is used, or named in a message."""

import random
import re

import pytest

from controller_shared.errors import InputError
from scenarios.describing import describe
from scenarios.loading import load_scenario
from scenarios.saving import save_scenario
from tests.support.inputs import network_from

NETWORK = "source,target,capacity,length_km,srlg\nP,Q,100,50,g\nQ,R,100,60,h\nR,S,100,70,\nS,P,100,80,"
# Each is valid and gives no warning. The key is the scenario's key for the file.
FILES = [
    (
        "topology",
        "id,source,target,capacity,length_km,delay_ms,srlg,cost,mtbf_h\nk,P,Q,10,5,2,g,3,90\nl,Q,R,20,6,,,,",
    ),
    ("topology", "id,name,lon,lat\n1,P,3,4\n2,Q,5,6\n3,R,7,8\n\nsource,target,capacity\n1,2,10\n2,3,20"),
    ("topology", "capacity,P,Q,R,S\nP,0,5,0,6\nQ,5,0,7,0\nR,0,7,0,8\nS,6,0,8,0"),
    (
        "requests",
        "time,source,target,bandwidth,duration,id,class,max_km,avoid,bidirectional\n"
        "1,P,Q,2,5,k,dedicated,500,h,no\n2,Q,R,3,,l,unprotected,,,",
    ),
    ("faults", "time,action,kind,a,b\n5,fail,link,P,Q\n6,fail,node,R,\n7,fail,srlg,g,"),
    ("demands", "source,target,demand\nP,Q,5\nQ,R,6\nS,P,8"),
    ("demands", ",P,Q,R\nP,0,5,6\nQ,8,0,2\nR,3,4,0"),
    ("rates", ",P,Q,R,S\nP,,1,2,3\nQ,4,,5,6\nR,8,9,,1\nS,2,3,4,"),
]
ODD_CELLS = ["NaN", "n/a", "#N/A", "null", "#REF!", "P", "Q", "zzz", "-3", "1e400", "#7"]


def outcome(folder, key, text):
    """Return all that a scenario with this file holds, and its messages."""
    (folder / "network").write_text(NETWORK)
    (folder / "file").write_text(text)
    (folder / "lab.yaml").write_text("format: 1")
    keys = {"topology": folder / "network", key: folder / "file"}
    traffic = {"demands": {"kind": "demands"}, "requests": None}.get(key, {"count": 0})
    try:
        scenario = load_scenario(folder / "lab.yaml", traffic=traffic, **keys)
    except InputError as error:
        return None, [str(error)]
    held = scenario.topology.to_dict(), list(scenario.requests), scenario.faults, scenario.rates
    return held, list(scenario.warnings)


@pytest.mark.parametrize("number", range(len(FILES)))
def test_changing_any_one_cell_changes_the_result_or_gives_a_message(tmp_path, number):
    (key, text), chance = FILES[number], random.Random(number)
    before, messages = outcome(tmp_path, key, text)
    assert before
    assert messages == []
    rows = [line.split(",") for line in text.splitlines()]
    for row, column in ((row, column) for row, cells in enumerate(rows) for column in range(len(cells))):
        old = rows[row][column]
        is_corner = (row, column) == (0, 0) and not old  # any word may stand in the corner of a matrix
        for new in {chance.choice(ODD_CELLS), chance.choice(ODD_CELLS), str(chance.randrange(11, 19))} - {
            old
        }:
            rows[row][column] = new
            after, messages = outcome(tmp_path, key, "\n".join(map(",".join, rows)))
            rows[row][column] = old
            on_diagonal = row == column and old in ("", "0") and new in ODD_CELLS[:4]  # it stays empty
            assert after != before or messages or is_corner or on_diagonal, (row, column, new)


@pytest.mark.parametrize("placeholder", ["NaN", "n/a", "#N/A"])
@pytest.mark.parametrize(
    ("key", "text", "named"),
    [
        ("topology", "source,target,capacity,srlg\nP,Q,1,g\nQ,R,1,{}", "srlg, line 3"),
        ("topology", "source,target,capacity,length\nP,Q,1,{}", "length, line 2"),
        ("topology", "capacity,P,Q,R\nP,0,{},1\nQ,2,0,1\nR,1,1,0", "column 'Q', line 2"),
        ("topology", '[{{"source": "P", "target": "Q", "capacity": 1, "srlg": "{}"}}]', "srlg, link 1"),
        ("requests", "time,source,target,bandwidth,max_km\n0,P,Q,1,{}", "max_km, line 2"),
        ("requests", "time,source,target,bandwidth,avoid\n0,P,Q,1,{}", "avoid, line 2"),
        ("requests", "time,source,target,bandwidth,duration\n0,P,Q,1,{}", "duration, line 2"),
        ("demands", ",P,Q,R\nP,0,{},6\nQ,8,0,2\nR,3,4,0", "column 'Q', line 2"),
        ("demands", "0 {} 1 1\n1 0 1 1\n1 1 0 1\n1 1 1 0", "column 'Q', line 1"),
    ],
)
def test_a_placeholder_is_named_with_its_place(tmp_path, key, text, named, placeholder):
    held, messages = outcome(tmp_path, key, text.format(placeholder))
    assert held
    assert any(f"read {placeholder!r} ({named}) as empty" in message for message in messages)


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("topology", "source,target,capacity,length\n,,Gbit/s,km\nP,Q,1,2", "line 2: this is a row of units"),
        ("topology", "source,target,length\nsite,site name,[km]\nP,Q,2", "line 2: this is a row of units"),
        ("requests", "time,source,target,bandwidth\ns,-,-,Mbps\n0,P,Q,1", "line 2: this is a row of units"),
        (
            "topology",
            "id,lon,lat\n,deg,deg\nP,1,2\nQ,3,4\n\nsource,target\nP,Q",
            "line 2: this is a row of units",
        ),
        (
            "topology",
            "id,lon,lat\nP,1,2\nQ,3,4\nTotal,4,6\n\nsource,target\nP,Q",
            "line 4: this is a row of totals",
        ),
        ("demands", "source,target,demand\n,,Gbps\nP,Q,1", "line 2: this is a row of units"),
        ("topology", "source,target,capacity\nP,Q,1\nQ,R,2\nTotal,,3", "line 4: this is a row of totals"),
        ("topology", "source,target,capacity\nP,Q,1\nQ,R,2\nSum,-,3", "line 4: this is a row of totals"),
        ("requests", "time,source,target,bandwidth\n0,P,Q,1\nTotal,,,1", "line 3: this is a row of totals"),
        ("demands", "source,target,demand\nP,Q,1\nQ,R,2\n,,3", "line 4: this is a row of totals"),
        ("topology", "source,target,capacity\nP,Q,1,leased\nQ,R,2", "a column of remarks needs a heading"),
        ("demands", ",P,Q,R\nP,0,5,6,peak\nQ,8,0,2\nR,3,4,0", "a column of remarks needs a heading"),
        ("topology", "source,target,srlg\nP,Q,#REF!", "a spreadsheet's error, not the name of a risk group"),
        ("topology", "provider: clab\nnodes: [r1, r2]\nlinks:\n- r1:\n  r2:", "is in netlab format"),
        ("topology", "nodes: [r1, r2, r3]\nlinks: [r1-r2, r2-r3]", "is in netlab format"),
        ("topology", "seed: 1\nnetwork:\n  nodes:\n    P: {}\n  links: []", "is in NetGraph format"),
        ("demands", "0 1 1 1 0 1 1 1 0", "a matrix of 3 by 3 on each line, but the topology has 4 nodes"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, key, text, cause):
    held, [message] = outcome(tmp_path, key, text)
    assert held is None
    assert cause in message


def test_a_placeholder_for_the_end_of_a_link_is_pointed_out():
    assert "'NaN' is read as the name of a node" in network_from("source,target\nP,Q\nQ,NaN")[1]


def test_a_node_may_be_called_sum():
    assert network_from("source,target,capacity\n1,2,5\nSum,1,5")[0].topology.nodes == ("1", "2", "Sum")


def test_a_column_of_remarks_beside_a_matrix_is_named_and_left_out(tmp_path):
    held, [message] = outcome(tmp_path, "demands", "from,P,Q,R,Notes\nP,0,5,6,peak\nQ,8,0,2,\nR,3,4,0,")
    assert sorted(request.bandwidth for request in held[1]) == [2, 3, 4, 5, 6, 8]
    assert "ignored the column 'Notes'" in message
    network, warnings = network_from(",P,Q,R,Notes\nP,0,1,1,hub\nQ,1,0,0,\nR,1,0,0,")
    assert (len(network.topology.links), "ignored the column 'Notes'" in warnings) == (2, True)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("source\ttarget\tWeights\tBandwidth\nP\tQ\t4\t250", "column 'Weights'"),
        ("source,target,capacity,weight\nP,Q,1,4", "links' 'weight'"),
        ('{"nodes": [{"id": "P", "mtbf": 9}, {"id": "Q"}], "links": [["P", "Q"]]}', "node attribute 'mtbf'"),
        ("NODES (\nP\nQ\n)\nLINKS (\nL ( P Q ) 1\n)\nDEMANDS (\nD ( P Q ) 1 2 3\n)", "max_path_length"),
        (
            '<network><node id="0"/><node id="1"/><link originNodeId="0" destinationNodeId="1" owner="x"/></network>',
            "'link/owner'",
        ),
    ],
)
def test_an_attribute_that_nothing_uses_is_named(text, named):
    assert re.search(f"ignored .*{named}", network_from(text)[1])


def test_two_way_requests_are_kept(tmp_path):
    text = "time,source,target,bandwidth,Bidirectional\n0,P,Q,1,Yes\n1,Q,R,1,\n2,R,S,1,TRUE\n3,S,P,1,0.0"
    (tmp_path / "r.csv").write_text(text)
    ring = [["P", "Q"], ["Q", "R"], ["R", "S"], ["S", "P"]]
    scenario = load_scenario(topology=ring, requests=tmp_path / "r.csv")
    again = load_scenario(save_scenario(scenario, tmp_path / "saved"))
    for each in scenario, again:
        assert [request.bidirectional for request in each.requests] == [True, False, True, False]
    assert describe(str(tmp_path / "r.csv"))["bidirectional"] == 2
    save_scenario(load_scenario(topology=ring, requests=scenario.requests[1::2]), tmp_path / "plain")
    assert "bidirectional" not in (tmp_path / "plain" / "requests.csv").read_text()
