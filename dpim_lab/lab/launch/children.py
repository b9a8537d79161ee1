"""Child processes that are restarted when they die, and that end when the launcher does."""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import IO

from controller_shared.errors import LabError, SupersededError
from controller_shared.mqtt.connection import log
from controller_shared.mqtt.running import in_background

_POLL_S = 0.1
_GRACE_S = 5
_MAX_RESTARTS, _RESTART_WINDOW_S = 10, 20
_HOLD_S = 5  # a starting child's lines are held back this long, in case they say why it fails
_MAX_LINES = 10_000


class _Log:
    """The standard error of a child process. A thread reads it, so that the child never blocks on a full pipe."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._lines: deque[tuple[float, str]] = deque(maxlen=_MAX_LINES)
        self._last_line = ""
        self._reader = threading.Thread(target=self._read, args=[stream], daemon=True)
        self._reader.start()

    def _read(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                if text := line.decode(errors="replace").rstrip():
                    self._lines.append((time.monotonic(), text))
                    self._last_line = text

    def pass_on(self, older_than_s: float = 0) -> None:
        """Write the child's lines to the launcher's log, except those that are younger than `older_than_s`."""
        before = time.monotonic() - older_than_s
        while self._lines and self._lines[0][0] <= before:
            log.warning("%s", self._lines.popleft()[1])

    def read_to_end(self) -> None:
        self._reader.join(_GRACE_S)

    def take_last_line(self) -> str:
        """Return the child's last line, even if it has been passed on already, and do not pass it on later."""
        if self._lines:
            self._lines.pop()
        return self._last_line


class Child:
    """A process that runs `python -m module`. Closing its standard input tells it to end.

    Its log is passed on to the launcher's log, unless it is `quiet` or fails to start. If it fails, its last line
    is reported as the cause.
    """

    def __init__(
        self,
        name: str,
        module: str,
        arguments: Sequence[str],
        first_line: str = "",
        env: Mapping[str, str] | None = None,
        quiet: bool = False,
    ) -> None:
        self.name = name
        self.has_started = False  # until this is set, its exit is an error, not a reason to restart it
        # -P keeps the working directory off the path: a user's folder may well be called `scenarios`.
        self._command = [sys.executable, "-P", "-m", module, *arguments]
        self._first_line = first_line
        self._env = {**os.environ, **(env or {})}
        self._restarts: deque[float] = deque(maxlen=_MAX_RESTARTS)
        self._quiet = quiet
        self.process, self._log = self._spawn()

    def _spawn(self) -> tuple[subprocess.Popen[bytes], _Log]:
        try:
            # The child gets a session of its own, so that Ctrl-C reaches only the launcher, which ends the children
            # in order.
            process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=self._env,
                start_new_session=True,
            )
        except OSError as error:
            raise LabError(f"{self.name} failed to start: {error}") from None
        assert process.stdin is not None
        assert process.stderr is not None
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(self._first_line.encode() + b"\n")
            process.stdin.flush()
        return process, _Log(process.stderr)

    def check(self) -> None:
        """Pass the log on, and restart the child if it has ended. Raise LabError if it must not be restarted."""
        if (status := self.process.poll()) is None:
            if not self._quiet:
                self._log.pass_on(0 if self.has_started else _HOLD_S)
            return
        self.dismiss()
        self._end_orphans()
        self._log.read_to_end()
        said = self._log.take_last_line() if status > 0 else ""
        self._pass_on_the_rest()
        cause = f"killed by signal {-status}" if status < 0 else said or f"exit status {status}"
        if not self.has_started:
            raise LabError(f"{self.name} failed to start: {cause}")
        if status == SupersededError.exit_status:
            raise LabError(cause)
        if len(self._restarts) == _MAX_RESTARTS and time.monotonic() - self._restarts[0] < _RESTART_WINDOW_S:
            raise LabError(f"{self.name} keeps ending: {cause}")
        log.warning("%s ended (%s); starting it again", self.name, cause)
        self._restarts.append(time.monotonic())
        self.process, self._log = self._spawn()

    def dismiss(self) -> None:
        """Tell the child to end."""
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.close()

    def wait(self, until: float) -> None:
        """Wait for the child to end, and kill it at the monotonic time `until`."""
        try:
            self.process.wait(max(0, until - time.monotonic()))
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._end_orphans()
        self._log.read_to_end()
        self._pass_on_the_rest()

    def _pass_on_the_rest(self) -> None:
        if self.has_started and not self._quiet:
            self._log.pass_on()

    def _end_orphans(self) -> None:
        """Kill the process group of a child that was killed, since that child could not end its own children."""
        if sys.platform != "win32" and self.process.returncode < 0:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)


@asynccontextmanager
async def supervised(starting: Iterable[Child], one_suffices: bool = False) -> AsyncIterator[list[Child]]:
    """Keep the children running during the block, and end them afterwards.

    A child that keeps dying ends the block with LabError. With `one_suffices`, that happens only when no other
    child is left.
    """
    children: list[Child] = []

    async def watch() -> None:
        given_up: set[Child] = set()
        while True:
            await asyncio.sleep(_POLL_S)
            for child in (each for each in children if each not in given_up):
                try:
                    child.check()
                except LabError as error:
                    given_up.add(child)
                    if not (one_suffices and child.has_started and len(given_up) < len(children)):
                        raise
                    log.warning("%s; going on without it", error)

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
