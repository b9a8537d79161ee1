import subprocess
import sys
from pathlib import Path

import pytest

from dpim_lab import run

EXAMPLES = Path(__file__).parents[2] / "examples"


def routed(engine, scheme=EXAMPLES / "spare_the_busy.py", **params):
    result = run(scheme=scheme, engine=engine, params=params, count=60, capacity=24, load=30)
    assert result.ok
    return [(entry.status, entry.active, entry.backup) for entry in result.entries], list(result.arcs)


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_the_example_scheme_gives_the_same_paths_and_books_on_every_engine(engine):
    assert routed(engine, aversion=8) == routed("direct", aversion=8)


def test_its_parameter_matters():
    assert routed("direct", aversion=8) != routed("direct", aversion=0)


@pytest.mark.slow
def test_the_example_study_runs_from_any_directory(tmp_path):
    said = subprocess.check_output([sys.executable, EXAMPLES / "first_study.py"], cwd=tmp_path, text=True)
    assert "clean audit: True" in said
    assert said.count("±") == 2


@pytest.mark.slow
def test_the_demo_ends_with_the_packets_that_a_cut_has_lost(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    said = subprocess.check_output([sys.executable, EXAMPLES / "cut_under_traffic.py"], text=True)
    lost, _, rest = said.splitlines()[-1].partition(" of 2,000 packets were lost")
    assert rest
    assert 0 < int(lost) < 1000
