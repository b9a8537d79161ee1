import json
import os
import subprocess
import sys

import pytest

from tests.support.studies import write_scheme

HIDING = ["{}.py", "{}/__init__.py"]
RUN = "from dpim_lab import run\nprint(run(count=5).requests)"


def put(folder, file, text="raise SystemExit('the file of the user was run')"):
    (folder / file).parent.mkdir(exist_ok=True)
    (folder / file).write_text(text)


def script(dpim, text, name="script.py", env=None):
    put(dpim.home, name, text)
    command = [sys.executable, name]
    return subprocess.run(command, cwd=dpim.home, env=dpim.env | (env or {}), capture_output=True, text=True)


@pytest.mark.parametrize("file", ["scenarios.py", "scenarios/__init__.py", "scenarios/loading.py"])
def test_a_script_and_the_command_run_beside_the_users_scenarios(dpim, file):
    put(dpim.home, file)
    done = script(dpim, RUN)
    assert (done.stdout, done.stderr) == ("5\n", "")
    assert dpim.json("run", "--engine=direct", "--count=5")["requests"] == 5


def test_the_script_itself_may_be_called_scenarios(dpim):
    assert script(dpim, RUN, "scenarios.py").stdout == "5\n"


def test_workers_and_nodes_run_beside_it_too(dpim):
    put(dpim.home, "scenarios.py")
    write_scheme(dpim.home / "mine.py")
    text = """from dpim_lab import compare, run
study = compare(schemes=["mine.py"], seeds=2, count=5, jobs=2)
result = run(topology="ring.csv", scheme="mine.py", engine="mqtt", count=5)
print([len(study.values("earnings", "mine.py")), int(study.ok), result.requests, int(result.ok)])"""
    # On PYTHONPATH, the folder comes first for the nodes as well.
    path = os.pathsep.join(filter(None, [str(dpim.home), os.environ.get("PYTHONPATH")]))
    done = script(dpim, text, env={"PYTHONPATH": path})
    assert done.stderr == ""
    assert json.loads(done.stdout) == [2, 1, 5, 1]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("scenarios.py", "import scenarios\nimport dpim_lab"),
        ("scenarios.py", "import dpim_lab\nimport scenarios\nscenarios.CASES"),
        ("scenarios.py", "import dpim_lab\nfrom scenarios import CASES"),
        ("scenarios/__init__.py", "import dpim_lab\nimport scenarios.mine"),
    ],
)
def test_a_script_that_wants_its_own_scenarios_is_told_the_cause(dpim, file, text):
    put(dpim.home, file, "CASES = []")
    cause = f"{dpim.home / file.partition('/')[0]} has the name of dpim's package 'scenarios'"
    assert cause in script(dpim, text).stderr.splitlines()[-1]


@pytest.mark.parametrize("name", ["controller_shared", "dpim_node"])
@pytest.mark.parametrize("form", HIDING)
def test_a_clash_with_a_package_of_the_nodes_is_refused_with_its_cause(dpim, name, form):
    put(dpim.home, form.format(name))
    cause = f"has the name of dpim's package {name!r}"
    assert cause in script(dpim, RUN).stderr.splitlines()[-1]
    assert cause in dpim("run", status=2).stderr


def test_folders_that_are_not_packages_hide_nothing(dpim):
    for name in "controller_shared", "dpim_node", "dpim_lab":
        put(dpim.home, f"{name}/notes.py")
    assert script(dpim, RUN).stdout == "5\n"
