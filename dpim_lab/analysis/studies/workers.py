"""Does the runs that a study's journal lacks, on this machine's cores or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from controller_shared import kernel
from controller_shared.errors import InputError, LabError
from controller_shared.routing.registry import find_scheme
from dpim_lab.analysis.studies.journal import Journal, Record
from scenarios.scenario import Scenario

_DASK_TIMEOUT_S = 5
# Runs with no more requests than this in all are done here, sooner than workers would start.
_FEW_REQUESTS = 30_000
Finished = Generator[tuple[str, Record], None, None]


class Job(NamedTuple):
    """One run to be done. It holds the whole scenario, so a worker needs none of the input files."""

    key: str
    measure: Callable[[Scenario], Record]
    scenario: Scenario
    scheme_digest: str = ""
    light: bool = False  # whether it is a built-in heuristic on the direct engine, and so is quick


@dataclass(frozen=True)
class Workers:
    """Where runs are done: in this process, on several cores, or on a Dask cluster."""

    jobs: int | None = None  # how many runs at a time; None means one for each core
    dask: str | None = None  # the address of a scheduler
    # Called with the number of runs done, and the number of all runs.
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (hasattr(self.jobs, "__index__") and self.jobs >= 1):
            raise InputError(f"jobs must be at least 1, and whole, not {self.jobs!r}")
        if self.jobs and self.dask:
            raise InputError("a Dask cluster has its own number of workers: give jobs or dask, not both")

    def complete(self, jobs: Iterable[Job], journal: Journal) -> int:
        """Do each missing run, and add it to the journal as it finishes. Return how many runs were there already."""
        wanted = {job.key: job for job in jobs}
        reusable = journal.reusable
        missing = [job for key, job in wanted.items() if key not in reusable]
        kept = len(wanted) - len(missing)
        report = self.progress or (lambda done, total: None)
        report(kept, len(wanted))
        if missing:
            _warn_if_slow()
            with closing(self._run(missing, on_disk=journal.is_on_disk)) as finished:
                for done, (key, record) in enumerate(finished, kept + 1):
                    journal.add(key, record)
                    report(done, len(wanted))
        return kept

    def _run(self, jobs: Sequence[Job], on_disk: bool) -> Finished:
        if self.dask:
            return _on_dask(jobs, self.dask)
        # A lab of processes takes every core by itself, and a second lab would distort its timings.
        labs = any(job.scenario.settings.engine == "mqtt" for job in jobs)
        few = (
            all(job.light for job in jobs)
            and sum(len(job.scenario.requests) for job in jobs) <= _FEW_REQUESTS
        )
        cores = self.jobs or (1 if labs or few else None)
        # This process may hold an old version of a user's modules, while a run is saved under the digest of the
        # files as they are now. Runs that are saved therefore go to fresh workers.
        if (cores == 1 or len(jobs) == 1) and not (on_disk and any(job.scheme_digest for job in jobs)):
            return (_work(job) for job in jobs)
        return on_cores(jobs, cores)


@cache  # cached so that the warning is given once
def _warn_if_slow() -> None:
    if kernel.native is None:
        logging.getLogger("dpim").warning("this study is on the slow path, in %s", kernel.describe())


def _work(job: Job) -> tuple[str, Record]:
    scheme = job.scenario.settings.scheme
    if job.scheme_digest and find_scheme(scheme)[1] != job.scheme_digest:
        raise LabError(f"scheme {scheme} is not the code that the study began with: start the study again")
    return job.key, job.measure(job.scenario)


def on_cores(jobs: Sequence[Job], cores: int | None) -> Finished:
    from joblib import Parallel, cpu_count, delayed
    from joblib.externals.loky import get_reusable_executor

    at_once = min(cores or cpu_count(), len(jobs))
    parallel = Parallel(
        n_jobs=max(2, at_once),  # with 1, joblib would stay in this process
        pre_dispatch="2 * n_jobs" if at_once > 1 else 1,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,  # a batch would hold finished runs back from the journal
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        try:
            yield from parallel(delayed(_work)(job) for job in jobs)
        except BrokenExecutor as error:
            raise LabError("a worker was killed, perhaps for lack of memory: try fewer jobs") from error
    # Idle workers would keep a user's scheme as it was when they imported it.
    get_reusable_executor(reuse=True).shutdown(wait=True)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    os.dup2(2, 1)  # what a scheme prints must not get into the JSON on standard output

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=end_with_parent, daemon=True).start()


def _on_dask(jobs: Sequence[Job], address: str) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
        from distributed.comm.addressing import get_address_host_port
    except ImportError as error:
        raise InputError("Dask is not installed: pip install 'dpim[dask]'") from error
    try:
        # Check the address first, since a client that fails on it cannot be closed.
        get_address_host_port(address)
        client = Client(address, timeout=_DASK_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is no address of a Dask scheduler: {error}") from error
    except OSError as error:
        raise LabError(f"no Dask scheduler answers at {address}") from error
    with client:
        if not client.nthreads():
            logging.getLogger("dpim").warning("the Dask cluster at %s has no workers yet; waiting", address)
        # Dask would look inside a tuple for tasks of its own, so each job goes in a closure.
        futures = [client.submit(lambda job=job: _work(job), pure=False) for job in jobs]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise LabError(f"the Dask cluster at {address} could not finish a run: {error}") from error
