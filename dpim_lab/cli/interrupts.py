"""Ending in good order when told to."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any

from controller_shared.mqtt.running import run_async


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """For commands that stay in the foreground: SIGINT and SIGTERM are their normal end."""

    async def stoppable() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            with contextlib.suppress(NotImplementedError):
                # Only the first counts: a second would cut the clearing up short.
                task.get_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with contextlib.suppress(asyncio.CancelledError):
            await task

    run_async(stoppable())
