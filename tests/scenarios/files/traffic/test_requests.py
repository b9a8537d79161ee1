import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from scenarios import limits
from scenarios.scenario import Request
from tests.support.inputs import requests_from

HEADER = "time,source,target,bandwidth,duration,id,class\n"


def test_defaults_and_file_order():
    requests, warnings = requests_from("time,source,target,bandwidth\n5,A,B,2.5\n\n# 2,A,C,1\n1,B,C,1\n")
    assert requests == [Request(5, "A", "B", 2.5, None, "1"), Request(1, "B", "C", 1, None, "2")]
    assert not warnings


@pytest.mark.parametrize(
    ("text", "time", "duration"),
    [
        ("0.5 A B 1 2", 0.5, 2),
        ("arrival,src,dst,bw,holding time\n0.5,A,B,1,inf", 0.5, None),
        ("start,from,to,rate,end\n0.1,A,B,1,0.3", 0.1, 0.2),
        ("time (s),a,b,w,duration_min\n30,A,B,1,1.5", 30, 90),
        ("time,a,b,w,duration\n01:00:30,A,B,1,0:02:00", 3630, 120),
        ("start,a,b,w,end\n2024-03-01T10:00:00Z,A,B,1,2024-03-01 12:00:00+01:00", 0, 3600),
        ("source,target,demand\nA,B,1", 1, None),
        ("time (h),a,b,w,duration\n2,A,B,1,1 days 10:00:00", 2, 34),
        ("time,a,b,w,duration\n0 days 00:00:30,A,B,1,NaT", 30, None),
        ("time (s),a,b,w,duration\n2,A,B,1,5 min", 2, 300),
    ],
)
def test_ways_to_give_times(text, time, duration):
    assert requests_from(text)[0] == [Request(time, "A", "B", 1, duration, "1")]


def test_a_row_may_start_with_a_hash():
    assert requests_from("id,time,a,b,w\n#7,0,A,B,1\n# 8,0,A,B,1")[0][0].id == "#7"
    assert len(requests_from("source,time,target,w\n#1,0,B,1\n#B,0,#1,1", ["#1", "B"])[0]) == 1


def test_whole_numbers_written_as_floats_find_their_node():
    assert requests_from(f"{HEADER}0,1.0,2.0,1", "12")[0][0][1:3] == ("1", "2")


def test_bandwidth_is_converted_to_the_unit_of_capacity():
    requests, warnings = requests_from("time,a,b,Bandwidth (Mbps)\n0,A,B,2500\n0,A,B,1G", unit=1e9)
    assert [request.bandwidth for request in requests] == [2.5, 1]
    assert "Mbit/s is converted to Gbit/s" in warnings


def test_rounding_is_said_once():
    requests, warnings = requests_from(f"{HEADER}0,A,B,0.3333333333\n0,A,B,0.6666666666\n0,A,B,0.1")
    assert [request.bandwidth for request in requests] == [0.333333, 0.666667, 0.1]
    assert warnings == "file: bandwidth is booked in millionths, so 0.3333333333 is rounded to 0.333333"


def test_count_takes_the_earliest_and_keeps_their_order():
    text = "time,source,target,bandwidth\n9,A,B,1\n2,A,B,1\n1,A,B,1\n2,A,B,1"
    assert [request.id for request in requests_from(text, count=2)[0]] == ["2", "3"]
    assert "has only 4 of the 5 requests" in requests_from(text, count=5)[1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,Olso,007,1", "unknown node 'Olso'; did you mean 'Oslo'"),
        ("0,Oslo,7,1", "did you mean '007'. Spreadsheets drop leading zeros"),
        ("0,Oslo,None,1", r"did you mean 'None \(1\)' or 'None \(2\)'"),
        ("0,Oslo,Oslo,1", "source and target are both 'Oslo'"),
        ("0,Oslo,007,0", "bandwidth must be positive"),
        ("0,Oslo,007,nan", "bandwidth must be positive"),
        ("0,Oslo,007,1e-9", "bandwidth 1e-09 is below the resolution"),
        ("0,Oslo,007", "bandwidth: the cell is empty"),
        ("-1,Oslo,007,1", "time: must be finite and not negative"),
        ("#DIV/0!,Oslo,007,1", "time: '#DIV/0!' is not a number"),
        ("01/02/2024,Oslo,007,1", "is ambiguous"),
        ("10:00:00,Oslo,007,1", "is a time of day, but an earlier time is a number"),
        ("0,Oslo,007,1,5 min", "duration: '5 min' has a unit and time has none"),
        ("5 min,Oslo,007,1", "time: '5 min' has a unit; put it in the heading"),
        ("1700000000000000000,Oslo,007,1", "past the limit of 1e.18; if it is nanoseconds"),
        ("0,Oslo,007,1,0", "duration: must be positive"),
        ("0,Oslo,007,1,,1", "id '1' is already used at line 2"),
        ("0,Oslo,007,1,,,protectd", "did you mean 'protected'"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"file, line 3: .*{cause}"):
        requests_from(f"{HEADER}0,Oslo,007,1\n{row}", ["Oslo", "007", "None (1)", "None (2)"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,source,bandwidth\n0,A,1", "no column gives target"),
        ("time,source,target\n0,A,B", "no column gives bandwidth"),
        ("source,target,bandwidth,duration\nA,B,1,1", "no column gives time"),
        ("time,source,target,bandwidth,duraton\n0,A,B,1,1", "did you mean 'duration'"),
        ('[\n {"time": 0, "source": "A", "target": "B", "bandwidth": 1}]', "is JSON; save it as CSV"),
        ("Zeit,von,nach,Menge\n0,A,B,1", "the headings are 'Zeit'.* --columns requests.source="),
    ],
)
def test_a_bad_header_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        requests_from(text)


@pytest.mark.parametrize("rows", [11, 1000])
def test_limit(monkeypatch, rows):
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(InputError, match="limit of 10"):
        requests_from(HEADER + "0,A,B,1\n" * rows)


CELLS = ["", "A", "B", "1", "2,5", "1.000", '"', "#", "nan", "1e999", "-", "1:00:00", "2024-01-01", "1G", "²"]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=8), max_size=3),
    st.sampled_from(",; \t"),
    st.booleans(),
)
def test_any_rows_are_read_soundly_or_refused(rows, separator, header):
    lines = (
        [HEADER.strip().split(",")] * header
        + [["0", "A", "B", "1"]]
        + [["1", "A", "B", *row] for row in rows]
    )
    with contextlib.suppress(InputError):
        requests, _ = requests_from("\n".join(separator.join(line) for line in lines))
        assert all(0 < request.bandwidth <= 1e9 and (request.duration or 1) > 0 for request in requests)


@pytest.mark.parametrize(
    ("text", "sources", "warning"),
    [
        ("id,time,a,b,w\n#7,0,A,B,10G", ["A"], "read 1 row that may be commented out, on line 2"),
        ("a,b,w,time\n#1,B,10G,0\n#A,B,1G,0", ["#1"], "skipped the commented-out row on line 3"),
        ("a,b,w,time\n#B,A,1,0", ["#B"], "read 1 row that may be commented out, on line 2"),
        ("id time a b w\n# 7 0 1 2 1\nx 0 A B 1", ["A"], ""),
    ],
)
def test_a_row_that_may_be_commented_out_is_pointed_out(text, sources, warning):
    requests, warnings = requests_from(text, ["A", "B", "#B", "#1"])
    assert [request.source for request in requests] == sources
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_rows_does_not_choose_the_unit(step):
    def read(*cells, unit=None):
        requests, warnings = requests_from(HEADER + "".join(f"0,A,B,{w}\n" for w in cells[::step]), unit=unit)
        return [request.bandwidth for request in requests][::step], warnings

    assert read("1G", "500M")[0] == [1000, 500]
    with pytest.raises(InputError, match="line 3: bandwidth: '5' has no unit, while '1G' has one"):
        read("1G", "5")
    bandwidths, warnings = read("1G", "5", unit=1e6)
    assert bandwidths == [1000, 5]
    assert "taken to be in Mbit/s, as capacity is" in warnings
