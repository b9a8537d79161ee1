"""Child processes that are restarted when they die, and that end when the launcher does."""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from controller_shared.errors import LabError, SupersededError
from controller_shared.mqtt.connection import log
from controller_shared.mqtt.running import in_background

_POLL_S = 0.1
_GRACE_S = 5
_MAX_RESTARTS, _RESTART_WINDOW_S = 10, 20


class Child:
    """Runs `python -m module`. Its standard input stays open for as long as it is wanted."""

    def __init__(
        self,
        name: str,
        module: str,
        arguments: Sequence[str],
        first_line: str = "",
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.has_started = False  # until this is set, its exit is an error, not a reason to restart it
        # -P keeps the working directory off the path: a user's folder may well be called `scenarios`.
        self._command = [sys.executable, "-P", "-m", module, *arguments]
        self._first_line = first_line
        self._env = {**os.environ, **(env or {})}
        self._restarts: deque[float] = deque(maxlen=_MAX_RESTARTS)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `wait`)
        self.process = self._spawn()

    def _spawn(self) -> subprocess.Popen[bytes]:
        self._errors.seek(0)
        self._errors.truncate()
        try:
            # In a session of its own, so that Ctrl-C reaches only the launcher, which ends things in order.
            process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                env=self._env,
                start_new_session=True,
            )
        except OSError as error:
            raise LabError(f"{self.name} failed to start: {error}") from None
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(self._first_line.encode() + b"\n")
            process.stdin.flush()
        return process

    def check(self) -> None:
        if (status := self.process.poll()) is None:
            return
        self.dismiss()
        self._end_orphans()
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"killed by signal {-status}" if status < 0 else (status and said) or f"exit status {status}"
        if not self.has_started:
            raise LabError(f"{self.name} failed to start: {cause}")
        if status == SupersededError.exit_status:
            raise LabError(cause)
        if len(self._restarts) == _MAX_RESTARTS and time.monotonic() - self._restarts[0] < _RESTART_WINDOW_S:
            raise LabError(f"{self.name} keeps ending: {cause}")
        log.warning("%s ended (%s); starting it again", self.name, cause)
        self._restarts.append(time.monotonic())
        self.process = self._spawn()

    def dismiss(self) -> None:
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.close()

    def wait(self, until: float) -> None:
        try:
            self.process.wait(max(0, until - time.monotonic()))
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._end_orphans()
        self._errors.close()

    def _end_orphans(self) -> None:
        """A child that was killed could not end its own children, which are in its process group."""
        if sys.platform != "win32" and self.process.returncode < 0:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)


@asynccontextmanager
async def supervised(starting: Iterable[Child]) -> AsyncIterator[list[Child]]:
    children: list[Child] = []

    async def watch() -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            for child in children:
                child.check()

    try:
        children.extend(starting)
        async with in_background(watch()):
            yield children
    finally:
        for child in children:
            child.dismiss()
        until = time.monotonic() + _GRACE_S + len(children) / 10
        for child in children:
            child.wait(until)
