"""The flags that `dpim validate` prints say the same as its guesses."""

import shlex

import pytest

from scenarios.describing import describe
from tests.support.network_files import CONTAINERLAB, PYNTM, REPETITA

RING = "source,target\n1,2\n2,3\n3,1"


def arguments(flags):
    words, found = shlex.split(flags), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = {"--as": "kind"}.get(flag, flag[2:].replace("-", "_"))
        repeatable = name in ("format", "table", "separator", "header", "columns")
        found[name] = [*found.get(name, ()), value] if repeatable else value
    return found


@pytest.mark.parametrize(
    ("text", "topology", "flags"),
    [
        ("Our links\nFrom;To;Speed (Gbps)\nP;Q;1,5\nQ;R;1.250", None, "--separator semicolon --header 2"),
        ("src,dst,LinkSpeedRaw\nP,Q,2000000", None, "'source=src,target=dst,capacity (bps)=LinkSpeedRaw'"),
        ("3\n2\nP Q 5\nQ P 5\nQ R 6\nR Q 6", None, "--header none --third-column length --edges arcs"),
        (
            ",P,Q,R\nP,0,4,2\nQ,4,0,0\nR,2,0,0",
            None,
            "--format matrix --separator comma --third-column capacity",
        ),
        ("P 1.5 2\nQ 2.5 3\nR 3.5 1\nP Q 5\nQ R 6", None, "--format nodes-links"),
        (
            "Nodes\nid,x,y\nP,1,2\nQ,3,4\nLinks\nu,v\nP,Q\nDemands\nsource,target,demand\nP,Q,5",
            None,
            "--table nodes=1 --separator nodes=comma --header nodes=2 --table demands=3",
        ),
        ("source,target\nKöln,Bonn", None, "--encoding cp1252"),
        ("arrival\tfrom\tto\tbw\n1.250\t1\t2\t0,5", RING, "--decimal comma"),
        ("5,fail,link,1,2", RING, "--as faults"),
        ("0 5 7\n2 0 1\n4 3 0", RING, "--format matrix --separator spaces"),
        ("0 5 7 2 0 1 4 3 0\n0 6 8 2 0 1 4 3 0", RING, "--matrix 1"),
        (PYNTM, None, "--format pyntm"),
        (REPETITA, None, "--format repetita"),
        (CONTAINERLAB, None, "--format containerlab"),
    ],
    ids=range(14),
)
def test_with_the_printed_flags_the_result_is_the_same_and_nothing_is_guessed(
    tmp_path, text, topology, flags
):
    (tmp_path / "file").write_text(text, encoding="cp1252")
    (tmp_path / "ring").write_text(RING)
    given = {"source": str(tmp_path / "file"), "topology": topology and str(tmp_path / "ring")}
    guessed = describe(**given)
    assert flags in guessed["guessed"]
    told = describe(**given, **arguments(guessed["guessed"]))
    assert told["guessed"] == ""
    assert told | {"guessed": None, "warnings": None} == guessed | {"guessed": None, "warnings": None}


def test_the_header_flag_overrules_the_guess(tmp_path):
    (tmp_path / "file").write_text("source,target\ntarget,R\nR,source")
    assert [describe(str(tmp_path / "file"), header=line)["links"] for line in ("1", "none")] == [2, 3]
