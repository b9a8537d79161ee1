"""A thread that keeps a lab up between a script's calls, and beside a notebook's own event loop."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, InvalidStateError
from typing import Any, TypeVar

from controller_shared.errors import LabError
from controller_shared.mqtt.running import run_async, task_group
from dpim_lab.scripting.sites import Deliver, Site

_T = TypeVar("_T")
Job = Callable[[Site], Coroutine[Any, Any, _T]]


class Keeper:
    """Opens a site in a thread, and runs jobs there one at a time. Cancelling a job's future cancels the job."""

    def __init__(self, site: Site, deliver: Deliver | None) -> None:
        self.started: Future[None] = Future()
        self.ended: Future[None] = Future()  # this is done once nothing of the lab is left
        self.ended.set_running_or_notify_cancel()  # so that nobody can cancel it
        self._site = site
        self._deliver = deliver
        self._loop = site.new_loop()
        self._jobs: asyncio.Queue[tuple[Job[Any], Future[Any], bool]] = asyncio.Queue()
        self._lock = threading.RLock()  # the garbage collector may stop us at any point
        self._awaited: set[Future[Any]] = {self.started}
        self._why_over: BaseException | None = None
        self._serving: asyncio.Task[Any] | None = None
        # The thread is a daemon, since Python waits for other threads before it runs the exit handler that would end
        # this one.
        self._thread = threading.Thread(target=self._run, name="dpim lab", daemon=True)
        self._thread.start()

    def submit(self, job: Job[_T], alongside: bool = False) -> Future[_T]:
        """Queue a job. If it runs `alongside`, the jobs after it do not wait for its end."""
        answer: Future[_T] = Future()
        with self._lock:
            if self._why_over:
                raise self._why_over
            self._awaited.add(answer)
            self._tell_loop(self._jobs.put_nowait, (job, answer, alongside))
        return answer

    def stop(self) -> None:
        """Begin to end the lab. Only the first call counts, since a second would cut the clean-up short."""
        with self._lock:
            if not self._why_over:
                self._why_over = LabError("the lab is closed")
                if self._serving:
                    self._tell_loop(self._serving.cancel)

    def close(self) -> None:
        """End the lab, and wait until it is gone."""
        self.stop()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _tell_loop(self, action: Callable[..., object], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has just ended, and `_run` answers whoever waits
            self._loop.call_soon_threadsafe(action, *arguments)

    def _run(self) -> None:
        try:
            run_async(self._serve(), lambda: self._loop)
        except BaseException as error:
            with self._lock:
                self._why_over = self._why_over or error
        for answer in list(self._awaited):
            with contextlib.suppress(InvalidStateError):
                answer.set_exception(self._why_over)
        self.ended.set_result(None)

    async def _serve(self) -> None:
        with self._lock:
            if self._why_over:
                return
            self._serving = asyncio.current_task()
        async with self._site.opened(self._deliver):
            self._answer(self.started, lambda: self.started.set_result(None))
            async with task_group() as group:
                while True:
                    job, answer, alongside = await self._jobs.get()
                    if alongside:
                        group.create_task(self._do(job, answer))
                    else:
                        await self._do(job, answer)

    async def _do(self, job: Job[Any], answer: Future[Any]) -> None:
        task = asyncio.create_task(job(self._site))
        if answer.cancelled():
            task.cancel()
        answer.add_done_callback(lambda _: self._tell_loop(task.cancel) if answer.cancelled() else None)
        # If the keeper is stopped meanwhile, the job is cancelled too. The lab stays up until the job has undone its
        # work.
        await asyncio.gather(task, return_exceptions=True)
        error = LabError("the call was cancelled") if task.cancelled() else task.exception()
        self._answer(
            answer, lambda: answer.set_exception(error) if error else answer.set_result(task.result())
        )

    def _answer(self, answer: Future[Any], settle: Callable[[], None]) -> None:
        self._awaited.discard(answer)
        with contextlib.suppress(InvalidStateError):  # nobody waits for it any more
            settle()
