import json
import os
import signal
import socket
import subprocess
import time

import psutil
import pytest

from dpim_lab import InputError, LabError
from dpim_lab.analysis.studies.journal import JOURNAL, Journal
from dpim_lab.analysis.studies.plan import Plan
from dpim_lab.analysis.studies.workers import Workers
from tests.support.studies import DPIM, outcomes, small_study, write_scheme


def test_other_processes_give_the_same_numbers(tmp_path):
    head = "import os, pathlib"
    schemes = [
        "dpim-p",
        write_scheme(tmp_path / "mine.py", "pathlib.Path(f'{__file__}.{os.getpid()}').touch()", head),
    ]
    parallel = small_study(schemes=schemes, jobs=2)
    workers = {int(file.suffix[1:]) for file in tmp_path.glob("mine.py.*")}
    assert workers
    assert not any(map(psutil.pid_exists, workers))
    assert outcomes(parallel) == outcomes(small_study(schemes=schemes))


def test_a_scheme_edited_in_mid_study_is_not_kept_under_its_old_name(tmp_path):
    plan = Plan("paper-incremental", [write_scheme(tmp_path / "mine.py")], 1, overrides={"count": 3})
    write_scheme(tmp_path / "mine.py", "return None")
    with pytest.raises(LabError, match="not the code that the study began with"):
        plan.run(Workers(jobs=1), Journal())


def test_a_run_that_failed_is_done_again(tmp_path):
    scheme = write_scheme(tmp_path / "mine.py", "open(__file__ + '.data').close()")
    plan, journal = Plan("paper-incremental", [scheme], 1, overrides={"count": 3}), Journal()
    assert "FileNotFoundError" in plan.run(Workers(jobs=1), journal).problems[0]
    (tmp_path / "mine.py.data").touch()
    again = plan.run(Workers(jobs=1), journal)
    assert (again.problems, again.reused) == ([], 1)


@pytest.mark.slow
def test_a_worker_that_dies_is_reported(tmp_path):
    with pytest.raises(LabError, match="a worker was killed"):
        small_study(schemes=[write_scheme(tmp_path / "mine.py", "os._exit(9)", "import os")], jobs=2)


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_an_interrupted_study_leaves_no_worker_and_resumes(tmp_path, how, status):
    gate, stuck = tmp_path / "gate", tmp_path / "stuck"
    body = (
        f"while not os.path.exists({str(gate)!r}):\n    open({str(stuck)!r}, 'w').close(); time.sleep(0.05)"
    )
    scheme = write_scheme(tmp_path / "mine.py", f"print('noise')\n{body}", "import os, time")
    command = [*DPIM, "compare", "--schemes", scheme, "--seeds", "3", "--count", "5", "--jobs", "2"]
    command += ["--out", tmp_path, "--json"]
    in_background = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *command]  # as a script's `&` starts it
    with subprocess.Popen(in_background, stderr=subprocess.PIPE, text=True, start_new_session=True) as study:
        try:
            while not (stuck.exists() and (tmp_path / JOURNAL).read_bytes()):
                assert study.poll() is None
                time.sleep(0.05)
            workers = psutil.Process(study.pid).children(recursive=True)
            (os.killpg if how == "SIGINT" else os.kill)(study.pid, signal.Signals[how])
            # Each worker holds the pipe open, so its end shows that all are gone.
            said = study.communicate(timeout=60)[1]
        finally:
            gate.touch()
    assert len(workers) >= 2
    assert study.returncode == status
    if how != "SIGKILL":
        assert "the same command resumes" in said
        assert "Traceback" not in said
    resumed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert 1 <= resumed["reused"] <= 3
    assert len(resumed["runs"]) == 6


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    schemes = ["dpim-p", write_scheme(tmp_path / "mine.py")]
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    )
    with cluster:
        study = small_study(schemes=schemes, jobs=None, dask=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 9
        edited = write_scheme(
            tmp_path / "edited.py", "if dask_beside.REFUSE: return None", "import dask_beside"
        )
        for refuse, blocking in ("False", 0), ("True", 100):
            (tmp_path / "dask_beside.py").write_text(f"REFUSE = {refuse}")
            again = small_study(schemes=[edited], jobs=None, dask=cluster.scheduler_address)
            assert again.values("blocking_pct", edited) == [blocking] * 3
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in processes for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert outcomes(study) == outcomes(small_study(schemes=schemes))


@pytest.mark.slow
def test_a_missing_scheduler_is_named():
    pytest.importorskip("distributed")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(LabError, match=f"no Dask scheduler answers at {address}"):
            small_study(jobs=None, dask=address)


@pytest.mark.slow
@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_named(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="is no address of a Dask scheduler"):
        small_study(jobs=None, dask=address)


def test_jobs_must_be_positive():
    with pytest.raises(InputError, match="at least 1"):
        Workers(jobs=0)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_two_versions_of_a_folder_each_run_their_own_modules(tmp_path, jobs):
    schemes = []
    for refuse in False, True:
        (folder := tmp_path / str(refuse)).mkdir()
        (folder / "versions_beside.py").write_text(f"REFUSE = {refuse}")
        body, head = "if versions_beside.REFUSE: return None", "import versions_beside"
        schemes.append(write_scheme(folder / "mine.py", body, head))
    study = small_study(schemes=schemes, jobs=jobs)
    assert [study.values("blocking_pct", scheme) for scheme in schemes] == [[0] * 3, [100] * 3]
