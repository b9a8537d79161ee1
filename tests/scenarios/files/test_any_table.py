"""Whatever a table holds, it gives a result or an input error, and loses no row in silence."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.errors import InputError
from scenarios.files.sources.demands import parse_demands
from scenarios.files.sources.tables import read_table
from scenarios.files.tables.layouts import DEMANDS, FAULTS
from scenarios.files.traffic.faults import read_faults
from scenarios.files.traffic.matrices import MatrixUse
from tests.support.inputs import network_from, origin_with, requests_from, ring_of

CELLS = [
    "",
    "0",
    "1",
    "2",
    "3",
    "A",
    "B",
    "C",
    "-",
    "inf",
    "1,5",
    "1e999",
    "10G",
    "#",
    "# A",
    '"',
    "fail",
    "link",
    "²",
]
LINES = [
    *("source,target", "source,target,capacity", "source,target,demand", "time,source,target,bandwidth"),
    *(
        "time,action,kind,a,b",
        "id,x,y",
        "name",
        ",A,B,C",
        "A,B,C",
        "0,1,1",
        "1,0,1",
        "1,1,0",
        "A,B,1",
        "B,C,1",
    ),
    *("Nodes", "# links", "[Demands]", "Requests", "3", "3,3", "", "---", "A,1.5,2", "A,B,{}"),
]
OPTIONS = [
    *({"format": f"topology={name},demands={name}"} for name in ("list", "matrix", "nodes-links", "spaces")),
    *(
        {"columns": columns}
        for columns in ("source=2,target=1", "source=A,target=B", "target=-", "a,time,kind,action")
    ),
    *({"table": "topology=2,requests=2,nodes=1"}, {"third_column": "delay"}, {"edges": "arcs"}, {}, {}, {}),
]
lines = (
    st.sampled_from(LINES) | st.lists(st.sampled_from(CELLS), max_size=5).map(",".join) | st.text(max_size=4)
)


@settings(max_examples=200)
@given(st.lists(lines, min_size=1, max_size=10), st.sampled_from(",;\t |"), st.sampled_from(OPTIONS))
def test_any_table_gives_a_result_or_an_input_error(lines, separator, options):
    text = "\n".join(lines).replace(",", separator)
    with suppress(InputError):
        assert network_from(text, **options)[0].topology.links
    with suppress(InputError):
        assert all(request.bandwidth > 0 for request in requests_from(text, **options)[0])
    with suppress(InputError):
        faults = read_faults(read_table(text, origin_with(**options), FAULTS), ring_of("ABC"))
        assert all(fault.a for fault in faults)
    with suppress(InputError):
        assert parse_demands(text, origin_with(**options), list("ABC"), MatrixUse(DEMANDS))


@given(
    st.sampled_from(["", "source,target,capacity\n"]),
    st.sampled_from(["Stray", "Stray words here", "Stray,note", "Stray,,", "Stray,1,2,3,4,5,6", "Stray,x,y"]),
    st.integers(0, 4),
    st.sampled_from(",;\t "),
)
def test_a_stray_line_is_used_or_named(header, stray, position, separator):
    lines = f"{header}P,Q,1\nQ,R,1\nR,P,1".splitlines()
    position = min(position, len(lines))
    lines.insert(position, stray)
    try:
        network, said = network_from("\n".join(lines).replace(",", separator))
        said += " ".join(network.topology.nodes)
    except InputError as error:
        said = str(error)
    assert "Stray" in said or f"line {position + 1}" in said
