import sys

import pytest

from controller_shared.errors import InputError
from dpim_lab.analysis.studies.journal import JOURNAL, Journal
from dpim_lab.analysis.studies.plan import Plan
from dpim_lab.analysis.studies.workers import Workers
from tests.support.studies import outcomes, write_scheme


def resumed(directory, schemes=("dpim-p",), seeds=2, **overrides):
    plan = Plan("paper-incremental", schemes, seeds, overrides={"count": 10, **overrides})
    return plan.run(Workers(jobs=1), Journal(directory))


def test_more_seeds_and_schemes_add_only_the_new_runs(tmp_path):
    assert resumed(tmp_path).reused == 0
    wider = resumed(tmp_path, ["dpim-p", "sr"], seeds=3)
    assert wider.reused == 4
    assert outcomes(wider) == outcomes(resumed(None, ["dpim-p", "sr"], seeds=3))


@pytest.mark.parametrize(
    ("change", "still_true"),
    [
        ({"count": 11}, 0),
        ({"protect": "arc"}, 0),
        ({"capacity": 500}, 0),
        ({"drain": True}, 0),
        ({"rates": {("0", "1"): 9}}, 0),
        ({"seed": 2}, 2),
        ({"params": {"c": 1}}, 2),
        ({"params": {"c": 0.5}}, 4),
    ],
)
def test_a_changed_setting_reuses_only_the_runs_that_it_leaves_alone(tmp_path, change, still_true):
    resumed(tmp_path)
    assert resumed(tmp_path, **change).reused == still_true


def test_an_edited_input_file_is_run_again(tmp_path):
    file = tmp_path / "requests.csv"
    totals = []
    for bandwidth in 1, 2:
        file.write_text(f"time,source,target,bandwidth\n0,0,1,{bandwidth}\n")
        totals += resumed(tmp_path, requests=file).values("total_bandwidth", "dpim-p")
    assert totals == [3, 6]


def test_an_edited_scheme_is_run_again(tmp_path):
    scheme = write_scheme(tmp_path / "mine.py")
    resumed(tmp_path, [scheme])
    assert resumed(tmp_path, [scheme]).reused == 4
    write_scheme(tmp_path / "mine.py", "return None")
    study = resumed(tmp_path, [scheme])
    assert (study.reused, study.values("blocking_pct", scheme)) == (2, [100, 100])


def test_a_failed_run_is_still_reported_after_resuming(tmp_path):
    scheme = write_scheme(tmp_path / "mine.py", "1 / 0")
    first, second = (resumed(tmp_path, [scheme]) for _ in range(2))
    assert (second.reused, second.ok, second.problems) == (2, False, first.problems)


def test_a_scheme_whose_helper_module_was_edited_is_run_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    helper = tmp_path / "journal_test_helper.py"
    helper.write_text("LIMIT = 1\n")
    scheme = write_scheme(tmp_path / "mine.py", head="from journal_test_helper import LIMIT")
    resumed(tmp_path, [scheme])
    helper.write_text("LIMIT = 22\n")
    del sys.modules[helper.stem]
    assert resumed(tmp_path, [scheme]).reused == 2


@pytest.mark.parametrize("whole_lines", [0, 3])
@pytest.mark.parametrize("torn_at", [1, 5, 60])
def test_a_torn_last_line_costs_only_its_own_run(tmp_path, whole_lines, torn_at):
    before = resumed(tmp_path)
    lines = (tmp_path / JOURNAL).read_bytes().splitlines(keepends=True)
    (tmp_path / JOURNAL).write_bytes(b"".join(lines[:whole_lines]) + lines[whole_lines][:torn_at])
    after = resumed(tmp_path)
    assert (after.reused, outcomes(after)) == (whole_lines, outcomes(before))
    assert resumed(tmp_path).reused == 4


@pytest.mark.parametrize("name", ["report.html", JOURNAL])
def test_a_users_own_file_is_not_written_over(tmp_path, name):
    (tmp_path / name).write_text("mine\n")
    with pytest.raises(InputError, match=f"{name} was not written by a study"):
        Journal(tmp_path, ["report.html"])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine\n"]


def test_a_file_in_place_of_the_directory_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=r"cannot keep a study in .*taken"):
        Journal(tmp_path / "taken")
