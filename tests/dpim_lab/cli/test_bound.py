import json

import pytest
from typer.testing import CliRunner

from dpim_lab.analysis.bound import NoFitError
from dpim_lab.cli.main import app


@pytest.fixture
def bound(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\na,b\nb,c\nc,a\nc,d\n")
    (tmp_path / "requests.csv").write_text("time,source,target,bandwidth\n0,a,b,2\n1,a,c,2\n2,a,d,1\n")
    files = ["--topology", str(tmp_path / "net.csv"), "--requests", str(tmp_path / "requests.csv")]
    return lambda *flags: CliRunner().invoke(app, ["bound", *files, *flags], catch_exceptions=False).stdout


def test_json_gives_the_total_and_what_it_covers(bound):
    document = json.loads(bound("--json"))
    assert (document["total"], document["proven"]) == pytest.approx((12, 12), rel=1e-5)
    assert [document[key] for key in ("format", "exact", "connections", "unroutable")] == [1, True, 2, 1]


def test_the_table_calls_only_what_is_proven_a_bound(bound):
    assert "12, the optimum" in (shown := bound())
    assert "1 whose ends have no path or no disjoint pair" in shown
    assert "12, not a bound" in bound("--time-limit", "0")


def test_too_little_capacity_is_explained(bound):
    with pytest.raises(NoFitError, match="--capacity inf"):
        bound("--capacity", "3")
