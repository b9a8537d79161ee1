import pytest

from controller_shared.errors import InputError
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.plan import Plan
from scenarios.scenario import Request


def plan_of(scenario="paper-dynamic", schemes=("dpim-p",), seeds=2, sweep=None, bound=False, **overrides):
    return Plan(scenario, schemes, seeds, sweep=sweep, bound=bound, overrides={"count": 20, **overrides})


def test_schemes_share_each_trace_and_seeds_do_not():
    jobs = plan_of(schemes=["dpim-p", "sr"]).jobs
    traces = {
        seed: {tuple(job.scenario.requests) for key, job in jobs.items() if key[2] == seed} for seed in (1, 2)
    }
    assert len(traces[1]) == len(traces[2]) == 1
    assert traces[1] != traces[2]


def test_a_parameter_reaches_only_the_schemes_that_take_it_from_the_study():
    jobs = plan_of(schemes=["dpim-p", "sci-p@c=3"], seeds=1, sweep={"c": ["1", "0.25"]}).jobs
    assert {key[:2]: job.scenario.settings.params for key, job in jobs.items()} == {
        (0.25, "ns"): {},
        (0.25, "dpim-p"): {"c": 0.25},
        (0.25, "sci-p@c=3"): {"c": 3},
        (1, "ns"): {},
        (1, "dpim-p"): {"c": 1},
        (1, "sci-p@c=3"): {"c": 3},
    }
    assert len({job.key for job in jobs.values()}) == 4


def test_a_sweep_over_load_draws_new_traffic():
    jobs = plan_of(sweep={"load": [50, 200]}).jobs
    light, heavy = (jobs[load, "ns", 1].scenario.requests[-1].time for load in (50, 200))
    assert light == pytest.approx(4 * heavy, rel=1e-3)


@pytest.mark.parametrize(("section", "name"), [("sim", "advert_delay_ms"), ("timers", "hold_down_s")])
def test_a_sweep_of_staleness_picks_sim_and_a_pace_and_says_so(section, name):
    plan = plan_of(sweep={name: [0, 2]})
    settings = plan.jobs[2, "dpim-p", 1].scenario.settings
    assert (settings.engine, getattr(getattr(settings, section), name)) == ("sim", 2)
    assert f"the pace is {settings.pace:g}" in plan.notes[0]


def test_a_delay_that_lockstep_would_hide_is_pointed_out():
    assert "Lockstep waits" in plan_of(sim={"advert_delay_ms": 50}).notes[0]


def test_the_baseline_is_spared_a_setting_that_it_cannot_take():
    plan = plan_of(reoptimise=2)
    assert [plan.jobs[None, name, 1].scenario.settings.reoptimise for name in ("ns", "dpim-p")] == [0, 2]
    assert "do not move under ns" in plan.notes[0]


def test_fixed_requests_get_one_run_rather_than_an_interval_of_zero():
    plan = plan_of(requests=[Request(0, "0", "1", 1, None, "1")], count=1, seeds=5)
    assert plan.seeds == [1]
    assert "no interval" in plan.notes[0]


@pytest.mark.parametrize(
    ("arguments", "offered"),
    [
        ({"scenario": "paper-incremental"}, True),
        ({"scenario": "paper-incremental", "capacity": 48}, False),
        ({"scenario": "paper-dynamic", "capacity": "inf"}, False),
    ],
)
def test_the_bound_is_offered_where_it_applies_but_never_run_unasked(arguments, offered):
    plan = plan_of(bound=None, **arguments)
    assert (None, OFFLINE, 1) not in plan.jobs
    assert any("--bound" in note for note in plan.notes) == offered


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"schemes": ["dpim-q"]}, "did you mean 'dpim-p'"),
        ({"schemes": []}, "at least one scheme"),
        ({"schemes": ["dpim-p@cc=1"]}, "did you mean 'c'"),
        ({"schemes": ["dpim-p@c=high"]}, "c must be a number"),
        ({"schemes": ["dpim-p@c=-1"]}, "c cannot be -1"),
        ({"schemes": ["dpim-p@reoptimise=0.5"]}, "reoptimise"),
        ({"schemes": ["sci"], "engine": "sim"}, "needs one central controller"),
        ({"schemes": ["sci"], "scenario": "cut-every-link"}, "leave those out, or take another scheme"),
        ({"params": {"backup_weight": 1}}, "none of these schemes takes it"),
        ({"seeds": 0}, "seeds must be a number from 1"),
        ({"seeds": [1, 2]}, "seeds must be a number from 1"),
        ({"seeds": 10**9}, "at most 100000 runs"),
        ({"sweep": {"lod": [1]}}, "did you mean 'load'"),
        ({"sweep": {"load": []}}, "has no values"),
        ({"sweep": {"load": "123"}}, "a list of numbers"),
        ({"sweep": {"load": [10, "nan"]}}, "must be a number"),
        ({"sweep": {"load": [10, -1]}}, "load"),
        ({"sweep": {"loss": [0, 2]}}, "loss"),
        ({"sweep": {"c": [0, 1]}, "schemes": ["sr"]}, "cannot sweep these schemes"),
        ({"sweep": {"advert_delay_ms": [0, 5]}, "pace": "lockstep"}, "give --pace a number"),
        ({"sweep": {"advert_delay_ms": [0, 5]}, "engine": "direct"}, "use --engine sim"),
        ({"warm_up": 20}, "leaves none of the 20"),
        ({"bound": True}, "requests that never end"),
    ],
)
def test_a_wrong_study_is_refused_before_any_run(arguments, message):
    with pytest.raises(InputError, match=message):
        plan_of(**arguments)


def test_a_scenarios_own_scheme_is_not_dropped_in_silence(tmp_path):
    (file := tmp_path / "mine.yaml").write_text("scheme: sci\nparams: {backup_weight: 0.5, c: 1}")
    plan = plan_of(file)
    assert plan.notes == ["The scenario's own scheme, sci, is not run: add it to the schemes."]
    assert plan.settings.params == {"c": 1}
    assert plan_of(file, ["sci"]).notes == []
