import csv
import json

import pytest
from typer.testing import CliRunner

from controller_shared import kernel
from controller_shared.resources.amounts import ArcBandwidth
from controller_shared.resources.interface import Use
from dpim_lab import InputError
from dpim_lab.cli.main import app
from tests.support.studies import write_scheme


def compare(directory, *arguments):
    fixed = ["compare", "paper-incremental", "--count", "20", "--seeds", "2", "--jobs", "1", "--no-bound"]
    return CliRunner().invoke(app, [*fixed, "--out", str(directory), *arguments], catch_exceptions=False)


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_terminal_and_every_file_agree(tmp_path):
    shown = compare(tmp_path, "--schemes", "dpim-p,sr", "--sweep", "c=0,1")
    row = json.loads((tmp_path / "study.json").read_text())["rows"][4]
    saving = row["means"]["saving_pct"]
    text = f"{saving['mean']:.1f} ± {saving['margin']:.1f}"
    assert (shown.exit_code, row["at"], row["scheme"]) == (0, 1, "dpim-p")
    assert text in shown.stdout
    assert text in (tmp_path / "report.html").read_text(encoding="utf-8")
    summary = read_csv(tmp_path / "summary.csv")[4]
    assert (summary["c"], float(summary["saving_pct_ci95"])) == ("1", saving["margin"])
    runs = [run for run in read_csv(tmp_path / "runs.csv") if (run["c"], run["scheme"]) == ("1", "dpim-p")]
    assert sum(float(run["saving_pct"]) for run in runs) / 2 == pytest.approx(saving["mean"])


def test_json_is_all_of_standard_output_even_if_a_scheme_prints(tmp_path):
    scheme = write_scheme(tmp_path / "mine.py", "print('routing')", "print('loading')")
    shown = compare(tmp_path, "--scheme", scheme, "--json")
    assert [row["scheme"] for row in json.loads(shown.stdout)["rows"]] == ["ns", scheme]


def test_a_failed_audit_is_reported_everywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "native", None)  # the bug is planted in Python's books
    add = ArcBandwidth.add
    monkeypatch.setattr(ArcBandwidth, "add", lambda arc, new: new.use is Use.SHARED or add(arc, new))
    shown = compare(tmp_path, "--schemes", "dpim-p")
    assert shown.exit_code == 1
    assert "dpim-p, seed 2: audit: arc" in shown.stderr
    assert "too little backup" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [run["ok"] for run in read_csv(tmp_path / "runs.csv")] == ["True", "True", "False", "False"]


@pytest.mark.parametrize("sweeps", [["--sweep", "load"], ["--sweep", "c=0,1", "--sweep", "c=5,6"]])
def test_a_wrong_sweep_writes_nothing(tmp_path, sweeps):
    with pytest.raises(InputError, match="--sweep"):
        compare(tmp_path / "out", *sweeps)
    assert not (tmp_path / "out").exists()


def test_another_study_keeps_the_last_ones_report_and_a_repetition_adds_none(tmp_path):
    compare(tmp_path, "--schemes", "dpim-p")
    first = {name: (tmp_path / name).read_bytes() for name in ("report.html", "plots/saving_pct.png")}
    assert str(tmp_path / "earlier" / "1") in compare(tmp_path, "--schemes", "sr").stdout
    assert "earlier" not in compare(tmp_path, "--schemes", "sr").stdout.replace(str(tmp_path), "")
    assert {name: (tmp_path / "earlier/1" / name).read_bytes() for name in first} == first
