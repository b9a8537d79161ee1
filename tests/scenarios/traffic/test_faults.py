import pytest

from controller_shared.errors import InputError
from controller_shared.network.failures import failed_links
from scenarios.files.tables import read_table
from scenarios.scenario import Fault, Request
from scenarios.traffic.faults import FAULTS, read_faults, sweep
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


def test_a_column_that_numbers_the_faults_names_nothing():
    text = "id,time,action,kind,source,target\na,5,fail,node,Oslo,"
    assert read_faults(read_table(text, origin_with(), FAULTS), TOPOLOGY) == [
        Fault(5, "fail", "node", "Oslo")
    ]
