import importlib
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import dpim_lab
from dpim_lab import InputError, Scheme, load_topology, make_traffic, run
from tests.support.studies import small_study, write_scheme


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_every_public_name_is_there():
    assert [getattr(dpim_lab, name).__name__ for name in dpim_lab.__all__] == dpim_lab.__all__


def test_what_a_scheme_file_imports_is_light():
    names = "Demand, Information, InputError, Route, Scheme, View, cheapest_path, compare, run"
    loaded = python("-c", f"import sys; from dpim_lab import {names}; print(*sys.modules)").stdout.split()
    assert "dpim_lab.api" in loaded
    assert not {"networkx", "numpy", "pydantic", "typer", "rich", "scipy"} & set(loaded)


def test_from_a_graph_to_a_saved_run_and_back(tmp_path):
    network = load_topology(nx.petersen_graph(), capacity=20)
    result = run(topology=network, requests=make_traffic(network, count=60), scheme="sci-p", out=tmp_path)
    assert result.ok
    assert 0 < result.accepted < 60
    assert run(tmp_path).earnings == result.earnings


@pytest.mark.parametrize("module", ["api_test_alone", "api_test_package.inner"])
def test_a_class_stands_for_its_name(tmp_path, monkeypatch, module):
    monkeypatch.syspath_prepend(tmp_path)
    file = tmp_path / f"{module.replace('.', '/')}.py"
    file.parent.mkdir(exist_ok=True)
    write_scheme(file, "if demand.source % 2: return None")
    mine = importlib.import_module(module).Mine
    blocked = run("paper-incremental", scheme=mine, count=30).blocked
    assert 0 < blocked < 30
    assert small_study(schemes=[mine]).values("blocking_pct", mine)[0] == pytest.approx(100 * blocked / 30)


def test_a_class_that_no_other_process_could_find_is_refused():
    class Local(Scheme):
        pass

    with pytest.raises(InputError, match=r"define Local at the top level of a \.py file"):
        run(scheme=Local)
    with pytest.raises(InputError, match="the class itself"):
        run(scheme=Local())


@pytest.mark.parametrize(
    ("opening", "said"),
    [('if __name__ == "__main__":', "accepted 5"), ("if True:", "would run script.py again")],
)
def test_a_script_may_define_its_own_scheme_behind_a_guard(tmp_path, opening, said):
    script = tmp_path / "script.py"
    write_scheme(script, head="from dpim_lab import run")
    script.write_text(
        f"{script.read_text()}\n{opening}\n    print('accepted', run(scheme=Mine, count=5).accepted)\n"
    )
    ran = python(script)
    assert (ran.stdout + ran.stderr).count(said) == 1


def test_an_installed_package_can_offer_a_scheme(tmp_path, monkeypatch):
    write_scheme(tmp_path / "api_test_offered.py", "return None")
    (tmp_path / "offer-1.dist-info").mkdir()
    (tmp_path / "offer-1.dist-info/METADATA").write_text("Name: offer\nVersion: 1\n")
    (tmp_path / "offer-1.dist-info/entry_points.txt").write_text(
        "[dpim.schemes]\nnever = api_test_offered:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert small_study(schemes=["never"], seeds=1).values("blocking_pct", "never") == [100]


@pytest.mark.parametrize(
    ("scenario", "keys", "engine"),
    [(None, {}, "direct"), (None, {"pace": "max"}, "sim"), ("cut-every-link", {}, "sim")],
)
def test_the_engine_is_the_quickest_that_can_do_it_and_a_saved_run_keeps_it(tmp_path, scenario, keys, engine):
    assert run(scenario, count=5, out=tmp_path, **keys).summary()["engine"] == engine
    assert run(tmp_path).summary()["engine"] == engine


def test_what_had_to_be_assumed_is_a_warning():
    with pytest.warns(UserWarning, match="pace and timers have no effect"):
        run(engine="direct", pace="max", count=1)


def test_traffic_takes_networks_and_demands_in_any_form():
    assert make_traffic("kl15", seed=np.int64(3)) == make_traffic(load_topology("kl15"), seed=3)
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 20, "capacity")
    for options in {"demands": {(0, 2): 1}}, {"demands": {0: {2: 1}}}, {"masses": {0: 1, 1: 0, 2: 1, 3: 0}}:
        assert {end for each in make_traffic(ring, **options) for end in each[1:3]} == {"0", "2"}
    assert len(make_traffic(load_topology("sndlib/polska", 500), "demands")) == 66


def test_a_scheme_may_give_numpy_integers_on_every_engine(tmp_path):
    body = "path = super().active_path(view, demand)\nreturn tuple(numpy.array(path))"
    file = tmp_path / "mine.py"
    write_scheme(file, body, "import numpy")
    file.write_text(file.read_text().replace("def route", "probes = True\n    def active_path"))
    assert run(scheme=file, engine="sim", count=5).accepted == 5


def test_a_scheme_that_raises_fails_the_run_and_is_placed(tmp_path):
    result = run(scheme=write_scheme(tmp_path / "mine.py", "1 / 0"), count=3)
    assert (result.ok, result.violations) == (False, [])
    assert (
        result.scheme_failure
        == "request 1: scheme failed: ZeroDivisionError at mine.py, line 6: division by zero"
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("1 / 0", "ZeroDivisionError at mine.py, line 5"),
        ("active", "ValueError: the backup path shares a risk"),
    ],
)
def test_a_scheme_that_fails_only_on_a_new_backup_fails_the_run(tmp_path, answer, cause):
    (tmp_path / "mine.py").write_text(
        "from dpim_lab import Scheme\n"
        "class Mine(Scheme):\n"
        "    def route(self, view, demand): return Scheme().route(view, demand)\n"
        "    def backup_path(self, view, demand, active):\n"
        f"        return {answer}\n"
    )
    result = run("cut-every-link", scheme=tmp_path / "mine.py", count=10)
    assert (result.ok, result.blocked, result.violations) == (False, 0, [])
    assert re.match(
        rf"new backup for connection \d+: scheme failed: {cause}", result.summary()["scheme_failure"]
    )


def test_a_saved_run_tells_when_its_scheme_has_changed(tmp_path):
    run(scheme=write_scheme(tmp_path / "mine.py"), count=3, out=tmp_path / "run")
    assert not run(tmp_path / "run").scenario.warnings
    write_scheme(tmp_path / "mine.py", "return None")
    with pytest.warns(UserWarning, match=r"mine\.py has changed since"):
        run(tmp_path / "run")


def test_a_kept_study_runs_the_modules_beside_a_scheme_as_they_are_on_disk(tmp_path):
    scheme = write_scheme(
        tmp_path / "mine.py", "if api_test_beside.REFUSE: return None", "import api_test_beside"
    )
    for refuse, blocking in ("False", 0), ("True", 100):
        (tmp_path / "api_test_beside.py").write_text(f"REFUSE = {refuse}")
        study = small_study(schemes=[scheme], seeds=1, out=tmp_path / "study")
        assert study.values("blocking_pct", scheme) == [blocking]


def test_a_class_stays_good_after_its_package_is_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "api_test_package").mkdir()
    file = tmp_path / "api_test_package" / "mine.py"
    write_scheme(file)
    mine = importlib.import_module("api_test_package.mine").Mine
    assert run(scheme=mine, count=3).accepted == 3
    write_scheme(file, "return None")
    assert [run(scheme=mine, count=3).accepted for _ in range(2)] == [0, 0]


def test_a_study_can_be_given_an_iterator():
    requests = make_traffic("kl15", count=30)
    assert small_study(requests=iter(requests)).values("earnings", "dpim-p") == [
        run(requests=requests).earnings
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": nx.Graph()}, "goes in topology="),
        ({"demands": np.ones((15, 15))}, "a list or a mapping"),
        ({"scenario": ""}, "name is empty"),
        ({"topology": ""}, "name is empty"),
        ({"requests": ""}, "name is empty"),
        ({"out": ""}, "out must name a folder, not ''"),
        ({"out": True}, "out must name a folder, not True"),
    ],
)
def test_likely_slips_are_input_errors(arguments, message):
    with pytest.raises(InputError, match=message):
        run(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"jobs": "2"}, "whole, not '2'"), ({"out": ""}, "must name a folder"), ({"schemes": 5}, "not 5")],
)
def test_likely_slips_in_a_study_are_input_errors(arguments, message):
    with pytest.raises(InputError, match=message):
        small_study(**arguments)


def test_a_seed_that_changes_nothing_is_a_warning(tmp_path):
    first = run(count=20, out=tmp_path)
    with pytest.warns(UserWarning, match="the seed does not change them"):
        assert run(tmp_path, seed=2).earnings == first.earnings


@pytest.mark.parametrize("reoptimise", [0, 4])
def test_the_series_ends_at_the_result_on_each_engine(reoptimise):
    direct, sim = (run(count=60, engine=name, reoptimise=reoptimise).to_dict() for name in ("direct", "sim"))
    up = [each for each in direct["connections"] if each["status"] == "up"]
    assert [each["unshared"] for each in direct["series"]] == [each["unshared"] for each in sim["series"]]
    assert (
        direct["series"][-1]
        == sim["series"][-1]
        == {
            "time": direct["connections"][-1]["time"],
            "active": direct["active_bandwidth"],
            "backup": direct["backup_bandwidth"],
            "unshared": sum(each["bandwidth"] * len(each["backup_links"]) for each in up),
        }
    )
