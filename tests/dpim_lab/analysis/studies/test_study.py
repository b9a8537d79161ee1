import pytest
from scipy import stats

from controller_shared import kernel
from dpim_lab import InputError, run
from dpim_lab.analysis.studies.offline import OFFLINE
from tests.support.studies import small_study, write_scheme


def test_each_figure_is_that_of_the_single_runs():
    study = small_study()
    ns, ours = (
        [run("paper-incremental", scheme=scheme, seed=seed, count=30).total_bandwidth for seed in (1, 2, 3)]
        for scheme in ("ns", "dpim-p")
    )
    savings = [100 * (1 - a / b) for a, b in zip(ours, ns, strict=True)]
    assert study.values("saving_pct", "dpim-p") == pytest.approx(savings)
    paired = study.difference("total_bandwidth", "dpim-p", "ns")
    assert (paired.low, paired.high) == pytest.approx(tuple(stats.ttest_rel(ours, ns).confidence_interval()))
    assert (study.ok, study.notes) == (True, [])


def test_under_blocking_there_is_a_gain_but_no_saving():
    study = small_study("paper-dynamic", capacity=12, baseline="dpim-spp")
    base, ours = (run(scheme=scheme, capacity=12, count=30) for scheme in ("dpim-spp", "dpim-p"))
    assert study.values("gain_pct", "dpim-p")[0] == pytest.approx(100 * (ours.earnings / base.earnings - 1))
    assert study.values("blocking_pct", "dpim-p")[0] == pytest.approx(100 * ours.blocked / 30)
    assert study.mean("saving_pct", "dpim-p") is None
    assert "blocked different requests" in study.notes[0]


def test_a_bridge_blocks_alike_under_every_scheme_so_saving_stands(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\nA,B\nB,C\nC,A\nC,D\n")
    study = small_study(topology=tmp_path / "net.csv", bound=True)
    assert study.mean("blocking_pct", "dpim-p").mean > 0
    assert 0 < study.mean("saving_pct", "dpim-p").mean <= study.mean("saving_pct", OFFLINE).mean
    assert any("blocked the same requests" in note for note in study.notes)


@pytest.mark.slow
def test_no_scheme_holds_less_than_the_bound():
    study = small_study(schemes=["sci-p", "ssr"], count=12, seeds=2, bound=True)
    for scheme in "sci-p", "ssr":
        runs = zip(
            study.values("total_bandwidth", OFFLINE), study.values("total_bandwidth", scheme), strict=True
        )
        assert all(0.7 * held < bound <= held for bound, held in runs)
    assert study.mean("earnings", OFFLINE) is None


def test_stale_adverts_cost_crankbacks():
    study = small_study("paper-dynamic", capacity=12, seeds=1, count=40, sweep={"advert_delay_ms": [0, 300]})
    fresh, stale = (study.mean("crankbacks", "dpim-p", at).mean for at in study.points)
    assert stale > fresh
    assert study.mean("bytes", "dpim-p", 0).mean > study.mean("messages", "dpim-p", 0).mean > 0


def test_a_scheme_that_raises_fails_the_study(tmp_path):
    study = small_study(schemes=[write_scheme(tmp_path / "mine.py", "1 / 0")], seeds=1)
    assert "seed 1: request 1: scheme failed: ZeroDivisionError" in study.problems[0]


def test_a_time_limit_that_was_hit_is_told():
    study = small_study(schemes=["sci@time_limit_s=0@prune=0"], seeds=1, count=5)
    assert any("hit the time limit" in note for note in study.notes)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (("saving", "ns"), "did you mean 'saving_pct'"),
        (("earnings", "dpim"), "did you mean"),
        (("earnings", "ns", 3), "`at`"),
    ],
)
def test_a_wrong_question_gets_a_hint(question, message):
    with pytest.raises(InputError, match=message):
        small_study(seeds=1, count=2).mean(*question)


def test_a_sweep_that_starts_with_no_requests_keeps_its_seeds():
    study = small_study(count=None, sweep={"count": [0, 10]})
    assert study.mean("saving_pct", "dpim-p", 10).runs == 3
    assert study.notes == ["Saving is left out where ns holds nothing at the end of a run."]


def test_a_baseline_alone_gets_no_note_on_saving():
    assert small_study("paper-dynamic", schemes=["ns"], capacity=12).notes == []


def test_restoration_figures_are_those_of_the_single_runs():
    study = small_study("cut-every-link", seeds=1, count=10)
    failures = run("cut-every-link", count=10).summary()["failures"]
    worst = max(failure["restoration_ms"]["worst"] or 0 for failure in failures)
    assert study.values("worst_restoration_ms", "dpim-p") == [worst]
    assert 0 < study.mean("restoration_ms", "dpim-p").mean <= worst
    assert study.values("restored_pct", "dpim-p") == [100]
    assert "restored_pct" not in small_study(seeds=1, count=2, engine="sim").metrics


def test_connections_without_a_backup_count_as_not_restored():
    study = small_study("cut-every-link", seeds=1, count=10, traffic={"classes": "unprotected"})
    assert study.values("restored_pct", "dpim-p") == [0]
    assert study.mean("restoration_ms", "dpim-p") is None


def test_a_users_own_k_is_swept_rather_than_the_spectrums(tmp_path):
    (scheme := tmp_path / "mine.py").write_text(
        "from dpim_lab import Scheme\n\nclass Mine(Scheme):\n    defaults = {'k': 1}\n"
        "    def route(self, view, demand):\n"
        "        return super().route(view, demand) if self.params['k'] else None\n"
    )
    study = small_study(schemes=[scheme], seeds=1, count=3, sweep={"k": [0, 1]})
    assert [study.values("blocking_pct", scheme, k) for k in (0, 1)] == [[100], [0]]
    assert any("not like for like" in note for note in study.notes) == (kernel.native is not None)
