import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """Of a new environment. Both tests use it, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    return folder / "bin"


def assert_demo_runs(programs, requirement, folder):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("DPIM_", "PYTHONPATH"))}

    def run(program, *arguments):
        done = subprocess.run(
            [programs / program, *arguments], cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    (folder / "scenarios").mkdir()  # as a user may well have; it must not hide the package
    (folder / "scenarios/__init__.py").touch()
    run("pip", "uninstall", "--yes", "dpim")
    run("pip", "install", "--no-compile", requirement)
    assert Path(run("python", "-c", "import dpim_lab; print(dpim_lab.__file__)")).is_relative_to(
        programs.parent
    )
    result = json.loads(run("dpim", "run", "paper-dynamic", "--json"))
    assert (result["engine"], result["requests"], result["audit"]["ok"]) == ("mqtt", 500, True)


def test_a_wheel_runs_the_demo(programs, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    [wheel] = tmp_path.glob("*.whl")
    assert_demo_runs(programs, wheel, tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_an_install_from_git_runs_the_demo(programs, tmp_path):
    assert_demo_runs(programs, f"git+{ROOT.as_uri()}", tmp_path)
