import pytest

from dpim_lab import InputError
from dpim_lab.analysis.studies.plan import Plan
from tests.support.studies import outcomes, small_study, write_scheme


@pytest.fixture(autouse=True)
def scheme_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c=1").mkdir()
    for name in "mine.py", "a=b.py", "c=1/mine.py":
        write_scheme(tmp_path / name)


def labelled(*schemes, baseline=None):
    plan = Plan("paper-incremental", schemes, 1, baseline=baseline, overrides={"count": 1})
    return [(each.label, each.spec) for each in plan.schemes]


@pytest.mark.parametrize(
    ("text", "label", "spec"),
    [
        ("Ours=mine.py", "Ours", "mine.py"),
        ("Our scheme = mine.py:Mine", "Our scheme", "mine.py:Mine"),
        ("Ours=dpim-p@c=1@gamma=0.6", "Ours", "dpim-p@c=1@gamma=0.6"),
        ("DPIM (c=1)=dpim-p@c=1", "DPIM (c=1)", "dpim-p@c=1"),
        ("Ours=a=b.py", "Ours", "a=b.py"),
        *((text, text, text) for text in ("dpim-p@c=1", "a=b.py", "a=b.py:Mine@reoptimise=0", "c=1/mine.py")),
    ],
)
def test_a_label_is_told_from_parameters_and_from_file_names(text, label, spec):
    assert labelled(text)[1:] == [(label, spec)]


def test_the_baseline_takes_a_label_and_runs_once():
    both = [("None shared", "ns"), ("Ours", "sr")]
    assert labelled("Ours=sr", "None shared=ns") == both
    assert labelled("Ours=sr", baseline="None shared=ns") == both
    assert labelled("None shared=ns", "Ours=sr", baseline="Ours") == both[::-1]


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        (["A=sr", "A=dpim-p"], "sr and dpim-p are both labelled 'A'"),
        (["ns=sr"], "both labelled 'ns'"),
        (["=sr"], "one line of text"),
        (["Ours="], "followed by no scheme"),
        (["offline bound=sr"], "kept for --bound"),
        (["c=2/mine.py"], "'c' was taken as its label"),
        ({"two\nlines": "sr"}, "one line of text"),
        ({1: "sr"}, "one line of text"),
    ],
)
def test_a_wrong_label_is_refused(schemes, message):
    with pytest.raises(InputError, match=message):
        small_study(schemes=schemes)


def test_a_label_changes_only_the_name():
    plain, study = small_study(schemes=["sr"]), small_study(schemes={"A=B, really": "sr"})
    assert [run | {"scheme": 0} for run in outcomes(study)] == [
        run | {"scheme": 0} for run in outcomes(plain)
    ]
    assert study.mean("saving_pct", "A=B, really") == study.mean("saving_pct", "sr")
    assert study.to_dict()["labels"] == {"A=B, really": "sr"}


def test_runs_are_reused_under_a_new_label():
    keys = [{job.key for job in Plan(None, [each], 2).jobs.values()} for each in ("sr", "Ours=sr")]
    assert keys[0] == keys[1]
