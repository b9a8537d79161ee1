import pytest

from controller_shared.errors import InputError
from controller_shared.network.failures import failed_links
from scenarios.files.sources.inline import inline_table
from scenarios.files.sources.tables import read_table
from scenarios.files.tables.layouts import FAULTS
from scenarios.files.traffic.faults import read_faults
from scenarios.scenario import Fault, Request
from scenarios.traffic.sweeps import sweep
from tests.support.inputs import network_from, origin_with

TOPOLOGY = network_from("source,target,id,srlg\na,b,north,duct\na,b,south,\nb,Oslo,,duct")[0].topology


def read(rows):
    origin = origin_with()
    return read_faults(read_table(f"time,action,kind,a,b\n{rows}", origin, FAULTS), TOPOLOGY), origin.warnings


def test_each_kind_is_read():
    assert read(
        "2,Repair,LINK,Oslo,b\n1,cut,link,b,Oslo\n3,fail,link,south\n4,fail,node,a\n5,fail,srlg,duct"
    ) == (
        [
            Fault(2, "repair", "link", "Oslo", "b"),
            Fault(1, "fail", "link", "b", "Oslo"),
            Fault(3, "fail", "link", "south"),
            Fault(4, "fail", "node", "a"),
            Fault(5, "fail", "srlg", "duct"),
        ],
        [],
    )


def test_a_repair_before_its_failure_is_mentioned():
    assert "line 3 repairs a node that has not failed" in read("2,fail,node,a\n1,repair,node,a")[1][0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,fail,link,a,b", "name one by its id alone: 'north', 'south'"),
        ("1,fail,link,a,Oslo", "no link joins"),
        ("1,fail,node,Olso", "did you mean 'Oslo'"),
        ("1,fail,srlg,duck", "did you mean 'duct'"),
        ("1,fial,node,a", "did you mean 'fail'"),
        ("1,fail,node", "name is missing"),
        ("-1,fail,node,a", "not negative"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read(row)


def test_a_sweep_fails_each_link_alone_after_the_last_arrival():
    faults = sweep(TOPOLOGY, "link", [Request(7.5, "a", "b", 1, None, "1")])
    steps = [(fault.time, fault.action, *failed_links(TOPOLOGY, *fault[2:])) for fault in faults]
    assert steps == [(8 + step, ("fail", "repair")[step % 2], step // 2) for step in range(6)]


@pytest.mark.parametrize("name", ["a", "source", "node", "element"])
@pytest.mark.parametrize("number", ["a", "#1"])
def test_a_column_that_numbers_the_faults_names_nothing(name, number):
    table = read_table(f"id,time,action,kind,{name}\n{number},5,fail,node,Oslo", origin_with(), FAULTS)
    assert read_faults(table, TOPOLOGY) == [Fault(5, "fail", "node", "Oslo")]


def test_nor_does_such_a_key():
    entry, origin = {"time": 5, "action": "fail", "kind": "node", "a": "Oslo", "id": "b"}, origin_with()
    assert read_faults(inline_table([entry], [1], origin, FAULTS), TOPOLOGY) == [
        Fault(5, "fail", "node", "Oslo")
    ]
    assert origin.warnings == ["file: ignored the key 'id' where another gives a"]


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match="no column gives kind"):
        read_table("time,action,a,b\n5,fail,a,b", origin_with(), FAULTS)
